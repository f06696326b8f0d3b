//! From follows to friendships. A follow lives with its follower, so each is taken to the owner of
//! the account that it follows, who knows whether that follows back.

use compact_str::CompactString;

use super::super::Ties;
use super::Pair;
use super::columns::Columns;
use crate::analyses::peers::{Broken, Peers, WAVE};
use crate::graph::{Account, Ids, Names, Snapshot};
use crate::model::shard::Shard;

/// Numbers for the accounts that have had a friend. A number tells its owner.
#[derive(Default)]
pub struct Roster {
    own: Ids,
    /// Above every process's numbers.
    pub bound: Account,
    /// Everyone's, on the coordinator alone.
    pub names: Names,
    /// How many of its own this process has told the coordinator.
    told: u32,
}

/// A follower's number in its own process's snapshot, its id, its target's id, and whether it follows.
type Question = (Account, CompactString, CompactString, bool);
/// That follower's number again, the target's number in the cluster, and whether they are friends.
type Answer = (Account, Account, bool);

impl Roster {
    pub fn all_friendships(
        &mut self,
        snapshot: &Snapshot,
        ties: Ties,
        peers: &Peers,
    ) -> Result<Columns, Broken> {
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
            columns.set(
                peers.exchange(&halves)?.into_iter().flatten().map(|half| (half, Some(false))),
            );
            Ok(())
        })?;
        columns.accounts = self.bound;
        Ok(columns)
    }

    /// The friendships that all the journals made, and those that they ended.
    pub fn changes(
        &mut self,
        snapshot: &Snapshot,
        journal: &[Pair],
        columns: &Columns,
        ties: Ties,
        peers: &Peers,
    ) -> Result<(Vec<Pair>, Vec<Pair>), Broken> {
        let mut changes = Vec::new();
        self.ask(journal.iter().copied(), snapshot, ties, peers, |found| {
            let is_news = |&((own, other), are_friends): &(Pair, bool)| {
                are_friends != columns.half(other, own).is_some()
            };
            let news = found.into_iter().filter(is_news);
            changes.extend(news.map(|((a, b), are_friends)| ((a.min(b), a.max(b)), are_friends)));
            Ok(())
        })?;
        let mut changes = peers.all_gather(&changes)?.concat();
        changes.sort_unstable();
        changes.dedup();
        let those = |made| changes.iter().filter(move |change| change.1 == made).map(|it| it.0);
        Ok((those(true).collect(), those(false).collect()))
    }

    /// For each wave of `follows`, `take` gets whether follower and target are friends. It does not
    /// hear of those who never were.
    fn ask(
        &mut self,
        follows: impl Iterator<Item = Pair>,
        snapshot: &Snapshot,
        ties: Ties,
        peers: &Peers,
        mut take: impl FnMut(Vec<(Pair, bool)>) -> Result<(), Broken>,
    ) -> Result<(), Broken> {
        let (shard, mut follows, mut index) = (peers.shard, follows.peekable(), None);
        while peers.any(follows.peek().is_some())? {
            let mut questions: Vec<Vec<Question>> = vec![Vec::new(); shard.count];
            for (user, target) in follows.by_ref().take(WAVE) {
                let stands = snapshot.follows.time(user, target).is_some();
                let [name, target] = [user, target].map(|id| snapshot.accounts.get(id).clone());
                questions[shard.owner(&target)].push((user, name, target, stands));
            }
            let index: &Ids = index.get_or_insert_with(|| snapshot.index_accounts());
            let mut answer = |(asker, user, target, stands): Question| -> Option<Answer> {
                let back =
                    index.find(&target).filter(|&own| !snapshot.follows.targets(own).is_empty());
                let back = back.and_then(|own| snapshot.follows.time(own, index.find(&user)?));
                let are_friends = match ties {
                    Ties::Mutual => stands && back.is_some(),
                    Ties::Either => stands || back.is_some(),
                };
                Some((asker, self.number(&target, are_friends, shard)?, are_friends))
            };
            let answers: Vec<Vec<Answer>> = (peers.exchange(&questions)?.into_iter())
                .map(|questions| questions.into_iter().filter_map(&mut answer).collect())
                .collect();
            let answers = peers.exchange(&answers)?.into_iter().flatten();
            let found = answers.filter_map(|(user, target, are_friends)| {
                let user = self.number(snapshot.accounts.get(user), are_friends, shard)?;
                Some(((user, target), are_friends))
            });
            take(found.collect())?;
            self.tell_names(peers)?;
        }
        let last = self.told.checked_sub(1).map(|place| shard.number(place));
        self.bound =
            peers.all_gather(&last)?.into_iter().max().flatten().map_or(0, |last| last + 1);
        Ok(())
    }

    fn number(&mut self, name: &str, needs_one: bool, shard: Shard) -> Option<Account> {
        let own = if needs_one { self.own.intern(name) } else { self.own.find(name)? };
        Some(shard.number(own))
    }

    fn tell_names(&mut self, peers: &Peers) -> Result<(), Broken> {
        let own = self.own.names();
        let new = std::mem::replace(&mut self.told, own.bound())..own.bound();
        let new: Vec<_> = new.map(|at| (peers.shard.number(at), own.get(at).clone())).collect();
        for (number, name) in peers.gather(&new)?.into_iter().flatten() {
            self.names.set(number, name);
        }
        Ok(())
    }

    pub fn bytes(&self) -> usize {
        self.own.bytes() + self.names.bytes()
    }
}
