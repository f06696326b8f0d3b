//! A rumor as a branching process: the chance that it dies out, worked out and not sampled.
//!
//! A *risk* is minus the log of that chance, so the risks of separate branches add up. Holds have
//! a *price* in risk. A follower who would add more than the price is taken to be held when its
//! turn comes, and adds the price instead. So a risk allows for the holds that are yet to be made.

use hashbrown::{HashMap, HashSet};
use itertools::Itertools;

use super::dynamics::Infectivity;
use super::graph_cache::GraphCache;
use crate::graph::Account;

/// A branch that lasts for this many generations has taken off.
const GENERATIONS: usize = 16;
/// No branch is quite sure to take off, which keeps every risk finite.
const MOST_CERTAIN: f64 = 0.999;

/// Followers that the rumor treats alike. Both counts are rounded, so that kinds are few.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct FollowerKind {
    follows: u32,
    /// Its own followers, other than the one that it heard the rumor from.
    onward: u32,
}

/// The followers of some accounts: how many there are of each kind, in the order of kinds.
pub struct Audience(Vec<(FollowerKind, usize)>);

/// What later holds cost, and how many of one carrier's followers they can cover.
#[derive(Clone, Copy)]
pub struct Later {
    pub price: f64,
    pub most: f64,
}

pub struct Risks {
    infectivity: Infectivity,
    later: Later,
    /// What a follower adds on average, if it cannot be held and if it can. This stands in for
    /// those whose kind is not looked up.
    per_follower: [f64; 2],
    by_kind: HashMap<FollowerKind, f64>,
}

/// The risk from a branch that starts with one chance, and then takes off with another.
pub fn risk(starts: f64, takes_off: f64) -> f64 {
    -libm::log1p(-(starts * takes_off).min(MOST_CERTAIN))
}

/// The chance of taking off, at this risk.
pub fn chance(risk: f64) -> f64 {
    -libm::expm1(-risk)
}

/// Keeps the three highest bits, and takes the middle of what the others could be.
fn coarse(count: usize) -> u32 {
    let dropped = (count | 4).ilog2() - 2;
    ((count >> dropped << dropped) + (1 << dropped >> 1)) as u32
}

impl Audience {
    pub fn of(accounts: &[Account], except: &HashSet<Account>, graph: &GraphCache) -> Audience {
        let (snapshot, mut kinds) = (graph.snapshot, Vec::new());
        for &account in accounts {
            for other in graph.followers(account).iter().filter(|other| !except.contains(other)) {
                let is_mutual = snapshot.follows.sources(other).get(account).is_some();
                let onward = coarse(snapshot.follower_count(other) - usize::from(is_mutual));
                kinds.push(FollowerKind { follows: coarse(snapshot.following(other)), onward });
            }
        }
        kinds.sort_unstable();
        Audience(kinds.into_iter().dedup_with_count().map(|(count, kind)| (kind, count)).collect())
    }

    fn size(&self) -> usize {
        self.0.iter().map(|(_, count)| count).sum()
    }
}

impl Risks {
    /// `infectivity` is a new carrier's, and `typical` stands for the audiences of all later ones.
    pub fn new(later: Later, infectivity: Infectivity, typical: &Audience) -> Risks {
        let mut risks =
            Risks { infectivity, later, per_follower: [1.0; 2], by_kind: HashMap::new() };
        for _ in 0..GENERATIONS {
            risks.by_kind.clear();
            risks.per_follower = risks.means(typical);
        }
        risks
    }

    /// If an account with this many followers becomes a carrier.
    pub fn of(&mut self, followers: usize, audience: Option<&Audience>) -> f64 {
        match audience {
            Some(audience) => self.later.blend(audience.size(), self.means(audience)),
            None => self.later.blend(followers, self.per_follower),
        }
    }

    fn means(&mut self, audience: &Audience) -> [f64; 2] {
        let Risks { infectivity, later, per_follower, .. } = *self;
        let (mut unheld, mut held) = (0.0, 0.0);
        for &(kind, count) in &audience.0 {
            let risk = *self.by_kind.entry(kind).or_insert_with(|| {
                let reached = infectivity.chance(infectivity.strength(1.0 / kind.follows as f32));
                risk(reached, chance(later.blend(kind.onward as usize, per_follower)))
            });
            unheld += count as f64 * risk;
            held += count as f64 * risk.min(later.price);
        }
        [unheld, held].map(|sum| sum / audience.size().max(1) as f64)
    }
}

impl Later {
    fn blend(self, followers: usize, [unheld, held]: [f64; 2]) -> f64 {
        let covered = self.most.min(followers as f64);
        covered * held + (followers as f64 - covered) * unheld
    }
}
