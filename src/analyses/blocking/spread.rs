//! Plays a rumor forward under the `ising` model, in seeded worlds.

use hashbrown::{HashMap, HashSet};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::ising;
use super::outbreak::Carrier;
use crate::state::{Account, View};

/// A world stops after this many attempts, so that a rumor that reaches everyone stays affordable.
const MAX_ATTEMPTS: usize = 200_000;

/// For each held account, the number of steps for which attempts on it are lost.
pub type Holds = HashMap<Account, f64>;

pub struct Spread<'a> {
    pub view: &'a View,
    pub carriers: &'a [Carrier],
    /// Whole steps since the rumor began.
    pub age: f64,
}

impl Spread<'_> {
    /// The next step's hazard (Eq. 17) for each account that follows a carrier and is none itself.
    pub fn hazards(&self) -> HashMap<Account, f64> {
        let mut hazards = HashMap::new();
        for follower in self
            .carriers
            .iter()
            .flat_map(|carrier| self.view.follows.sources(carrier.account).iter())
        {
            *hazards.entry(follower).or_default() += self.chance(1.0, follower);
        }
        for carrier in self.carriers {
            hazards.remove(&carrier.account);
        }
        hazards
    }

    /// The carriers at the end. Draws are keyed by world and external ids, so one world can be
    /// played with and without holds.
    pub fn play(&self, world: u64, holds: &Holds) -> HashSet<Account> {
        let mut fresh: Vec<Account> = self.carriers.iter().map(|carrier| carrier.account).collect();
        let mut reached: HashSet<Account> = fresh.iter().copied().collect();
        let (mut step, mut attempts) = (0.0, 0);
        while !fresh.is_empty() && attempts < MAX_ATTEMPTS {
            step += 1.0;
            for carrier in std::mem::take(&mut fresh) {
                let seed = xxh3_64_with_seed(self.view.accounts.get(carrier).as_bytes(), world);
                for follower in self.view.follows.sources(carrier).iter() {
                    attempts += 1;
                    let draw = xxh3_64_with_seed(self.view.accounts.get(follower).as_bytes(), seed)
                        as f64
                        / u64::MAX as f64;
                    let held = holds.get(&follower).is_some_and(|&steps| step <= steps);
                    if !held && draw < self.chance(step, follower) && reached.insert(follower) {
                        fresh.push(follower);
                    }
                }
            }
        }
        reached
    }

    fn chance(&self, step: f64, follower: Account) -> f64 {
        ising::chance(self.age + step, self.view.follows.targets(follower).len())
    }
}
