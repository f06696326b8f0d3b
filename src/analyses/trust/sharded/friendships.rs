//! From follows to friendships. A follow lives with its follower, so each is taken to the owner of
//! the account that it follows, who knows whether that follows back.

use compact_str::CompactString;

use super::super::Ties;
use super::super::components::TieChanges;
use super::super::friends::Pair;
use super::columns::Columns;
use crate::analyses::peers::{BATCH, Peers};
use crate::graph::{Account, Ids, Names, Snapshot};
use crate::model::shard::Shard;

/// Numbers for the accounts that have had a friend. A number tells its owner.
#[derive(Default)]
pub struct Numbering {
    pub own: Ids,
    /// Above every process's numbers.
    pub bound: Account,
    /// Everyone's, on the coordinator alone.
    pub names: Names,
    /// How many of its own this process has sent to the coordinator.
    sent: u32,
}

/// A follower's number in its own process's snapshot, its id, its target's id, and whether it
/// follows.
type Question = (Account, CompactString, CompactString, bool);
/// That follower's number again, the target's number in the cluster, and whether they are friends.
type Answer = (Account, Account, bool);

impl Numbering {
    pub fn all_friendships(&mut self, snapshot: &Snapshot, ties: Ties, peers: &Peers) -> Columns {
        let name = |account| snapshot.accounts.get(account);
        let follows = (0..snapshot.accounts.bound())
            .flat_map(|user| {
                snapshot.follows.targets(user).iter().map(move |link| (user, link.target))
            })
            // Of a mutual pair, one question is enough.
            .filter(|&(user, target)| ties == Ties::Either || name(user) < name(target));
        let mut columns = Columns::new(peers.shard);
        self.ask(follows, snapshot, ties, peers, |found| {
            let mut halves = vec![Vec::new(); peers.shard.count];
            for &((a, b), _) in found.iter().filter(|(_, are_friends)| *are_friends) {
                halves[peers.shard.owner_of(a)].push((b, a));
                halves[peers.shard.owner_of(b)].push((a, b));
            }
            columns
                .set(peers.exchange(halves).into_iter().flatten().map(|half| (half, Some(false))));
        });
        columns.accounts = self.bound;
        columns
    }

    /// The friendships that every process's changed `follows` made or ended.
    pub fn changes(
        &mut self,
        snapshot: &Snapshot,
        follows: &[Pair],
        columns: &Columns,
        ties: Ties,
        peers: &Peers,
    ) -> TieChanges {
        let mut changes = Vec::new();
        self.ask(follows.iter().copied(), snapshot, ties, peers, |found| {
            let is_news = |&((own, other), are_friends): &(Pair, bool)| {
                are_friends != columns.half(other, own).is_some()
            };
            let news = found.into_iter().filter(is_news);
            changes.extend(news.map(|((a, b), are_friends)| ((a.min(b), a.max(b)), are_friends)));
        });
        let mut changes = peers.all_gather(&changes).concat();
        changes.sort_unstable();
        changes.dedup();
        TieChanges::of(changes.into_iter())
    }

    /// For each batch of `follows`, `take` gets whether follower and target are friends. Pairs that
    /// never were are left out.
    fn ask(
        &mut self,
        follows: impl Iterator<Item = Pair>,
        snapshot: &Snapshot,
        ties: Ties,
        peers: &Peers,
        mut take: impl FnMut(Vec<(Pair, bool)>),
    ) {
        let (shard, mut follows, mut index) = (peers.shard, follows.peekable(), None);
        while peers.any(follows.peek().is_some()) {
            let mut questions: Vec<Vec<Question>> = vec![Vec::new(); shard.count];
            for (user, target) in follows.by_ref().take(BATCH) {
                let stands = snapshot.follows.time(user, target).is_some();
                let [name, target] = [user, target].map(|id| snapshot.accounts.get(id).clone());
                questions[shard.owner(&target)].push((user, name, target, stands));
            }
            let index: &Ids = index.get_or_insert_with(|| snapshot.index_accounts());
            let mut answer = |(asker, user, target, stands): Question| -> Option<Answer> {
                let are_friends = ties.make_friends(stands, || {
                    let own =
                        index.find(&target).filter(|&it| !snapshot.follows.targets(it).is_empty());
                    own.and_then(|own| snapshot.follows.time(own, index.find(&user)?)).is_some()
                });
                Some((asker, self.number(&target, are_friends, shard)?, are_friends))
            };
            let answers: Vec<Vec<Answer>> = (peers.exchange(questions).into_iter())
                .map(|questions| questions.into_iter().filter_map(&mut answer).collect())
                .collect();
            let answers = peers.exchange(answers).into_iter().flatten();
            let found = answers.filter_map(|(user, target, are_friends)| {
                let user = self.number(snapshot.accounts.get(user), are_friends, shard)?;
                Some(((user, target), are_friends))
            });
            take(found.collect());
            self.send_names(peers);
        }
        let last = self.sent.checked_sub(1).map(|place| shard.number(place));
        self.bound = peers.all_gather(&last).into_iter().max().flatten().map_or(0, |last| last + 1);
    }

    fn number(&mut self, name: &str, needs_one: bool, shard: Shard) -> Option<Account> {
        let own = if needs_one { self.own.intern(name) } else { self.own.find(name)? };
        Some(shard.number(own))
    }

    fn send_names(&mut self, peers: &Peers) {
        let own = self.own.names();
        let new = std::mem::replace(&mut self.sent, own.bound())..own.bound();
        let new: Vec<_> = new.map(|at| (peers.shard.number(at), own.get(at).clone())).collect();
        for (number, name) in peers.gather(&new).into_iter().flatten() {
            self.names.set(number, name);
        }
    }

    pub fn bytes(&self) -> usize {
        self.own.bytes() + self.names.bytes()
    }
}
