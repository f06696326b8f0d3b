//! How many more will share a rumor, judged by the cascades that looked like it at its age.
//!
//! It is a local regression (Cleveland's loess) of the logarithm of the shares still to come, on
//! the logarithms of those so far and of those in the last half and three tenths of the age. The
//! spread is that of the residuals, each with its own cascade left out of the fit.

use std::array::from_fn;

use itertools::Itertools;

use super::super::outbreak::Outbreak;
use super::{Cascade, History, STEPS_PER_DOUBLING, seconds, steps};

/// A cascade counts if it has lived this many steps beyond the rumor's age.
const LEAST_LEAD: u16 = STEPS_PER_DOUBLING / 2;
const NEIGHBOURS: usize = 400;
/// The kernel's width in the logarithms of the size and of the last half. It is widened until it
/// takes in `FEWEST` cascades.
const WIDTHS: [f64; 2] = [1.0, 2.0];
const FEWEST: usize = 5;
/// The fit is drawn to "as many again as in the last half", with the weight of `RIDGE` cascades.
const PRIOR: Terms = [0.0, 0.0, 1.0, 0.0];
const RIDGE: Terms = [1e-6, 2.0, 2.0, 2.0];
/// A lone cascade fits itself, and its residual would be 0/0.
const MOST_LEVERAGE: f64 = 0.9;

/// So much weight is passed over at either end, or a cascade quite unlike the rumor could set it.
const STRAY: f64 = 0.05;

type Terms = [f64; 4];

/// All that an outlook depends on.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Shape {
    step: u16,
    size: u32,
    /// How many came in the last half of its age, and in the last three tenths.
    recent: [u32; 2],
}

pub struct Outlook {
    /// How many cascades it rests on, each counted by its likeness to the rumor.
    pub alike: f64,
    /// The seconds from now by which half of the rest typically came.
    pub half_time: f64,
    /// Of the logarithm of one plus the carriers to come.
    growth: Quantiles,
}

/// Values in order, each with the weight up to and including it.
struct Quantiles(Vec<(f64, f64)>);

const LOOK_BACK: [u16; 2] = [STEPS_PER_DOUBLING, STEPS_PER_DOUBLING / 2];

impl Shape {
    pub fn of(outbreak: &Outbreak) -> Shape {
        let (age, carriers) = (outbreak.age(), &outbreak.carriers);
        let recent = LOOK_BACK.map(|back| {
            let then = age / seconds(back) - age;
            (carriers.len() - carriers.partition_point(|it| it.since <= then)) as u32
        });
        Shape { step: steps(age).round() as u16, size: carriers.len() as u32, recent }
    }

    fn terms(self) -> Terms {
        let [half, last] = self.recent.map(|count| libm::log1p(count.into()));
        [1.0, libm::log(self.size.into()), half, last]
    }
}

impl Cascade {
    fn shape(&self, step: u16) -> Shape {
        let size = self.by(step);
        Shape { step, size, recent: LOOK_BACK.map(|it| size - self.by(step.saturating_sub(it))) }
    }

    /// The seconds from the end of `step` until half of the rest had come, if any did.
    fn half_time(&self, step: u16) -> Option<f64> {
        let (size, end) = (self.by(step), self.by(self.age));
        let &(then, _) = self.counts.iter().find(|count| 2 * count.1 >= size + end)?;
        (end > size).then(|| seconds(then) - seconds(step))
    }
}

