//! The population model of peer review, from Olifer, "A model of a network community with a
//! decentralized reputation-based peer control of information" (2018).
//!
//! It follows the share of members at each level of reputation, not the members. It takes honesty
//! and skill to be functions of reputation, so it shows what the rule favours and does not forecast
//! a real community.

mod equations;
pub mod figures;
pub mod sweep;

use anyhow::{Result, ensure};
use ivp::{Ivp, Method};
use serde::Serialize;

use equations::Equations;
use sweep::Parameter;

const TOLERANCE: f64 = 1e-11;
/// Near an equilibrium, longer steps reach the edge of the method's stability, and the solver
/// gives up on the equations as stiff.
const LONGEST_STEP: f64 = 2.0;

/// The defaults are the paper's.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Model {
    /// L: reputation is one of 0, 1/L, …, 1.
    pub levels: u32,
    /// How far honesty runs ahead of reputation.
    pub alpha: f64,
    /// How far skill runs ahead of reputation.
    pub sigma: f64,
    /// Everyone's first reputation.
    pub start: f64,
    pub clique: f64,
    pub anti_clique: f64,
    /// A clique member's honesty, relative to a regular member's of the same reputation.
    pub gamma: f64,
    /// The share of regular members' posts that favour the clique; as many oppose it.
    pub p_lambda: f64,
    /// Each member submits one post in a unit of time.
    pub time: f64,
}

impl Default for Model {
    fn default() -> Model {
        Model {
            levels: 10,
            alpha: 0.0,
            sigma: 0.0,
            start: 0.6,
            clique: 0.0,
            anti_clique: 0.0,
            gamma: 1.0,
            p_lambda: 0.01,
            time: 200.0,
        }
    }
}

/// The community at one time. Each list has the share of all members at each level.
#[derive(Clone, Debug, Serialize)]
pub struct Moment {
    pub time: f64,
    /// The chance that a verdict is right.
    pub p_correct: f64,
    /// The chance that a fake which favours the clique is accepted. `p_correct` can hide it.
    pub clique_fakes_accepted: f64,
    pub regular: Vec<f64>,
    pub clique: Vec<f64>,
    pub anti_clique: Vec<f64>,
}

impl Model {
    /// The level nearest to `start`.
    pub fn first_level(&self) -> usize {
        (self.start * f64::from(self.levels)).round_ties_even() as usize
    }

    /// Says what is wrong, in the command line's terms.
    pub fn check(&self) -> Result<(), String> {
        Parameter::SINGLE.into_iter().try_for_each(|one| one.check(one.of(self)))?;
        // The slack lets in pairs such as 0.35 and 0.65, however they were rounded.
        if self.clique + self.anti_clique > 1.0 + 1e-12 {
            return Err("`--clique` and `--anti-clique` must add up to 1 at most".into());
        }
        if self.first_level() == 0 {
            return Err(format!(
                "`--start` {} rounds to a reputation of 0, at which no one can be drawn to review; \
                 give more than {}",
                self.start,
                0.5 / f64::from(self.levels)
            ));
        }
        Ok(())
    }

    /// The community at `time`.
    pub fn outcome(&self) -> Result<Moment> {
        Ok(self.history(1)?.swap_remove(1))
    }

    /// The community at the start, and after each of `steps` equal parts of `time`.
    pub fn history(&self, steps: usize) -> Result<Vec<Moment>> {
        let equations = Equations::new(self);
        let first = equations.first_shares();
        // The solver cannot step across next to no time, in which nothing changes anyway.
        if self.time < 1e-8 {
            return Ok(vec![equations.moment(self.time, &first); steps + 1]);
        }
        let times = (0..=steps).map(|step| self.time * (step as f64 / steps as f64));
        let solution = Ivp::first_order(&equations, 0.0, self.time, &first)
            .method(Method::DOP853)
            .rtol(TOLERANCE)
            .atol(TOLERANCE)
            .max_step(LONGEST_STEP)
            .t_eval(times.collect())
            .solve()?;
        ensure!(
            solution.status.is_success() && solution.t.len() == steps + 1,
            "the solver stopped early ({:?}) on {self:?}; try a shorter `--time`",
            solution.status
        );
        Ok(solution.iter().map(|(time, shares)| equations.moment(time, shares)).collect())
    }

    /// For equal cliques, the same model with a clique that is larger by a hair. Their balance can
    /// be unstable, and then no real community would stay in it.
    pub fn tilted(&self) -> Option<Model> {
        let tilt = f64::min(0.001, self.clique / 100.0);
        (self.clique > 0.0 && self.clique == self.anti_clique).then_some(Model {
            clique: self.clique + tilt,
            anti_clique: self.anti_clique - tilt,
            ..*self
        })
    }
}
