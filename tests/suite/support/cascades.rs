//! A plain simulator of the `hazard` model that shares nothing with the product's.

use std::collections::{BTreeMap, BTreeSet};

use kithgraph::model::time::Time;
use rand::RngExt;
use rand::seq::IteratorRandom;
use serde_json::{Value, json};

use super::Random;
use super::driver::{Driver, share};
use super::tables::{number, text};

pub struct Network {
    followers: BTreeMap<u32, Vec<u32>>,
    follows: BTreeMap<u32, f64>,
}

/// The share of cascades in which each 90% interval held the truth.
#[derive(Debug, Default)]
pub struct Coverage {
    pub reach: f64,
    pub saved_by_holds: f64,
    pub saved_by_muting: f64,
    pub saved_by_label: f64,
    /// The means of the forecast saving of the holds, and of the true one.
    pub mean_saved: [f64; 2],
}

/// All the luck of one cascade, so that it can be played again with a remedy.
struct Luck {
    first: Vec<u32>,
    /// For each account, on whom it would make attempts, and how long after it became a carrier.
    attempts: BTreeMap<u32, Vec<(u32, f64)>>,
}

impl Luck {
    /// `is_lost` is asked of each attempt, with its maker, its target and its time.
    fn play(&self, is_lost: impl Fn(u32, u32, f64) -> bool) -> BTreeMap<u32, f64> {
        let mut coming: BTreeSet<_> = self.first.iter().map(|&user| (0, user)).collect();
        let mut carriers = BTreeMap::new();
        while let Some((time, user)) = coming.pop_first() {
            if carriers.contains_key(&user) {
                continue;
            }
            carriers.insert(user, f64::from_bits(time));
            for &(on, delay) in self.attempts.get(&user).into_iter().flatten() {
                let lands = f64::from_bits(time) + delay;
                if !is_lost(user, on, lands) {
                    coming.insert((lands.to_bits(), on));
                }
            }
        }
        carriers
    }
}

impl Network {
    pub fn new(follows: impl Iterator<Item = (u32, u32)>) -> Network {
        let mut network = Network { followers: BTreeMap::new(), follows: BTreeMap::new() };
        for (user, target) in follows {
            network.followers.entry(target).or_default().push(user);
            *network.follows.entry(user).or_default() += 1.0;
        }
        network
    }

    /// When each account becomes a carrier, starting from ten at time 0.
    pub fn cascade(&self, (theta, tau): (f64, f64), rng: &mut Random) -> BTreeMap<u32, f64> {
        let mut coming: BTreeSet<(u64, u32)> =
            self.followers.keys().sample(rng, 10).into_iter().map(|&user| (0, user)).collect();
        let mut carriers = BTreeMap::new();
        while let Some((time, user)) = coming.pop_first() {
            if carriers.contains_key(&user) {
                continue;
            }
            carriers.insert(user, f64::from_bits(time));
            for follower in self.followers.get(&user).into_iter().flatten() {
                // The edge first fires when its cumulative hazard passes an exponential draw.
                let needed = -(1.0 - rng.random::<f64>()).ln() * self.follows[follower] / theta;
                if needed < 1.0 {
                    coming.insert((
                        (f64::from_bits(time) - tau * (1.0 - needed).ln()).to_bits(),
                        *follower,
                    ));
                }
            }
        }
        carriers
    }

    /// The share of cascades, with random θ and τ and seen at a random age, whose final reach is
    /// within the interval that `driver` forecasts. It never sees how they end, so it must not learn.
    pub fn reach_coverage(&self, driver: &mut Driver, trials: i64) -> f64 {
        let mut rng = super::random(1);
        let covered = (0..trials).filter(|&trial| {
            let (theta, tau) = (rng.random_range(0.6..1.8), 600.0 * 24f64.powf(rng.random()));
            self.forecast_covers(
                driver,
                trial,
                (theta, tau),
                tau * rng.random_range(0.5..3.0),
                &mut rng,
            )
        });
        covered.count() as f64 / trials as f64
    }

