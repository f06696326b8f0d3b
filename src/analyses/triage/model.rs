//! One logistic regression orders the queue. Its weights are their priors until there are enough
//! examples of both kinds.
//!
//! Moderators label what was put before them, so the examples are worse than the accounts at large.
//! Two things keep that from making a suspect of everyone:
//!
//! - While hardly any example is unflagged, a sample of unflagged accounts stands in as honest.
//! - `priority` is the probability with its base rate lowered, until a quarter of all accounts have
//!   no more than an account without evidence has before any label. That keeps the order.

use itertools::Itertools;
use schemars::JsonSchema;
use serde::Serialize;

use super::features::{COUNT, FEATURES, FLAG_WEIGHT, FLAGGED, LIKENESS, Vector};
use super::logistic::{self, Observation, dot};
use crate::analyses::rounded;

/// Of each kind.
const LEAST_EXAMPLES: usize = 10;
/// The stand-ins make the unflagged examples up to this many.
pub const LEAST_UNFLAGGED: usize = 20;
/// A feature that hardly varies among the examples is not magnified beyond this.
const LEAST_DEVIATION: f64 = 0.05;
/// No account counts as more deviations from the mean than this.
const FURTHEST: f64 = 4.0;

#[derive(Clone)]
pub struct Model {
    pub examples: Counts,
    weights: Vector,
    means: Vector,
    deviations: Vector,
    /// What `priority` has less than `probability`, in log-odds.
    pub discount: f64,
}

#[derive(Clone, Copy, Default, Serialize, JsonSchema)]
#[schemars(rename = "ExampleCounts")]
pub struct Counts {
    /// Accounts with a label above 0.5.
    pub abusive: usize,
    /// Those with a label below 0.5, and the dismissed.
    pub honest: usize,
    /// Of both, those that no signal flags. With few, `probability` is a guess for such accounts.
    pub unflagged: usize,
}

/// The model that orders the queue.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "TriageModel")]
pub struct Summary {
    #[serde(flatten)]
    examples: Counts,
    /// Whether the weights are learnt, and records have a `probability`.
    calibrated: bool,
    weights: Vec<Weight>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "FeatureWeight")]
struct Weight {
    feature: &'static str,
    /// In log-odds. For a habit, that of one standard deviation.
    weight: f64,
}

impl Default for Model {
    fn default() -> Model {
        Model {
            examples: Counts::default(),
            weights: FEATURES.map(|feature| feature.usual),
            means: [0.0; COUNT],
            deviations: [1.0; COUNT],
            discount: 0.0,
        }
    }
}

fn is_flagged(features: &Vector) -> bool {
    features[FLAGGED] > 0.0
}

impl Model {
    /// `sample` is of all accounts, each with whether it is an example.
    pub fn fit(mut all: Vec<Observation<COUNT>>, sample: &[(Vector, bool)]) -> Model {
        let abusive = all.iter().filter(|it| it.outcome > 0.5).count();
        let unflagged = all.iter().filter(|it| !is_flagged(&it.features)).count();
        let examples = Counts { abusive, honest: all.len() - abusive, unflagged };
        let mut model = Model { examples, ..Model::default() };
        if !model.is_calibrated() {
            return model;
        }
        if let lacking @ 1.. = LEAST_UNFLAGGED.saturating_sub(unflagged) {
            let stand_ins = sample.iter().filter(|it| !it.1 && !is_flagged(&it.0)).collect_vec();
            let weight = (lacking as f64 / stand_ins.len() as f64).min(1.0);
            all.extend(stand_ins.iter().map(|it| Observation {
                features: it.0,
                outcome: 0.0,
                weight,
            }));
        }
        let total: f64 = all.iter().map(|it| it.weight).sum();
        for at in LIKENESS {
            let mean_of = |value: &dyn Fn(f64) -> f64| {
                all.iter().map(|it| it.weight * value(it.features[at])).sum::<f64>() / total
            };
            let mean = mean_of(&|value| value);
            let deviation = mean_of(&|value| (value - mean) * (value - mean)).sqrt();
            (model.means[at], model.deviations[at]) = (mean, deviation.max(LEAST_DEVIATION));
        }
        all.iter_mut().for_each(|it| it.features = model.standardised(&it.features));
        model.weights = logistic::fit(&all, model.weights, FEATURES.map(|it| it.firmness));
        let log_odds = sample.iter().map(|it| dot(&model.standardised(&it.0), &model.weights));
        let quartile = log_odds.sorted_by(f64::total_cmp).nth(sample.len() / 4);
        model.discount = quartile.map_or(0.0, |quartile| (quartile + FLAG_WEIGHT).max(0.0));
        model
    }

    pub fn is_calibrated(&self) -> bool {
        self.examples.abusive.min(self.examples.honest) >= LEAST_EXAMPLES
    }

    fn standardised(&self, features: &Vector) -> Vector {
        std::array::from_fn(|at| {
            ((features[at] - self.means[at]) / self.deviations[at]).clamp(-FURTHEST, FURTHEST)
        })
    }

    /// What each feature adds to the log-odds of abuse.
    pub fn terms(&self, features: &Vector) -> Vector {
        let standardised = self.standardised(features);
        std::array::from_fn(|at| standardised[at] * self.weights[at])
    }

    /// What a feature says of an account, if it speaks against it.
    pub fn words(&self, feature: usize) -> &'static str {
        FEATURES[feature].words[usize::from(self.weights[feature] > 0.0)]
    }

    pub fn summary(&self) -> Summary {
        let weights = FEATURES.iter().zip(self.weights);
        let weights =
            weights.map(|(it, weight)| Weight { feature: it.name, weight: rounded(weight, 3) });
        Summary {
            examples: self.examples,
            calibrated: self.is_calibrated(),
            weights: weights.collect(),
        }
    }
}
