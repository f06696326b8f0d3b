//! The model's outcome over a range of one parameter, or a grid of two.

use std::str::FromStr;

use anyhow::Result;
use clap::ValueEnum;
use itertools::Itertools;
use rayon::prelude::*;

use super::model::{Model, USUAL_TIME};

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
    pub fn name(self) -> String {
        self.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
    }

    /// Its label on an axis, and its least and greatest value.
    fn description(self) -> (&'static str, f64, f64) {
        match self {
            Levels => ("levels of reputation above 0", 1.0, 1000.0),
            Alpha => ("α: honesty ahead of reputation", -1.0, 1.0),
            Sigma => ("σ: skill ahead of reputation", -1.0, 1.0),
            Start => ("first reputation", 0.0, 1.0),
            Clique => ("share of members in the clique", 0.0, 1.0),
            AntiClique => ("share of members in the anti-clique", 0.0, 1.0),
            Cliques => ("share of members in each of two cliques", 0.0, 0.5),
            Gamma => ("γ: relative honesty of clique members", 0.0, 1.0),
            PLambda => ("pλ: share of regular posts for each side", 0.0, 0.5),
            Time => ("posts by each member", 0.0, 1e6),
        }
    }

    pub fn label(self) -> &'static str {
        self.description().0
    }

    fn check(self, value: f64) -> Result<(), String> {
        let (name, (_, low, high)) = (self.name(), self.description());
        if !(low..=high).contains(&value) {
            return Err(format!("`--{name}` must be from {low} to {high}, not {value}"));
        }
        if self == Levels && value.fract() != 0.0 {
            return Err(format!("`--{name}` must be a whole number, not {value}"));
        }
        Ok(())
    }

    fn fields(self, model: &mut Model) -> Vec<&mut f64> {
        match self {
            Levels => vec![&mut model.levels],
            Alpha => vec![&mut model.alpha],
            Sigma => vec![&mut model.sigma],
            Start => vec![&mut model.start],
            Clique => vec![&mut model.clique],
            AntiClique => vec![&mut model.anti_clique],
            Cliques => vec![&mut model.clique, &mut model.anti_clique],
            Gamma => vec![&mut model.gamma],
            PLambda => vec![&mut model.p_lambda],
            Time => vec![&mut model.time],
        }
    }

    /// Whether a sweep of one would overwrite the other.
    pub fn overlaps(self, other: Parameter) -> bool {
        let is_clique = |one| matches!(one, Clique | AntiClique);
        self == other
            || (self == Cliques && is_clique(other))
            || (other == Cliques && is_clique(self))
    }
}

impl Model {
    /// Says what is wrong, in the command line's terms.
    pub fn check(mut self) -> Result<(), String> {
        for one in Parameter::value_variants().iter().filter(|&&one| one != Cliques) {
            one.check(*one.fields(&mut self)[0])?;
        }
        // The slack lets in pairs such as 0.35 and 0.65, however they were rounded.
        if self.clique + self.anti_clique > 1.0 + 1e-12 {
            return Err("`--clique` and `--anti-clique` must add up to 1 at most".into());
        }
        if self.first_level() == 0 {
            return Err(format!(
                "`--start` {} rounds to a reputation of 0, at which no one can be drawn to review; \
                 give more than {}",
                self.start,
                0.5 / self.levels
            ));
        }
        Ok(())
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
    /// What a sweep covers unless told.
    pub fn whole(parameter: Parameter) -> Axis {
        let (from, to) = match (parameter, parameter.description()) {
            (Levels, _) => (2.0, 22.0),
            (Time, _) => (0.0, USUAL_TIME),
            (_, (_, low, high)) => (low, high),
        };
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
    /// Every combination of the values, with its model. The last axis changes fastest.
    pub points: Vec<(Vec<f64>, Model)>,
}

impl Sweep {
    /// `points` must be at least 2.
    pub fn new(base: &Model, axes: &[Axis], points: u32) -> Sweep {
        let axes: Vec<_> = axes.iter().map(|axis| (axis.parameter, axis.values(points))).collect();
        let point = |values: Vec<f64>| {
            let mut model = *base;
            for ((parameter, _), &value) in axes.iter().zip(&values) {
                parameter.fields(&mut model).into_iter().for_each(|field| *field = value);
            }
            (values, model)
        };
        let combinations = axes.iter().map(|axis| axis.1.iter().copied()).multi_cartesian_product();
        let points = combinations.map(point).collect();
        Sweep { axes, points }
    }

    /// Each point's `p_correct`. None where the values do not fit together, as with cliques that
    /// add up to more than everyone.
    pub fn solve(&self) -> Result<Vec<Option<f64>>> {
        let solve = |(_, model): &(_, Model)| {
            model.check().ok().map(|()| Ok(model.outcome()?.p_correct)).transpose()
        };
        self.points.par_iter().map(solve).collect()
    }
}