    fn forecast_covers(
        &self,
        driver: &mut Driver,
        trial: i64,
        parameters: (f64, f64),
        age: f64,
        rng: &mut Random,
    ) -> bool {
        let (carriers, start) = (self.cascade(parameters, rng), (trial + 1) * 500_000);
        let so_far = carriers.iter().filter(|(_, time)| **time <= age);
        driver.feed(so_far.map(|(user, time)| {
            let mut event = share("repost", user, trial, 0);
            event["time"] = (start as f64 + time).into();
            event
        }));
        driver
            .feed([json!({"type": "rumor", "post": trial, "time": start as f64 + age})])
            .refresh();
        let rumor = driver.tables.row("rumors", &trial.to_string());
        let interval =
            number(rumor, "reach_without_holds_low")..=number(rumor, "reach_without_holds_high");
        driver.feed([json!({"type": "rumor_cleared", "rumor": trial})]);
        interval.contains(&(carriers.len() as f64))
    }

    fn luck(&self, (theta, tau): (f64, f64), rng: &mut Random) -> Luck {
        let first = self.followers.keys().copied().sample(rng, 10);
        let mut attempts = BTreeMap::<_, Vec<_>>::new();
        for (&user, followers) in &self.followers {
            for follower in followers {
                let mut needed = 0.0;
                while {
                    needed -= (1.0 - rng.random::<f64>()).ln() * self.follows[follower] / theta;
                    needed < 1.0
                } {
                    attempts.entry(user).or_default().push((*follower, -tau * (1.0 - needed).ln()));
                }
            }
        }
        Luck { first, attempts }
    }

    /// Has `driver` forecast cascades with random θ and τ, each at a random age. Then it sees the
    /// rest of each, as it goes without a remedy.
    pub fn coverage(&self, driver: &mut Driver, trials: i64) -> Coverage {
        let (mut rng, mut coverage) = (super::random(1), Coverage::default());
        for trial in 0..trials {
            let (theta, tau) = (rng.random_range(0.6..1.8), 600.0 * 24f64.powf(rng.random()));
            let (age, luck) = (tau * rng.random_range(0.5..3.0), self.luck((theta, tau), &mut rng));
            let (carriers, start) = (luck.play(|_, _, _| false), (trial + 1) as f64 * 2e6);
            let shares = |are_past: bool| {
                let part = carriers.iter().filter(move |(_, time)| (**time <= age) == are_past);
                part.map(move |(user, time)| {
                    let mut event = share("repost", user, trial, 0);
                    event["time"] = (start + time).into();
                    event
                })
            };
            let flag = json!({"type": "rumor", "post": trial, "time": start + age});
            driver.feed(shares(true)).feed([flag]).refresh();

            let rumor = driver.tables.row("rumors", &trial.to_string());
            let user = |row: &Value| text(row, "user").parse::<u32>().unwrap();
            let until = |hold| text(hold, "until").parse::<Time>().unwrap().0 as f64 / 1e6 - start;
            let holds: BTreeMap<_, _> =
                driver.tables.rows("blocking").map(|hold| (user(hold), until(hold))).collect();
            let muted: Vec<_> = rumor["spreaders"].as_array().unwrap().iter().map(user).collect();
            let deterred: BTreeSet<_> =
                self.follows.keys().filter(|_| rng.random_bool(0.25)).collect();
            let saved = |is_lost: &dyn Fn(u32, u32, f64) -> bool| {
                let left = luck.play(|by, on, time| time > age && is_lost(by, on, time));
                (carriers.len() - left.len()) as f64
            };
            let holds_it = |row: &Value, field: &str, truth: f64| {
                let [low, high] = ["low", "high"].map(|end| number(row, &format!("{field}_{end}")));
                f64::from((low..=high).contains(&truth)) / trials as f64
            };
            let option = |name: &str| {
                rumor["options"].as_array().unwrap().iter().find(|it| it["option"] == name).unwrap()
            };
            let by_holds = saved(&|_, on, time| holds.get(&on).is_some_and(|&until| time <= until));
            let by_muting = saved(&|by, _, _| muted.contains(&by));
            let by_label = saved(&|_, on, _| deterred.contains(&on));
            coverage.reach += holds_it(rumor, "reach_without_holds", carriers.len() as f64);
            coverage.saved_by_holds += holds_it(rumor, "saved", by_holds);
            coverage.saved_by_muting += holds_it(option("mute_spreaders"), "saved", by_muting);
            coverage.saved_by_label += holds_it(option("label"), "saved", by_label);
            coverage.mean_saved[0] += number(rumor, "saved_mean") / trials as f64;
            coverage.mean_saved[1] += by_holds / trials as f64;
            driver.feed([json!({"type": "rumor_cleared", "rumor": trial})]).feed(shares(false));
        }
        coverage
    }
}
