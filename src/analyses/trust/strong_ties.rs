//! Finds all strong ties from scratch: those whose ends have at least β friends in common.
//!
//! Each account marks its friends in a bitmap, and scans the lists of those with fewer friends
//! than itself, stopping at β hits. So a tie costs at most its shorter list, and a hub's list is
//! read once, however many ties it has.

use rayon::prelude::*;

use super::friends::{Friends, Tie, position};
use crate::analyses::Cancel;
use crate::graph::Account;
use crate::model::prefetch::prefetch;

/// Accounts whose findings are held before they are written back, which bounds their memory.
const BATCH: u32 = 1 << 17;
const TASK: u32 = 64;
/// How many lists ahead of the scan their memory is asked for.
const LOOKAHEAD: usize = 8;

/// A tie, as its place in each end's list.
type Found = [(Account, u32); 2];

/// A tie from its end with more friends, in whose list it is at `at`.
#[derive(Clone, Copy, Default)]
struct Candidate {
    account: Account,
    at: u32,
    friend: Account,
}

/// All ties must be weak to begin with.
pub fn mark(friends: &mut Friends, beta: usize, cancel: &Cancel) {
    let accounts = friends.accounts();
    // Four bytes an account stay in the cache where the lists' own lengths would not.
    let degrees: Vec<u32> = (0..accounts).map(|account| friends.of(account).len() as u32).collect();
    for start in (0..accounts).step_by(BATCH as usize) {
        let end = accounts.min(start + BATCH);
        let tasks = (start..end).into_par_iter().step_by(TASK as usize).inspect(|_| cancel.check());
        let found: Vec<Vec<Found>> = tasks
            .map_init(
                || Search::new(friends, &degrees, beta),
                |search, first| search.find(first..end.min(first + TASK)),
            )
            .collect();
        for ties in found {
            ties.iter().for_each(|&[_, (friend, at)]| prefetch(&friends.of(friend)[at as usize]));
            ties.into_iter().for_each(|tie| friends.flip_at(tie));
        }
    }
}

struct Search<'a> {
    friends: &'a Friends,
    degrees: &'a [u32],
    beta: usize,
    marks: Vec<u32>,
}

impl<'a> Search<'a> {
    fn new(friends: &'a Friends, degrees: &'a [u32], beta: usize) -> Self {
        Search { friends, degrees, beta, marks: vec![0; degrees.len().div_ceil(32)] }
    }

    fn find(&mut self, accounts: std::ops::Range<Account>) -> Vec<Found> {
        let candidates = self.candidates(accounts);
        // In a loop of its own, the processor waits for many of these at once.
        let lists: Vec<&[Tie]> =
            candidates.iter().map(|candidate| self.friends.of(candidate.friend)).collect();
        let (mut found, mut next) = (Vec::new(), 0);
        for candidates in candidates.chunk_by(|a, b| a.account == b.account) {
            let own = self.friends.of(candidates[0].account);
            own.iter()
                .for_each(|tie| self.marks[tie.friend() as usize / 32] |= 1 << (tie.friend() % 32));
            for &Candidate { account, at, friend } in candidates {
                if let Some(coming) = lists.get(next + LOOKAHEAD) {
                    coming.iter().step_by(16).take(4).chain(coming.last()).for_each(prefetch);
                }
                if self.reaches_beta(lists[next]) {
                    found.push([(account, at), (friend, position(lists[next], account) as u32)]);
                }
                next += 1;
            }
            own.iter().for_each(|tie| self.marks[tie.friend() as usize / 32] = 0);
        }
        found
    }

    /// The processor cannot predict which ties are candidates, so all are written and only the
    /// count is conditional.
    fn candidates(&self, accounts: std::ops::Range<Account>) -> Vec<Candidate> {
        let ties =
            accounts.clone().map(|account| self.degrees[account as usize] as usize).sum::<usize>();
        let (mut candidates, mut count) = (vec![Candidate::default(); ties], 0);
        for account in
            accounts.filter(|&account| self.degrees[account as usize] as usize > self.beta)
        {
            let rank = |account: Account| {
                u64::from(self.degrees[account as usize]) << 32 | u64::from(account)
            };
            let lesser = (self.beta as u64 + 1) << 32..rank(account);
            for (at, tie) in (0..).zip(self.friends.of(account)) {
                let other = rank(tie.friend());
                candidates[count] = Candidate { account, at, friend: tie.friend() };
                count += usize::from((other >= lesser.start) & (other < lesser.end));
            }
        }
        candidates.truncate(count);
        candidates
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
