//! What a rumor's own cascade says about θ and τ, and about arrivals from outside the graph.
//!
//! Given τ, θ is Gamma(1 + new carriers, 1 + exposure), where the exposure sums
//! (1 − e^(−time at risk/τ))/d over the edges from carriers. Integrating θ out gives a weight to
//! each τ on a grid. Every world draws both anew, so that plans and forecasts allow for the
//! uncertainty.

use hashbrown::HashMap;
use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Gamma, Poisson};
use rand_pcg::Pcg64Mcg;

use super::dynamics::Dynamics;
use super::graph_cache::GraphCache;
use super::outbreak::Outbreak;
use super::settings::{Model, Settings};

/// τ runs from 10 seconds to 5 days.
const GRID: usize = 64;
const SHORTEST: f64 = 10.0;
const GRID_RATIO: f64 = 1.185;
/// Before any evidence, τ is log-normal around an hour: 90% between 4 minutes and 14 hours.
const PRIOR_MEDIAN: f64 = 3_600.0;
const PRIOR_SPREAD: f64 = 1.6;
/// Anyone may come across the rumor some other way, so one straggler cannot rule out a short τ.
const STRAY_RATE: f64 = 1e-9;
/// Later carriers would add time and next to no knowledge.
const MAX_CARRIERS: usize = 20_000;
/// Attention is summed in integers, so that the sum does not depend on the order of followers.
const UNIT: f64 = (1u64 << 32) as f64;

pub enum Belief {
    Certain(Dynamics),
    Learnt { spread: Posterior, outside: Option<Posterior> },
}

/// Those who will take the rumor up without following a carrier. No hold can stop them.
#[derive(Clone, Copy, Default)]
pub struct OutsideArrivals {
    pub count: usize,
    /// The seconds from now by which half have come.
    pub half_time: f64,
}

impl OutsideArrivals {
    pub fn by(self, seconds: f64) -> usize {
        match self.count {
            0 => 0,
            count => (count as f64 * seconds / (seconds + self.half_time)).round() as usize,
        }
    }
}

/// Over a time scale, and given that, over an amount that is Gamma(`count`, rate).
pub struct Posterior {
    count: f64,
    /// For each scale on the grid, the rate and the share of the weight up to it.
    rates: Vec<f64>,
    cumulative: Vec<f64>,
}

fn scale(at: usize) -> f64 {
    SHORTEST * GRID_RATIO.powi(at as i32)
}

impl Posterior {
    /// `evidence` gives, for a scale, the log of the product of the event densities, and the rate.
    fn new(count: f64, evidence: impl Fn(f64) -> (f64, f64)) -> Posterior {
        let found: [_; GRID] = std::array::from_fn(|at| evidence(scale(at)));
        let logs: [_; GRID] = std::array::from_fn(|at| {
            let surprise = libm::log(scale(at) / PRIOR_MEDIAN) / PRIOR_SPREAD;
            found[at].0 - count * libm::log(found[at].1) - surprise * surprise / 2.0
        });
        let (highest, mut total) = (logs.into_iter().fold(f64::MIN, f64::max), 0.0);
        let sums = logs.map(|log| {
            total += libm::exp(log - highest);
            total
        });
        Posterior {
            count,
            rates: found.map(|(_, rate)| rate).into(),
            cumulative: sums.map(|sum| sum / total).into(),
        }
    }

    fn place(&self, share: f64) -> usize {
        self.cumulative.partition_point(|&sum| sum < share).min(GRID - 1)
    }

    fn draw(&self, rng: &mut Pcg64Mcg) -> (f64, f64) {
        let at = self.place(rng.random());
        (
            Gamma::new(self.count, 1.0 / self.rates[at]).map_or(0.0, |gamma| gamma.sample(rng)),
            scale(at),
        )
    }
}

impl Belief {
    pub fn of(outbreak: &Outbreak, graph: &mut GraphCache, settings: &Settings) -> Belief {
        let step = settings.step.as_seconds();
        match settings.model {
            Model::Cascade => Belief::Certain(Dynamics::Cascade { step }),
            Model::Ising => {
                Belief::Certain(Dynamics::Ising { step, age: outbreak.age(), as_printed: false })
            }
            Model::Hazard => {
                let evidence = Evidence::gather(outbreak, graph);
                let spread = Posterior::new(1.0 + evidence.parent_ages.len() as f64, |tau| {
                    graph.cancel.check();
                    evidence.at(tau)
                });
                Belief::Learnt { spread, outside: outside(&evidence.outside_delays, evidence.span) }
            }
        }
    }

    pub fn draw(&self, seed: u64) -> Dynamics {
        match self {
            Belief::Certain(dynamics) => *dynamics,
            Belief::Learnt { spread, .. } => {
                let (theta, tau) = spread.draw(&mut Pcg64Mcg::seed_from_u64(seed));
                Dynamics::Hazard { theta, tau }
            }
        }
    }

