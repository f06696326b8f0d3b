//! The paper's system 6.1. With no anti-clique it is 5.1, and with no clique at all 3.1.
//!
//! Two misprints are mended: a majority of three is p²(3 − 2p) throughout, where section 6 prints
//! p²(3 − p), and the right column of 5.4 gives p_m, not p_c.
//!
//! Every sum takes the two cliques together first. Equal cliques then stay equal to the last bit,
//! which matters because their balance can be unstable.

use anyhow::{Result, ensure};
use ivp::prelude::FirstOrderSystem;
use ivp::{Ivp, Method};

use super::model::{Model, Moment};

const TOLERANCE: f64 = 1e-11;
/// Near an equilibrium, longer steps reach the edge of the method's stability, and the solver
/// gives up on the equations as stiff.
const LONGEST_STEP: f64 = 2.0;

impl Model {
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
}

struct Equations<'a> {
    model: &'a Model,
    levels: Vec<Level>,
}

struct Level {
    reputation: f64,
    /// a(r): the chance that a regular member's post is authentic.
    honesty: f64,
    /// c(r): the chance that a regular member's vote is right.
    skill: f64,
}

/// The chances that a panel accepts a post.
#[derive(Clone, Copy)]
struct Acceptance {
    authentic: f64,
    fake: f64,
}

impl Acceptance {
    fn accepted(self, honesty: f64) -> f64 {
        honesty * self.authentic + (1.0 - honesty) * self.fake
    }

    fn right(self, honesty: f64) -> f64 {
        honesty * self.authentic + (1.0 - honesty) * (1.0 - self.fake)
    }
}

/// The regular members, the clique and the anti-clique, in that order.
type ByGroup<T> = [T; 3];

impl<'a> Equations<'a> {
    fn new(model: &'a Model) -> Self {
        let level = |level| {
            let reputation = f64::from(level) / model.levels;
            // Eq. 2.6.
            let bent = |by: f64| reputation * (1.0 + by * (1.0 - reputation));
            Level { reputation, honesty: bent(model.alpha), skill: bent(model.sigma) }
        };
        Equations { model, levels: (0..=model.levels as u32).map(level).collect() }
    }

    /// The unknowns: each group's shares by level, one group after another.
    fn first_shares(&self) -> Vec<f64> {
        let Model { clique, anti_clique, .. } = *self.model;
        let sizes = [(1.0 - (clique + anti_clique)).max(0.0), clique, anti_clique];
        let mut shares = vec![0.0; sizes.len() * self.levels.len()];
        for (group, size) in shares.chunks_mut(self.levels.len()).zip(sizes) {
            group[self.model.first_level()] = size;
        }
        shares
    }

    fn moment(&self, time: f64, shares: &[f64]) -> Moment {
        // The solver may leave a share just below 0.
        let shares: Vec<f64> = shares.iter().map(|share| share.max(0.0)).collect();
        let groups = self.groups(&shares);
        let panels = self.panels(groups);
        // Eq. 5.8, summed by author.
        let right = |group: usize| {
            let scale = self.honesty_scales()[group];
            self.sum(groups[group], |level| panels[group].right(scale * level.honesty))
        };
        let [regular, clique, anti_clique] = groups.map(<[f64]>::to_vec);
        Moment {
            time,
            p_correct: (0..3).map(right).sum::<f64>().clamp(0.0, 1.0),
            clique_fakes_accepted: panels[1].fake.clamp(0.0, 1.0),
            regular,
            clique,
            anti_clique,
        }
    }

    fn groups<'s>(&self, shares: &'s [f64]) -> ByGroup<&'s [f64]> {
        let width = self.levels.len();
        [0, 1, 2].map(|group| &shares[group * width..][..width])
    }

    fn honesty_scales(&self) -> ByGroup<f64> {
        [1.0, self.model.gamma, self.model.gamma]
    }

    fn sum(&self, group: &[f64], value: impl Fn(&Level) -> f64) -> f64 {
        group.iter().zip(&self.levels).map(|(share, level)| share * value(level)).sum()
    }

    /// How panels treat each group's posts (Eqs. 5.2 to 5.7 and 6.2 to 6.6).
    fn panels(&self, groups: ByGroup<&[f64]>) -> ByGroup<Acceptance> {
        let [regular, clique, anti_clique] =
            groups.map(|group| self.sum(group, |level| level.reputation));
        let total = regular + (clique + anti_clique);
        let right = self.sum(groups[0], |level| level.reputation * level.skill);
        // `backing` is the weight of those who vote `authentic` whatever the truth.
        let panel = |backing: f64| Acceptance {
            authentic: majority((right + backing) / total),
            fake: majority((regular - right + backing) / total),
        };
        // On a post that neither clique cares about, their members toss a coin.
        let neutral = panel((clique + anti_clique) / 2.0);
        let (favouring, opposing) = (panel(clique), panel(anti_clique));
        let partisan = self.model.p_lambda;
        let mixed = |chance: fn(Acceptance) -> f64| {
            (1.0 - 2.0 * partisan) * chance(neutral)
                + partisan * (chance(favouring) + chance(opposing))
        };
        let regulars = Acceptance {
            authentic: mixed(|panel| panel.authentic),
            fake: mixed(|panel| panel.fake),
        };
        [regulars, favouring, opposing]
    }
}

/// The chance that two or three of three independent votes go one way.
fn majority(one: f64) -> f64 {
    one * one * (3.0 - 2.0 * one)
}

impl FirstOrderSystem for Equations<'_> {
    /// Every verdict moves its author one level, or keeps them at an end.
    fn derivative(&self, _time: f64, shares: &[f64], rates: &mut [f64]) {
        let groups = self.groups(shares);
        let (panels, scales) = (self.panels(groups), self.honesty_scales());
        let top = self.levels.len() - 1;
        rates.fill(0.0);
        for (group, rates) in rates.chunks_mut(top + 1).enumerate() {
            for (index, (share, level)) in groups[group].iter().zip(&self.levels).enumerate() {
                let rising = share * panels[group].accepted(scales[group] * level.honesty);
                rates[index] -= share;
                rates[top.min(index + 1)] += rising;
                rates[index.saturating_sub(1)] += share - rising;
            }
        }
    }
}
