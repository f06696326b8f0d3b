//! Logistic regression with a normal prior on each weight, fitted by Newton's method.

use crate::analyses::sigmoid;

const MOST_STEPS: usize = 60;
const SETTLED: f64 = 1e-7;

pub struct Observation<const N: usize> {
    pub features: [f64; N],
    /// From 0 to 1.
    pub outcome: f64,
    pub weight: f64,
}

pub fn dot<const N: usize>(a: &[f64; N], b: &[f64; N]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The likeliest weights. Each has a prior with this mean and this precision, which must be above 0.
pub fn fit<const N: usize>(
    all: &[Observation<N>],
    means: [f64; N],
    precisions: [f64; N],
) -> [f64; N] {
    let mut weights = means;
    for _ in 0..MOST_STEPS {
        let mut gradient: [f64; N] =
            std::array::from_fn(|i| precisions[i] * (weights[i] - means[i]));
        let mut curvature = [[0.0; N]; N];
        (0..N).for_each(|i| curvature[i][i] = precisions[i]);
        for Observation { features, outcome, weight } in all {
            let chance = sigmoid(dot(features, &weights));
            for (i, feature) in features.iter().enumerate().filter(|it| *it.1 != 0.0) {
                gradient[i] += weight * (chance - outcome) * feature;
                let factor = weight * chance * (1.0 - chance) * feature;
                curvature[i]
                    .iter_mut()
                    .zip(features)
                    .for_each(|(sum, other)| *sum += factor * other);
            }
        }
        let step = solve(curvature, gradient);
        // Far from the optimum, a whole step can overshoot.
        let longest = step.iter().fold(0.0, |longest: f64, part| longest.max(part.abs()));
        weights.iter_mut().zip(step).for_each(|(weight, part)| *weight -= part / longest.max(1.0));
        if longest < SETTLED {
            break;
        }
    }
    weights
}

/// Gauss-Jordan elimination. The matrix is positive definite, and so needs no pivoting.
fn solve<const N: usize>(mut matrix: [[f64; N]; N], mut right: [f64; N]) -> [f64; N] {
    for i in 0..N {
        let pivot = matrix[i];
        for j in (0..N).filter(|&j| j != i) {
            let factor = matrix[j][i] / pivot[i];
            matrix[j].iter_mut().zip(pivot).for_each(|(value, above)| *value -= factor * above);
            right[j] -= factor * right[i];
        }
    }
    std::array::from_fn(|i| right[i] / matrix[i][i])
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// Half of the cases can be separated perfectly, where only the prior keeps the weights finite.
    #[test]
    fn no_small_move_of_a_weight_makes_the_fit_likelier() {
        for seed in 0..20 {
            let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(seed);
            let observe = |_| {
                let features = [1.0, rng.random_range(-4.0..4.0), rng.random(), 0.0];
                let noise = (seed % 2) as f64 * rng.random_range(-3.0..3.0);
                let outcome = f64::from(features[1] + noise > 1.0);
                Observation { features, outcome, weight: rng.random() }
            };
            let all: Vec<_> = (0..500).map(observe).collect();
            let (means, precisions) = ([-3.0, -1.0, 6.0, 2.0], [0.1, 2.0, 0.25, 1.0]);
            let cost = |weights: [f64; 4]| {
                let loss = all.iter().map(|it| {
                    let chance = sigmoid(dot(&it.features, &weights));
                    -it.weight * if it.outcome == 1.0 { chance } else { 1.0 - chance }.ln()
                });
                let prior = (0..4).map(|i| precisions[i] * (weights[i] - means[i]).powi(2) / 2.0);
                loss.chain(prior).sum::<f64>()
            };
            let best = fit(&all, means, precisions);
            for (i, change) in (0..4).flat_map(|i| [(i, -1e-3), (i, 1e-3)]) {
                let mut moved = best;
                moved[i] += change;
                assert!(cost(moved) > cost(best), "seed {seed}, weight {i}");
            }
        }
    }
}
