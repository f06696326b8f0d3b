//! The follow graph, with a cache of what sampling reads of each account.

use std::cell::Cell;

use xxhash_rust::xxh3::xxh3_64;

use crate::analyses::Cancel;
use crate::graph::{Account, Row, Snapshot};

/// About what it takes to sample and replay one carrier, apart from its followers.
pub const STEPS_PER_CARRIER: usize = 128;

/// What an attempt needs to know of the account that it lands on, in one read from memory.
#[derive(Clone, Copy)]
pub struct Receiver {
    /// From the external id. Draws are keyed by it, so they do not depend on interned ids.
    pub key: u32,
    /// 1/d, where d is the number of accounts that it follows.
    pub attention: f32,
}

pub struct GraphCache<'a> {
    pub snapshot: &'a Snapshot,
    /// Checked with each list of followers, as every long loop reads those.
    pub cancel: Cancel,
    /// The work done with it. Some is counted twice, so this errs on the high side.
    pub steps: Cell<usize>,
    /// [`Receiver`]s, packed. Zero until first asked for, so a small rumor touches little memory.
    receivers: Vec<u64>,
    /// Scratch space with a number for each account. Whoever uses it leaves it all zero.
    pub slots: Vec<u32>,
}

impl<'a> GraphCache<'a> {
    pub fn new(snapshot: &'a Snapshot) -> GraphCache<'a> {
        let accounts = snapshot.accounts.bound() as usize;
        let (receivers, slots) = (vec![0; accounts], vec![0; accounts]);
        GraphCache { snapshot, cancel: Cancel::default(), steps: Cell::new(0), receivers, slots }
    }

    pub fn followers(&self, account: Account) -> Row<'a, Account> {
        self.cancel.check();
        let followers = self.snapshot.follows.sources(account);
        self.count(STEPS_PER_CARRIER + followers.len());
        followers
    }

    pub fn count(&self, steps: usize) {
        self.steps.update(|so_far| so_far + steps);
    }

    #[inline]
    pub fn receiver(&mut self, account: Account) -> Receiver {
        let packed = match self.receivers[account as usize] {
            0 => self.look_up(account),
            packed => packed,
        };
        Receiver { key: (packed >> 32) as u32, attention: f32::from_bits(packed as u32) }
    }

    /// The [`Receiver::key`] of an account that sampling has met.
    pub fn known_key(&self, account: Account) -> u32 {
        (self.receivers[account as usize] >> 32) as u32
    }

    #[cold]
    fn look_up(&mut self, account: Account) -> u64 {
        let attention = 1.0 / self.snapshot.following(account).max(1) as f32;
        let packed = xxh3_64(self.snapshot.accounts.get(account).as_bytes()) << 32
            | u64::from(attention.to_bits());
        self.receivers[account as usize] = packed;
        packed
    }
}
