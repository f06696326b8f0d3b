//! A plain simulator of the `hazard` model that shares nothing with the product's.

use std::collections::BTreeMap;

use rand::RngExt;
use rand::seq::IteratorRandom;
use serde_json::json;

use super::Random;
use super::driver::{Driver, share};
use super::tables::number;

pub struct Network {
    followers: BTreeMap<u32, Vec<u32>>,
    follows: BTreeMap<u32, f64>,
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
        let mut coming: std::collections::BTreeSet<(u64, u32)> =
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
    /// within the interval that `driver` forecasts.
    pub fn coverage(&self, driver: &mut Driver, trials: i64) -> f64 {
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
}
