//! The accounts that have an action in the window, as every process knows them.

use serde::{Deserialize, Serialize};

use crate::graph::rows::{Entry, Put, Rows};
use crate::graph::{Account, hashed};

/// The low half of the hash of an account's id, or the next free number. So the order of members
/// depends on neither interned ids nor the number of processes, and takes no room of its own.
pub type Member = u32;

/// No member's number.
const NONE: Member = Member::MAX;
/// Even among a billion members, none lies further from its hash.
const FURTHEST: usize = 64;
/// How many members' rows are asked of memory at a time.
const WARMED: usize = 64;

/// What a process tells all of one of its accounts whose actions have changed.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Tally {
    pub hash: u64,
    pub account: Account,
    /// `None` if it had no action before.
    pub member: Option<Member>,
    pub activity: u32,
    pub has_lost_an_action: bool,
}

#[derive(Clone, Copy)]
struct Known {
    member: Member,
    upper_hash: u32,
    process: u32,
    /// That process's number for it.
    account: Account,
    activity: u32,
}

impl Entry for Known {
    type Key = Member;
    fn key(&self) -> Member {
        self.member
    }
}

#[derive(Default)]
pub struct Members {
    /// Every process has all, and a hash table would take up to twice the room.
    known: Rows<Known>,
    /// By this process's accounts.
    own: Vec<Member>,
}

fn row(member: Member) -> u32 {
    member >> 14
}

fn numbers_from(hash: u64) -> impl Iterator<Item = Member> {
    (hash as Member..NONE).chain(0..NONE)
}

impl Members {
    fn get(&self, member: Member) -> Option<Known> {
        self.known.row(row(member)).get(member)
    }

    pub fn of(&self, account: Account) -> Option<Member> {
        self.own.get(account as usize).copied().filter(|&member| member != NONE)
    }

    /// Its process, and that one's number for it.
    pub fn address(&self, member: Member) -> Option<(usize, Account)> {
        self.get(member).map(|it| (it.process as usize, it.account))
    }

    pub fn activity(&self, member: Member) -> u32 {
        self.get(member).map_or(0, |it| it.activity)
    }

    pub fn count(&self) -> usize {
        self.known.entries()
    }

    pub fn has(&self, id: &str) -> bool {
        let hash = hashed(id);
        let mut near = numbers_from(hash).take(FURTHEST).filter_map(|it| self.get(it));
        near.any(|it| it.upper_hash == (hash >> 32) as u32)
    }

    /// Every process must take the same tallies in the same order.
    pub fn take(&mut self, tallies: &[Tally], process: usize, is_own: bool) {
        for tallies in tallies.chunks(WARMED) {
            tallies.iter().for_each(|it| self.known.warm(row(it.hash as Member)));
            tallies.iter().for_each(|&it| self.take_one(it, process, is_own));
        }
    }

    fn take_one(&mut self, tally: Tally, process: usize, is_own: bool) {
        let Tally { hash, account, activity, .. } = tally;
        let free = || numbers_from(hash).find(|&number| self.get(number).is_none());
        let member = tally.member.or_else(free).expect("there are fewer than 2³² members");
        let upper_hash = (hash >> 32) as u32;
        let entry = Known { member, upper_hash, process: process as u32, account, activity };
        self.known.put(&mut [Put { row: row(member), entry, present: true }]);
        if is_own {
            self.own.resize(self.own.len().max(account as usize + 1), NONE);
            self.own[account as usize] = member;
        }
    }

    /// Apart from `take`, as the removal of its last action still names it.
    pub fn forget(&mut self, member: Member, is_own: bool) {
        let Some(entry) = self.get(member) else { return };
        self.known.put(&mut [Put { row: row(member), entry, present: false }]);
        if is_own {
            self.own[entry.account as usize] = NONE;
        }
    }

    pub fn bytes(&self) -> usize {
        self.known.bytes() + self.own.capacity() * size_of::<Member>()
    }
}
