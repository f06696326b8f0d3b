//! From follows to friendships. A follow lives with its follower, so each is taken to the owner of
//! the account that it follows, who knows whether that follows back.

use compact_str::CompactString;
use itertools::Itertools;

use super::super::Ties;
use super::super::components::TieChanges;
use super::super::friends::{Pair, Tie};
use super::columns::Columns;
use super::numbering::Numbering;
use crate::analyses::peers::{BATCH, Peers};
use crate::graph::rows::Rows;
use crate::graph::{Account, Ids, Snapshot, WARM_EVENTS};

/// In a table by account, where it has no number.
const NONE: Account = Account::MAX;

pub struct Befriending {
    ties: Ties,
    /// Finds the snapshot's accounts by id.
    index: Ids,
    pub numbering: Numbering,
}

/// A follower's number in its own process's snapshot, its id, its target's id, and whether it
/// follows.
type Question = (Account, CompactString, CompactString, bool);
/// That follower's number again, the target's number in the cluster, and whether they are friends.
type Answer = (Account, Account, bool);

impl Befriending {
    pub fn new(snapshot: &Snapshot, ties: Ties) -> Befriending {
        Befriending { ties, index: snapshot.index_accounts(), numbering: Numbering::default() }
    }

    pub fn bytes(&self) -> usize {
        self.index.index_bytes() + self.numbering.bytes()
    }

    /// Builds the lists in order. An account's list here comes of those of this process's accounts
    /// that follow it, which the snapshot has, and those that it follows, which its owner sends.
    pub fn all(&mut self, snapshot: &Snapshot, peers: &Peers) -> Columns {
        let (numbers, follows) = (self.number_all(snapshot, peers), &snapshot.follows);
        let number = |account: Account| Some(numbers[account as usize]).filter(|&it| it != NONE);
        let mut in_snapshot = vec![NONE; self.numbering.bound as usize];
        for (account, row) in (0..numbers.len() as Account).filter_map(|it| Some((it, number(it)?)))
        {
            in_snapshot[row as usize] = account;
        }
        let mut lists = Rows::builder();
        for (batch, first) in in_snapshot.chunks(BATCH).zip((0..).step_by(BATCH)) {
            let (mut halves, mut sent) = (Vec::new(), vec![Vec::new(); peers.shard.count]);
            for (&account, row) in batch.iter().zip(first..).filter(|it| *it.0 != NONE) {
                follows
                    .sources(account)
                    .iter()
                    .filter_map(number)
                    .for_each(|own| halves.push((row, own)));
                let targets =
                    follows.targets(account).iter().filter_map(|link| number(link.target));
                targets.for_each(|target| sent[peers.shard.owner_of(target)].push((row, target)));
            }
            halves.extend(peers.exchange::<Vec<Pair>>(sent).into_iter().flatten());
            halves.sort_unstable_by_key(|&(row, own)| u64::from(row) << 32 | u64::from(own));
            for (ways, (row, own)) in halves.into_iter().dedup_with_count() {
                if self.ties.make_friends(true, || ways == 2) {
                    lists.append(row, &[Tie::new(own, false)]);
                }
            }
        }
        Columns::new(peers.shard, self.numbering.bound, lists.finish())
    }

    /// The cluster's number for each of the snapshot's accounts that may have a friend.
    fn number_all(&mut self, snapshot: &Snapshot, peers: &Peers) -> Vec<Account> {
        let (Befriending { ties, index, numbering }, shard) = (self, peers.shard);
        let Snapshot { accounts, follows, .. } = snapshot;
        let is_follower = |&account: &Account| !follows.targets(account).is_empty();
        let is_one_way_enough = ties.make_friends(true, || false);
        let mut numbers = vec![NONE; accounts.bound() as usize];
        let mut wanted = (0..accounts.bound())
            .filter(|it| !follows.sources(*it).is_empty() || (is_one_way_enough && is_follower(it)))
            .peekable();
        while peers.any(wanted.peek().is_some()) {
            let mut asked = vec![Vec::new(); shard.count];
            wanted
                .by_ref()
                .take(BATCH)
                .for_each(|it| asked[shard.owner(accounts.get(it))].push(it));
            let names = asked.iter().map(|asked| asked.iter().map(|&it| accounts.get(it).clone()));
            let mut answer = |name: &str| match index.find(name).filter(is_follower) {
                Some(own) if numbers[own as usize] != NONE => Some(numbers[own as usize]),
                Some(own) => {
                    numbering.number(name, true, shard).inspect(|&it| numbers[own as usize] = it)
                }
                None => numbering.number(name, is_one_way_enough, shard),
            };
            let answers = peers.ask(names.map(Vec::from_iter).collect(), |names| {
                index.warm(&names.iter().map(CompactString::as_str).collect_vec());
                names.iter().map(|name| answer(name).unwrap_or(NONE)).collect_vec()
            });
            for (account, number) in asked.concat().into_iter().zip(answers.concat()) {
                numbers[account as usize] = number;
            }
        }
        numbering.share(peers);
        numbers
    }

    /// The friendships that every process's changed `follows` made or ended.
    pub fn changes(
        &mut self,
        snapshot: &Snapshot,
        follows: &[Pair],
        columns: &Columns,
        peers: &Peers,
    ) -> TieChanges {
        self.index.catch_up(&snapshot.accounts);
        let (mut follows, mut changes) = (follows.chunks(BATCH), Vec::new());
        while peers.any(follows.len() > 0) {
            let found = self.ask(snapshot, follows.next().unwrap_or_default(), peers).into_iter();
            let news = found.filter(|&((own, other), is)| is != columns.half(other, own).is_some());
            changes.extend(news.map(|((a, b), are_friends)| ((a.min(b), a.max(b)), are_friends)));
        }
        let mut changes = peers.all_gather(&changes).concat();
        changes.sort_unstable();
        changes.dedup();
        // Only a new friendship needs new numbers.
        if changes.iter().any(|&(_, are_friends)| are_friends) {
            self.numbering.share(peers);
        }
        TieChanges::of(changes.into_iter())
    }

    /// Whether follower and target are friends. Pairs that have no numbers are left out.
    fn ask(&mut self, snapshot: &Snapshot, follows: &[Pair], peers: &Peers) -> Vec<(Pair, bool)> {
        let (Befriending { ties, index, numbering }, shard) = (self, peers.shard);
        let mut questions: Vec<Vec<Question>> = vec![Vec::new(); shard.count];
        for &(user, target) in follows {
            let stands = snapshot.follows.time(user, target).is_some();
            let [name, target] = [user, target].map(|id| snapshot.accounts.get(id).clone());
            questions[shard.owner(&target)].push((user, name, target, stands));
        }
        let mut answer = |&(asker, ref user, ref target, stands): &Question| -> Option<Answer> {
            let follows_back = || snapshot.follows.time(index.find(target)?, index.find(user)?);
            let are_friends = ties.make_friends(stands, || follows_back().is_some());
            Some((asker, numbering.number(target, are_friends, shard)?, are_friends))
        };
        let answers = peers.ask(questions, |questions| {
            let mut answers = Vec::new();
            for questions in questions.chunks(WARM_EVENTS) {
                index.warm(&questions.iter().flat_map(|it| [&*it.1, &*it.2]).collect_vec());
                answers.extend(questions.iter().filter_map(&mut answer));
            }
            answers
        });
        let found = answers.into_iter().flatten().filter_map(|(user, target, are_friends)| {
            let user = numbering.number(snapshot.accounts.get(user), are_friends, shard)?;
            Some(((user, target), are_friends))
        });
        found.collect()
    }
}
