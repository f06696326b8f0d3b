//! The field between full passes: cut again around each change, with all other scores held.
//!
//! Accounts that share a score form a block, which moves as one or splits. So a region grows from
//! a change through the accounts at that score, and is solved exactly. If a score then meets or
//! leaves that of a neighbour outside, the neighbour seeds the next region. Where every block is
//! taken whole, this ends at the solution. A block too large for that is taken only near the
//! change, and the rest holds it in place: one link can move so large a block only by very little.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use hashbrown::HashMap;
use itertools::Itertools;

use super::adjacency::Adjacency;
use super::field::{self, STEPS, Spring};
use super::graph::Graph;
use super::link::{Reweighted, Side, Vertex};
use crate::analyses::Cancel;
use crate::graph::Account;

/// Scores closer than this count as one, and a smaller move is not followed up. It is half of the
/// move that is published.
const NEAR: u32 = STEPS / 2_000;
/// From this score, any change to an account's links is likely to move it.
const SUSPECT: u32 = STEPS / 20;
/// A seed's claim on the budget: `SLIGHT` if its score may have moved, `LIKELY` if it probably has.
const SLIGHT: usize = 1;
const LIKELY: usize = 8;
/// Sizes are in ends of links. A seed's part of a region is at most this for each unit of claim.
const ENDS_PER_CLAIM: usize = 2_500;
/// A seed that is likely to move is taken even beyond its part, unless it has more than this for
/// each unit of claim: too many links to be moved by one.
const OWN_ENDS_PER_CLAIM: usize = 256;
/// The sizes of one refresh's regions.
const BUDGETS: [usize; 8] = [150_000, 60_000, 30_000, 30_000, 15_000, 15_000, 15_000, 15_000];
/// No link can move a vertex with this spring.
const HELD: f64 = 1e100;

/// The accounts whose scores may be out of date, each with its claim.
#[derive(Default)]
pub struct Seeds(BTreeMap<Account, usize>);

/// A link's pull on its ends, given their scores.
#[derive(PartialEq)]
enum Slope {
    /// The follower has the higher score, and the link does not pull.
    Downhill,
    /// The scores are equal, and it pulls with anything up to its weight.
    Level,
    /// The target has the higher score, and it pulls with its whole weight.
    Uphill,
}

fn slope(follower: u32, target: u32) -> Slope {
    match follower.abs_diff(target) < NEAR {
        true => Slope::Level,
        false if follower < target => Slope::Uphill,
        false => Slope::Downhill,
    }
}

impl Seeds {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn add(&mut self, account: Account, score: u32, is_pulled: bool) {
        let claim = if is_pulled || score >= SUSPECT { LIKELY } else { SLIGHT };
        *self.0.entry(account).or_default() += claim;
    }

    /// A prior can change the pull of every link that the account has.
    pub fn add_prior(&mut self, account: Account, links: &Adjacency) {
        *self.0.entry(account).or_default() += LIKELY * (1 + links.ends(account));
    }

    pub fn add_link(
        &mut self,
        &Reweighted { follower, target, was, is }: &Reweighted,
        scores: &[u32],
    ) {
        let (from, to) = (scores[follower as usize], scores[target as usize]);
        let slope = slope(from, to);
        // The follower's innocence changes too, which matters unless its score is about 0.
        if slope == Slope::Uphill || from >= NEAR {
            self.add(follower, from, slope == Slope::Uphill);
        }
        if slope == Slope::Uphill || slope == Slope::Level && is < was {
            self.add(target, to, slope == Slope::Uphill);
        }
    }

    /// Solves regions until no seeds are left, or no budget. Returns the accounts whose scores it
    /// changed, each with its score before.
    pub fn settle(
        &mut self,
        (links, cap): (&Adjacency, f64),
        spring: impl Fn(Account) -> Spring,
        scores: &mut [u32],
        cancel: &Cancel,
    ) -> Vec<(Account, u32)> {
        let mut moved = Vec::new();
        for budget in BUDGETS {
            let region = self.grow(links, scores, budget);
            if region.accounts.is_empty() {
                break;
            }
            let solved = region.solve((links, cap), &spring, scores, cancel);
            for (&account, is) in region.accounts.iter().zip(solved) {
                let was = std::mem::replace(&mut scores[account as usize], is);
                moved.extend((was != is).then_some((account, was)));
                if was.abs_diff(is) >= NEAR {
                    self.add_neighbours(links, &region, (account, was), scores);
                }
            }
        }
        moved
    }

