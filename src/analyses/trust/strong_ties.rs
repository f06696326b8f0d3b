//! Finds all strong ties from scratch: those whose ends have at least β friends in common.
//!
//! Each account marks its friends in a bitmap, and scans the lists of those with fewer friends
//! than itself, stopping at β hits. So a tie costs at most its shorter list, and a hub's list is
//! read once, however many ties it has.

use rayon::prelude::*;

use super::friends::{Friends, Tie, position};
use crate::state::Account;

/// Accounts whose findings are held before they are written back, which bounds their memory.
const WAVE: u32 = 1 << 17;
const TASK: u32 = 256;

/// A tie, as its place in each end's list.
type Found = [(Account, u32); 2];

/// All ties must be weak to begin with.
pub fn mark(friends: &mut Friends, beta: usize) {
    let accounts = friends.accounts();
    // Four bytes an account stay in the cache where the lists' own lengths would not.
    let degrees: Vec<u32> = (0..accounts).map(|account| friends.of(account).len() as u32).collect();
    for start in (0..accounts).step_by(WAVE as usize) {
        let end = accounts.min(start + WAVE);
        let tasks = (start..end).into_par_iter().step_by(TASK as usize);
        let found: Vec<Vec<Found>> = tasks
            .map_init(
                || Search::new(friends, &degrees, beta),
                |search, first| search.find(first..end.min(first + TASK)),
            )
            .collect();
        found.into_iter().flatten().for_each(|tie| friends.flip_at(tie));
    }
}

struct Search<'a> {
    friends: &'a Friends,
    degrees: &'a [u32],
    beta: usize,
    marks: Vec<u32>,
    lesser: Vec<(u32, &'a [Tie])>,
}

impl<'a> Search<'a> {
    fn new(friends: &'a Friends, degrees: &'a [u32], beta: usize) -> Self {
        Search {
            friends,
            degrees,
            beta,
            marks: vec![0; degrees.len().div_ceil(32)],
            lesser: Vec::new(),
        }
    }

    fn find(&mut self, accounts: std::ops::Range<Account>) -> Vec<Found> {
        let mut found = Vec::new();
        for account in accounts {
            let own = self.friends.of(account);
            if own.len() <= self.beta {
                continue;
            }
            self.lesser.clear();
            for (at, tie) in (0..).zip(own) {
                let (friend, degree) = (tie.friend(), self.degrees[tie.friend() as usize] as usize);
                self.marks[friend as usize / 32] |= 1 << (friend % 32);
                if degree > self.beta && (degree, friend) < (own.len(), account) {
                    self.lesser.push((at, self.friends.of(friend)));
                }
            }
            for &(at, list) in &self.lesser {
                if self.reaches_beta(list) {
                    found.push([
                        (account, at),
                        (own[at as usize].friend(), position(list, account) as u32),
                    ]);
                }
            }
            own.iter().for_each(|tie| self.marks[tie.friend() as usize / 32] = 0);
        }
        found
    }

    fn reaches_beta(&self, list: &[Tie]) -> bool {
        let marked = |tie: &Tie| {
            (self.marks[tie.friend() as usize / 32] >> (tie.friend() % 32)) as usize & 1
        };
        let mut hits = 0;
        list.chunks(16).any(|chunk| {
            hits += chunk.iter().map(marked).sum::<usize>();
            hits >= self.beta
        })
    }
}