    /// With the median τ, and the mean θ that goes with it.
    pub fn typical(&self) -> Dynamics {
        match self {
            Belief::Certain(dynamics) => *dynamics,
            Belief::Learnt { spread, .. } => {
                let at = spread.place(0.5);
                Dynamics::Hazard { theta: spread.count / spread.rates[at], tau: scale(at) }
            }
        }
    }

    /// The share of the carriers so far who follow an earlier one, drawn towards a half.
    pub fn share_along_follows(&self) -> f64 {
        let Belief::Learnt { spread, outside } = self else { return 1.0 };
        spread.count / (spread.count + 1.0 + outside.as_ref().map_or(0.0, |it| it.count))
    }

    pub fn draw_outside_arrivals(&self, age: f64, seed: u64) -> OutsideArrivals {
        let Belief::Learnt { outside: Some(outside), .. } = self else {
            return OutsideArrivals::default();
        };
        let mut rng = Pcg64Mcg::seed_from_u64(!seed);
        let (total, half_time) = outside.draw(&mut rng);
        let count = Poisson::new(total * half_time / (half_time + age))
            .map_or(0.0, |poisson| poisson.sample(&mut rng));
        OutsideArrivals { count: count as usize, half_time: half_time + age }
    }
}

/// Outside arrivals have a heavy tail: of all that will come, t/(t + scale) have by the age t.
fn outside(delays: &[f64], span: f64) -> Option<Posterior> {
    let evidence = |scale: f64| {
        (
            delays.iter().map(|delay| libm::log(scale / (scale + delay).powi(2))).sum(),
            span / (span + scale),
        )
    };
    (!delays.is_empty()).then(|| Posterior::new(delays.len() as f64, evidence))
}

struct Evidence {
    /// For each carrier that came after one that it follows, the ages of all those at that time.
    parent_ages: Vec<Vec<f64>>,
    /// Stretches of a carrier's age, each with the attention that was at risk during it. A
    /// negative attention takes back a part of a wider stretch.
    exposures: Vec<(f64, f64, f64)>,
    /// For the other carriers, the time since the first. Those that came with it are left out.
    outside_delays: Vec<f64>,
    /// The time observed, from the first carrier on.
    span: f64,
}

impl Evidence {
    fn gather(outbreak: &Outbreak, graph: &mut GraphCache) -> Evidence {
        let (carriers, later) =
            outbreak.carriers.split_at(outbreak.carriers.len().min(MAX_CARRIERS));
        let (start, end) = (-outbreak.age(), later.first().map_or(0.0, |next| next.since));
        let places: HashMap<_, _> =
            carriers.iter().enumerate().map(|(at, carrier)| (carrier.account, at)).collect();
        let (mut parent_ages, mut exposures) = (vec![Vec::new(); carriers.len()], Vec::new());
        for parent in carriers {
            let (age, first, mut unaffected) = (end - parent.since, exposures.len(), 0u64);
            for follower in graph.followers(parent.account).iter() {
                let attention = f64::from(graph.receiver(follower).attention);
                let mut at_risk = age;
                if let Some(&at) = places.get(&follower) {
                    at_risk = carriers[at].since - parent.since;
                    if at_risk <= 0.0 {
                        continue;
                    }
                    parent_ages[at].push(at_risk);
                    exposures.push((0.0, at_risk, attention));
                } else {
                    unaffected += (attention * UNIT) as u64;
                }
                if let Some(hold) = outbreak.holds.get(&follower) {
                    let [from, until] = [hold.from, hold.until]
                        .map(|time| (time - parent.since).clamp(0.0, at_risk));
                    exposures.push((from, until, -attention));
                }
            }
            exposures[first..].sort_by(|a, b| a.partial_cmp(b).expect("times are numbers"));
            exposures.push((0.0, age, unaffected as f64 / UNIT));
        }
        let outsiders = carriers
            .iter()
            .zip(&parent_ages)
            .filter(|(carrier, ages)| ages.is_empty() && carrier.since > start);
        let outside_delays = outsiders.map(|(carrier, _)| carrier.since - start).collect();
        parent_ages.retain(|ages| !ages.is_empty());
        Evidence { parent_ages, exposures, outside_delays, span: end - start }
    }

    fn at(&self, tau: f64) -> (f64, f64) {
        let left = |age: f64| if age == 0.0 { 1.0 } else { libm::exp(-age / tau) };
        let rate =
            |ages: &Vec<f64>| ages.iter().map(|&age| left(age)).sum::<f64>() / tau + STRAY_RATE;
        let exposure: f64 = self
            .exposures
            .iter()
            .map(|&(from, until, attention)| attention * (left(from) - left(until)))
            .sum();
        (self.parent_ages.iter().map(|ages| libm::log(rate(ages))).sum(), 1.0 + exposure.max(0.0))
    }
}
