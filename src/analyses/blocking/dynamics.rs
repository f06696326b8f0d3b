//! The models of how a carrier passes a rumor on. Only attempts that would succeed are drawn.

use crate::model::random::{scramble, uniform};

/// The weight of the rumor's popularity in `ising`: the paper's β₁.
const POPULARITY_WEIGHT: f64 = 0.1;
/// Whatever θ, one edge yields no more attempts than this.
const MAX_ATTEMPTS: u64 = 16;

/// A model with its parameters, for one world. Times are in seconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dynamics {
    /// Each edge from a carrier of age a fires at the rate (θ/d)·e^(−a/τ)/τ.
    Hazard { theta: f64, tau: f64 },
    /// Each edge has one attempt, a step later, with the chance 1/d.
    Cascade { step: f64 },
    /// The same with the chance β₁·χ²₄(t) + β₂/(d·log₁₀(10 + t)) at step t of a rumor that is
    /// now `age` old. That is what DRIMUX means; `as_printed` takes its Eq. 5 to the letter.
    Ising { step: f64, age: f64, as_printed: bool },
}

/// How strongly one carrier will pass the rumor on from now.
#[derive(Clone, Copy)]
pub struct Infectivity {
    dynamics: Dynamics,
    /// An edge's strength is `base + slope / d`.
    base: f64,
    slope: f64,
}

impl Dynamics {
    /// For an account that became, or becomes, a carrier at `since`.
    pub fn infectivity(self, since: f64) -> Infectivity {
        let (base, slope) = match self {
            Dynamics::Hazard { theta, .. } if since >= 0.0 => (0.0, theta),
            Dynamics::Hazard { theta, tau } => (0.0, theta * libm::exp(since / tau)),
            Dynamics::Cascade { .. } => (0.0, 1.0),
            Dynamics::Ising { step, age, as_printed } => {
                let t = ((age + since.max(0.0)) / step).floor() + 1.0;
                let tendency = (1.0 - POPULARITY_WEIGHT) / libm::log10(10.0 + t);
                if as_printed {
                    // These two go into the exponent of a logistic function, which `strength`
                    // takes.
                    (POPULARITY_WEIGHT * t.powi(3) * libm::exp(-t * t / 2.0) / 2.0, tendency)
                } else {
                    (POPULARITY_WEIGHT * t * libm::exp(-t / 2.0) / 4.0, tendency)
                }
            }
        };
        Infectivity { dynamics: self, base, slope }
    }

    /// A new carrier's strength on an account that follows no one else. Under `hazard` it is θ.
    pub fn peak_strength(self) -> f64 {
        self.infectivity(0.0).strength(1.0)
    }

    /// The share of the present carriers' attempts that land later than this.
    pub fn share_after(self, seconds: f64) -> f64 {
        match self {
            Dynamics::Hazard { tau, .. } => libm::exp(-seconds / tau),
            _ => f64::from(seconds < self.pace()),
        }
    }

    /// The typical time from one carrier to the next.
    pub fn pace(self) -> f64 {
        match self {
            Dynamics::Hazard { tau, .. } => tau,
            Dynamics::Cascade { step } | Dynamics::Ising { step, .. } => step,
        }
    }
}

impl Infectivity {
    /// A carrier this old is not worth going through the followers of.
    pub fn is_spent(self) -> bool {
        matches!(self.dynamics, Dynamics::Hazard { .. }) && self.slope < 1e-7
    }

    /// The chance of the one attempt, or under `hazard` the mean number of them, on a follower
    /// with this 1/d.
    #[inline]
    pub fn strength(self, attention: f32) -> f64 {
        let sum = self.base + self.slope * f64::from(attention);
        match self.dynamics {
            Dynamics::Ising { as_printed: true, .. } => 1.0 / (1.0 + libm::exp(sum)),
            _ => sum,
        }
    }

    /// The chance of any attempt at this strength.
    pub fn chance(self, strength: f64) -> f64 {
        match self.dynamics {
            Dynamics::Hazard { .. } => -libm::expm1(-strength),
            _ => strength.min(1.0),
        }
    }

    /// The delay of each attempt on an edge whose draw, `bits`, came out below `strength`.
    pub fn attempts(self, bits: u64, strength: f64, mut land: impl FnMut(f64)) {
        let Dynamics::Hazard { tau, .. } = self.dynamics else {
            return land(self.dynamics.pace());
        };
        // A Poisson count by inversion: `tail` is the chance of more than `count` attempts.
        let mut mass = libm::exp(-strength);
        let mut tail = 1.0 - mass;
        for count in 1..=MAX_ATTEMPTS {
            if uniform(bits) >= tail {
                break;
            }
            land(-tau * libm::log(1.0 - uniform(scramble(bits.wrapping_add(count)))));
            mass *= strength / count as f64;
            tail -= mass;
        }
    }
}
