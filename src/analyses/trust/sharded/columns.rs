//! For every account in the cluster, those of its friends that this process owns.
//!
//! Each entry is one *half* of a tie. Most lists are very short, so they lie in the state's
//! [`Rows`], where an empty one takes 4 bytes.

use super::super::domains::Adjacency;
use super::super::friends::{Pair, Tie};
use crate::graph::Account;
use crate::graph::rows::{Entry, Put, Rows};
use crate::model::shard::Shard;

impl Entry for Tie {
    type Key = Account;
    fn key(&self) -> Account {
        self.friend()
    }
}

#[derive(Clone, Default)]
pub struct Columns {
    pub shard: Shard,
    /// Above every process's numbers.
    pub accounts: u32,
    lists: Rows<Tie>,
    pub strong_halves: usize,
    /// Whether a strong tie has come or gone since this was last cleared.
    pub strength_changed: bool,
}

impl Columns {
    pub fn new(shard: Shard) -> Columns {
        Columns { shard, ..Columns::default() }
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
    /// removes it.
    pub fn set(&mut self, halves: impl Iterator<Item = (Pair, Option<bool>)>) {
        let put = |((row, own), is_strong): (Pair, Option<bool>)| Put {
            row,
            entry: Tie::new(own, is_strong == Some(true)),
            present: is_strong.is_some(),
        };
        let mut puts: Vec<_> = halves.map(put).collect();
        let tallies =
            self.lists.edit(&mut puts, |old, puts, (gained, lost): &mut (usize, usize)| {
                let new = puts.last().filter(|put| put.present).map(|put| put.entry);
                let [was, is] = [old, new].map(|tie| tie.is_some_and(Tie::is_strong));
                *gained += usize::from(is && !was);
                *lost += usize::from(was && !is);
                new
            });
        for (gained, lost) in tallies {
            self.strong_halves = self.strong_halves + gained - lost;
            self.strength_changed |= gained + lost > 0;
        }
    }

    /// Each tie of the cluster is among these on one process only.
    pub fn ties(&self) -> impl Iterator<Item = (Pair, bool)> {
        let ties =
            self.lists.iter().map(|(account, tie)| ((account, tie.friend()), tie.is_strong()));
        ties.filter(|&((a, b), _)| a < b)
    }

    /// The common friends that this process owns, in order.
    pub fn common(&self, a: Account, b: Account) -> impl Iterator<Item = Account> {
        let (a, b) = (self.lists.row(a), self.lists.row(b));
        let (short, long) = if a.len() <= b.len() { (a, b) } else { (b, a) };
        short.iter().map(Tie::friend).filter(move |&friend| long.get(friend).is_some())
    }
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