    /// Those outside the region that an account pulls in another way, now that it has moved.
    fn add_neighbours(
        &mut self,
        links: &Adjacency,
        region: &Region,
        (account, was): (Account, u32),
        scores: &[u32],
    ) {
        for side in [Side::Followers, Side::Targets] {
            links.each(account, side, |other| {
                let theirs = scores[other as usize];
                let [before, after] = [was, scores[account as usize]].map(|own| {
                    let (follower, target) = side.link(own, theirs);
                    slope(follower, target)
                });
                if before != after && !region.places.contains_key(&other) {
                    self.add(other, theirs, before == Slope::Uphill || after == Slope::Uphill);
                }
            });
        }
    }

    /// Shares the budget among the seeds by their claims. Of those that it has no room for, the
    /// ones that are likely to move stay.
    fn grow(&mut self, links: &Adjacency, scores: &[u32], budget: usize) -> Region {
        let claims: usize = self.0.values().sum();
        let mut region = Region::default();
        for (seed, claim) in
            std::mem::take(&mut self.0).into_iter().sorted_by_key(|it| Reverse(it.1))
        {
            let part = (budget * claim / claims).min(ENDS_PER_CLAIM * claim);
            let own = if claim >= LIKELY { OWN_ENDS_PER_CLAIM * claim } else { 0 };
            if region.ends > 2 * budget {
                self.0.extend((claim >= LIKELY).then_some((seed, claim)));
            } else if links.ends(seed) <= part.max(own) {
                region.grow(links, scores, seed, part);
            }
        }
        region
    }
}

#[derive(Default)]
struct Region {
    accounts: Vec<Account>,
    places: HashMap<Account, Vertex>,
    ends: usize,
}

impl Region {
    fn add(&mut self, account: Account, ends: usize) {
        if self.places.try_insert(account, self.accounts.len() as Vertex).is_ok() {
            self.accounts.push(account);
            self.ends += ends;
        }
    }

    /// Adds the seed, and breadth first up to `part` of its block.
    fn grow(&mut self, links: &Adjacency, scores: &[u32], seed: Account, part: usize) {
        let (limit, level) = (self.ends + part, scores[seed as usize]);
        // A block at about 0 can only rise, and that passes to followers alone.
        let sides = &[Side::Followers, Side::Targets][..if level < NEAR { 1 } else { 2 }];
        self.add(seed, links.ends(seed));
        let (mut next, mut done) = (Some(seed), self.accounts.len());
        while let Some(account) = next {
            for &side in sides {
                let at_limit = links.find(account, side, 0, |other| {
                    if scores[other as usize].abs_diff(level) < NEAR {
                        let ends = links.ends(other);
                        // A hub would use up the part, and is the least likely to move.
                        if ends <= part.div_ceil(2) {
                            self.add(other, ends);
                        }
                    }
                    self.ends >= limit
                });
                if at_limit.is_some() {
                    return;
                }
            }
            (next, done) = (self.accounts.get(done).copied(), done + 1);
        }
    }

    /// The accounts' scores, in their order. All outside that share a score are one held vertex.
    fn solve(
        &self,
        (links, cap): (&Adjacency, f64),
        spring: impl Fn(Account) -> Spring,
        scores: &[u32],
        cancel: &Cancel,
    ) -> Vec<u32> {
        let mut springs = self.accounts.iter().map(|&account| spring(account)).collect_vec();
        let (mut held, mut local) = (HashMap::new(), Vec::<(Vertex, Vertex, f64)>::new());
        let sides = [Side::Followers, Side::Targets];
        for ((vertex, &account), side) in (0..).zip(&self.accounts).cartesian_product(sides) {
            cancel.check();
            links.each_weighted(account, side, |other, weight| {
                let other = match self.places.get(&other) {
                    Some(_) if side == Side::Followers => return,
                    Some(&inside) => inside,
                    None => *held.entry(scores[other as usize]).or_insert_with_key(|&score| {
                        springs.push(Spring { strength: HELD, rest: field::score(score) });
                        springs.len() as Vertex - 1
                    }),
                };
                let (follower, target) = side.link(vertex, other);
                match local.last_mut().filter(|last| (last.0, last.1) == (follower, target)) {
                    Some(last) => last.2 += weight.min(cap),
                    None => local.push((follower, target, weight.min(cap))),
                }
            });
        }
        let graph = Graph::from_links(springs.len(), local, cancel);
        field::solve(&graph, |_, vertex| springs[vertex as usize]).scores
    }
}
