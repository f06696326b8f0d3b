//! For every account in the cluster, those of its friends that this process owns.
//!
//! Each entry is one *half* of a tie. Most lists are very short, so they lie in the state's
//! [`Rows`], where an empty one takes 4 bytes.

use itertools::Itertools;

use super::super::domains::Adjacency;
use super::super::friends::{self, Pair, Tie};
use crate::graph::Account;
use crate::graph::rows::{Entry, Put, Row, Rows};
use crate::model::shard::Shard;

/// How many ties' lists are asked of memory at a time.
const LOOKAHEAD: usize = 64;

impl Entry for Tie {
    type Key = Account;
    fn key(&self) -> Account {
        self.friend()
    }
}

#[derive(Clone)]
pub struct Columns {
    pub shard: Shard,
    /// Above every process's numbers.
    pub accounts: u32,
    lists: Rows<Tie>,
    pub strong_halves: usize,
}

impl Columns {
    /// All ties must be weak.
    pub fn new(shard: Shard, accounts: u32, lists: Rows<Tie>) -> Columns {
        Columns { shard, accounts, lists, strong_halves: 0 }
    }

    pub fn halves(&self) -> usize {
        self.lists.entries()
    }

    pub fn bytes(&self) -> usize {
        self.lists.bytes()
    }

    pub fn half(&self, account: Account, own: Account) -> Option<Tie> {
        self.lists.row(account).get(own)
    }

    /// Takes an account, a friend that this process owns, and whether their tie is strong. `None`
    /// removes it. Returns the ties that became strong or ceased to be, each on one process only.
    pub fn set(&mut self, halves: impl Iterator<Item = (Pair, Option<bool>)>) -> Vec<(Pair, bool)> {
        let put = |((row, own), is_strong): (Pair, Option<bool>)| Put {
            row,
            entry: Tie::new(own, is_strong == Some(true)),
            present: is_strong.is_some(),
        };
        let mut puts: Vec<_> = halves.map(put).collect();
        let flips = self.lists.edit(&mut puts, |old, puts, flips: &mut Vec<_>| {
            let new = puts.last().filter(|put| put.present).map(|put| put.entry);
            let [was, is] = [old, new].map(|tie| tie.is_some_and(Tie::is_strong));
            flips.extend((was != is).then(|| ((puts[0].row, puts[0].entry.friend()), is)));
            new
        });
        let mut flips = flips.concat();
        let gained = flips.iter().filter(|(_, is_strong)| *is_strong).count();
        self.strong_halves = self.strong_halves + gained - (flips.len() - gained);
        flips.retain(|&((a, b), _)| a < b);
        flips
    }

    /// Each account with each of its strong friends that this process owns.
    pub fn strong_friends(&self, accounts: &[Account]) -> impl Iterator<Item = Pair> {
        accounts.chunks(LOOKAHEAD).flat_map(|accounts| {
            let rows = accounts.iter().map(|&it| (it, self.lists.row(it))).collect_vec();
            rows.iter().for_each(|(_, row)| row.warm());
            let mut halves = Vec::new();
            for (account, row) in rows {
                let strong = row.iter().filter(|tie| tie.is_strong());
                strong.for_each(|tie| halves.push((account, tie.friend())));
            }
            halves
        })
    }

    /// Each tie of the cluster is among these on one process only.
    pub fn ties(&self) -> impl Iterator<Item = (Pair, bool)> {
        let ties =
            self.lists.iter().map(|(account, tie)| ((account, tie.friend()), tie.is_strong()));
        ties.filter(|&((a, b), _)| a < b)
    }

    /// Gives `take` each tie's place, with the first `most` of its common friends that this process
    /// owns, in order.
    pub fn common(&self, ties: &[Pair], most: usize, mut take: impl FnMut(usize, Account)) {
        for (first, ties) in (0..).step_by(LOOKAHEAD).zip(ties.chunks(LOOKAHEAD)) {
            // In loops of their own, the processor waits for many of these at once.
            let rows =
                ties.iter().map(|&(a, b)| [self.lists.row(a), self.lists.row(b)]).collect_vec();
            rows.iter().flatten().for_each(|row| row.warm());
            for (at, [a, b]) in (first..).zip(rows) {
                let take = |friend| take(at, friend);
                if let (Some(a), Some(b)) = (whole(a), whole(b)) {
                    friends::common(a, b).take(most).for_each(take);
                } else {
                    let (short, long) = if a.len() <= b.len() { (a, b) } else { (b, a) };
                    let friends = short.iter().map(Tie::friend);
                    friends.filter(|&it| long.get(it).is_some()).take(most).for_each(take);
                }
            }
        }
    }
}

/// `None` for a hub's list, which lies in several chunks.
fn whole(row: Row<'_, Tie>) -> Option<&[Tie]> {
    row.chunks().next().filter(|chunk| chunk.len() == row.len())
}

impl Adjacency for Columns {
    fn accounts(&self) -> u32 {
        self.accounts
    }

    fn neighbourhood(&self, account: Account) -> impl Iterator<Item = Account> {
        let friends = self.lists.row(account).iter().map(Tie::friend);
        friends.chain(self.shard.owns_number(account).then_some(account))
    }
}
