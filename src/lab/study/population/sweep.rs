//! The model's outcome over a range of one parameter, or a grid of two.

use std::str::FromStr;

use anyhow::Result;
use clap::ValueEnum;
use itertools::Itertools;
use rayon::prelude::*;

use super::Model;

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Parameter {
    Levels,
    Alpha,
    Sigma,
    Start,
    Clique,
    AntiClique,
    /// Both cliques, at one size.
    Cliques,
    Gamma,
    PLambda,
    Time,
}

use Parameter::*;

impl Parameter {
    /// Those with a flag of their own.
    pub const SINGLE: [Parameter; 9] =
        [Levels, Alpha, Sigma, Start, Clique, AntiClique, Gamma, PLambda, Time];

    pub fn name(self) -> String {
        self.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
    }

    pub fn label(self) -> &'static str {
        match self {
            Levels => "levels of reputation above 0",
            Alpha => "α: honesty ahead of reputation",
            Sigma => "σ: skill ahead of reputation",
            Start => "first reputation",
            Clique => "share of members in the clique",
            AntiClique => "share of members in the anti-clique",
            Cliques => "share of members in each of two cliques",
            Gamma => "γ: relative honesty of clique members",
            PLambda => "pλ: share of regular posts for each side",
            Time => "posts by each member",
        }
    }

    fn limits(self) -> (f64, f64) {
        match self {
            Levels => (1.0, 1000.0),
            Alpha | Sigma => (-1.0, 1.0),
            Start | Clique | AntiClique | Gamma => (0.0, 1.0),
            Cliques | PLambda => (0.0, 0.5),
            Time => (0.0, 1e6),
        }
    }

    /// What a sweep covers unless told.
    fn usual_range(self) -> (f64, f64) {
        match self {
            Levels => (2.0, 22.0),
            Time => (0.0, Model::default().time),
            _ => self.limits(),
        }
    }

    pub fn check(self, value: f64) -> Result<(), String> {
        let (name, (low, high)) = (self.name(), self.limits());
        if !(low..=high).contains(&value) {
            return Err(format!("`--{name}` must be from {low} to {high}, not {value}"));
        }
        if self == Levels && value.fract() != 0.0 {
            return Err(format!("`--{name}` must be a whole number, not {value}"));
        }
        Ok(())
    }

    pub fn of(self, model: &Model) -> f64 {
        match self {
            Levels => f64::from(model.levels),
            Alpha => model.alpha,
            Sigma => model.sigma,
            Start => model.start,
            Clique | Cliques => model.clique,
            AntiClique => model.anti_clique,
            Gamma => model.gamma,
            PLambda => model.p_lambda,
            Time => model.time,
        }
    }

    fn set(self, model: &mut Model, value: f64) {
        match self {
            Levels => model.levels = value as u32,
            Alpha => model.alpha = value,
            Sigma => model.sigma = value,
            Start => model.start = value,
            Clique => model.clique = value,
            AntiClique => model.anti_clique = value,
            Cliques => (model.clique, model.anti_clique) = (value, value),
            Gamma => model.gamma = value,
            PLambda => model.p_lambda = value,
            Time => model.time = value,
        }
    }

    /// Whether a sweep of one would overwrite the other.
    pub fn overlaps(self, other: Parameter) -> bool {
        self == other
            || matches!(
                (self, other),
                (Cliques, Clique | AntiClique) | (Clique | AntiClique, Cliques)
            )
    }
}

/// One parameter's range, written `NAME` or `NAME=FROM:TO`.
#[derive(Clone, Copy, Debug)]
pub struct Axis {
    pub parameter: Parameter,
    from: f64,
    to: f64,
}

impl Axis {
    pub fn whole(parameter: Parameter) -> Axis {
        let (from, to) = parameter.usual_range();
        Axis { parameter, from, to }
    }

    /// `points` evenly spaced values; fewer for levels, if the range holds fewer whole numbers.
    fn values(&self, points: u32) -> Vec<f64> {
        // Rounding gives 0.3 for 0.30000000000000004, and adding 0 turns -0 into 0.
        let unit = if self.parameter == Levels { 1.0 } else { 1e9 };
        (0..points)
            .map(|point| {
                self.from + (self.to - self.from) * f64::from(point) / f64::from(points - 1)
            })
            .map(|value| (value * unit).round() / unit + 0.0)
            .dedup()
            .collect()
    }
}

impl FromStr for Axis {
    type Err = String;

    fn from_str(text: &str) -> Result<Axis, String> {
        let (name, range) = text.split_once('=').map_or((text, None), |(a, b)| (a, Some(b)));
        let parameter =
            <Parameter as ValueEnum>::from_str(&name.replace('_', "-"), true).map_err(|_| {
                let names = Parameter::value_variants().iter().map(|one| one.name()).join(", ");
                format!("`{name}` is not a parameter; choose from {names}")
            })?;
        let Some(range) = range else { return Ok(Axis::whole(parameter)) };
        let (from, to) = range
            .split_once(':')
            .and_then(|(from, to)| from.trim().parse().ok().zip(to.trim().parse().ok()))
            .ok_or_else(|| format!("write the range as {name}=FROM:TO, with two numbers"))?;
        parameter
            .check(from)
            .and(parameter.check(to))
            .map_err(|rule| rule.replacen("--", "", 1))?;
        if from >= to {
            return Err("the range must rise: FROM must be less than TO".into());
        }
        Ok(Axis { parameter, from, to })
    }
}

pub struct Sweep {
    /// Each swept parameter with its values.
    pub axes: Vec<(Parameter, Vec<f64>)>,
    /// Every combination; the last axis changes fastest.
    pub points: Vec<SweepPoint>,
}

pub struct SweepPoint {
    /// One for each axis.
    pub values: Vec<f64>,
    pub model: Model,
}

impl Sweep {
    /// `points` must be at least 2.
    pub fn new(base: &Model, axes: &[Axis], points: u32) -> Sweep {
        let axes: Vec<_> = axes.iter().map(|axis| (axis.parameter, axis.values(points))).collect();
        let point = |values: Vec<f64>| {
            let mut model = *base;
            axes.iter().zip(&values).for_each(|(axis, &value)| axis.0.set(&mut model, value));
            SweepPoint { values, model }
        };
        let combinations = axes.iter().map(|axis| axis.1.iter().copied()).multi_cartesian_product();
        let points = combinations.map(point).collect();
        Sweep { axes, points }
    }

    /// Each point's `p_correct`. None where the values do not fit together, as with cliques that
    /// add up to more than everyone.
    pub fn solve(&self) -> Result<Vec<Option<f64>>> {
        let solve = |SweepPoint { model, .. }: &SweepPoint| {
            model.check().ok().map(|()| Ok(model.outcome()?.p_correct)).transpose()
        };
        self.points.par_iter().map(solve).collect()
    }
}