impl History {
    /// `None` if no cascade is like it.
    pub fn outlook(&self, shape: Shape) -> Option<Outlook> {
        let (own, step) = (shape.terms(), shape.step);
        let older = self.cascades.iter().filter(|it| it.age >= step + LEAST_LEAD).enumerate();
        let measured = older.map(|(place, cascade)| {
            let terms = cascade.shape(step).terms();
            let distance: f64 =
                (0..2).map(|i| ((terms[i + 1] - own[i + 1]) / WIDTHS[i]).powi(2)).sum();
            (distance, place, terms, cascade)
        });
        let nearest =
            measured.k_smallest_by_key(NEIGHBOURS, |it| (it.0.to_bits(), it.1)).collect_vec();
        let alike: f64 = nearest.iter().map(|it| libm::exp(-it.0 / 2.0)).sum();
        if alike.round() == 0.0 {
            return None;
        }
        let width = nearest[FEWEST.min(nearest.len()) - 1].0.max(1.0);
        let usual = nearest.iter().map(|it| it.3.weight).sum::<f64>() / nearest.len() as f64;
        let example = |&(distance, _, terms, cascade): &(f64, usize, Terms, &Cascade)| {
            // One that may still be going counts for less. Waiting for it to end would leave just
            // the short-lived, and nothing of today's events.
            let known = 1.0 - seconds(step) / seconds(cascade.age);
            let weight = libm::exp(-distance / width / 2.0) * known * cascade.weight / usual;
            (terms, libm::log1p((cascade.by(cascade.age) - cascade.by(step)).into()), weight)
        };
        let examples = nearest.iter().map(example).collect_vec();
        let half_times = (nearest.iter().zip(&examples))
            .filter_map(|(near, example)| Some((near.3.half_time(step)?, example.2)));
        let half_time = Quantiles::of(half_times).at(0.5).unwrap_or(seconds(step));
        Some(Outlook { alike, half_time, growth: predict(&examples, own) })
    }
}

impl Outlook {
    /// The carriers to come, at a quantile between 0 and 1.
    pub fn to_come(&self, quantile: f64) -> f64 {
        libm::expm1(self.growth.at(quantile).unwrap_or(0.0).max(0.0)).round()
    }
}

impl Quantiles {
    fn of(weighted: impl Iterator<Item = (f64, f64)>) -> Quantiles {
        let (sorted, mut sum) = (weighted.sorted_by(|a, b| a.0.total_cmp(&b.0)), 0.0);
        let summed = sorted.map(|(value, weight)| {
            sum += weight;
            (value, sum)
        });
        Quantiles(summed.collect())
    }

    /// The next value may lie beyond all of these, so half a weight is added at either end.
    fn at(&self, quantile: f64) -> Option<f64> {
        let last = self.0.last()?;
        let stray = STRAY.min(last.1 / 2.0);
        let weight = (quantile * (last.1 + 1.0) - 0.5).max(stray).min(last.1 - stray);
        let place = self.0.partition_point(|it| it.1 < weight);
        Some(self.0.get(place).unwrap_or(last).0)
    }
}

/// What may follow from `own`, by examples that each have terms, an outcome and a weight.
fn predict(examples: &[(Terms, f64, f64)], own: Terms) -> Quantiles {
    let dot = |a: Terms, b: Terms| (0..4).map(|i| a[i] * b[i]).sum::<f64>();
    let mut squares: [Terms; 4] = from_fn(|i| from_fn(|j| if i == j { RIDGE[i] } else { 0.0 }));
    let mut products: Terms = from_fn(|i| RIDGE[i] * PRIOR[i]);
    for &(terms, outcome, weight) in examples {
        for i in 0..4 {
            squares[i] = from_fn(|j| squares[i][j] + weight * terms[i] * terms[j]);
            products[i] += weight * terms[i] * outcome;
        }
    }
    let inverse = inverted(squares);
    let fit = inverse.map(|row| dot(row, products));
    Quantiles::of(examples.iter().map(|&(terms, outcome, weight)| {
        let leverage = weight * dot(terms, inverse.map(|row| dot(row, terms)));
        let residual = (outcome - dot(fit, terms)) / (1.0 - leverage.min(MOST_LEVERAGE));
        (dot(fit, own) + residual, weight)
    }))
}

/// By Gauss and Jordan. The matrix is positive definite, so no rows need swapping.
fn inverted(mut matrix: [Terms; 4]) -> [Terms; 4] {
    for k in 0..4 {
        let pivot = std::mem::replace(&mut matrix[k][k], 1.0);
        matrix[k] = matrix[k].map(|value| value / pivot);
        for i in (0..4).filter(|&i| i != k) {
            let factor = std::mem::take(&mut matrix[i][k]);
            matrix[i] = from_fn(|j| matrix[i][j] - factor * matrix[k][j]);
        }
    }
    matrix
}
