//! Finds pairs of reviewers who keep outvoting others together.
//!
//! Skilled reviewers agree too, so agreeing is no evidence. What counts is that a third reviewer
//! differs from the two more often than it differs from other pairs. Each pair's evidence is a
//! running log-likelihood ratio that stops at 0 (a CUSUM test).

use hashbrown::HashMap;
use itertools::Itertools;

use super::reliability::Vote;
use crate::graph::MemberId;

/// Allies are taken to vote against the others on this fraction of posts, beyond the usual.
const DEFIANCE: f64 = 0.3;
/// Allies are taken to vote differently from each other this often, for each time that other pairs
/// do.
const PARTING: f64 = 0.1;
/// In nats. Chance reaches it in no fewer than about e^9, or 8,000, panels together.
const PROOF: f64 = 9.0;
/// A newcomer is taken to have differed from one of four pairs.
const NEWCOMER: (f64, f64) = (1.0, 4.0);

#[derive(Default)]
pub struct Allies {
    evidence: HashMap<(MemberId, MemberId), f64>,
    /// From how many pairs that agreed each member differed, and how many it met.
    dissent: HashMap<MemberId, (f64, f64)>,
}

impl Allies {
    pub fn are(&self, a: MemberId, b: MemberId) -> bool {
        self.evidence.get(&(a.min(b), a.max(b))).is_some_and(|&evidence| evidence >= PROOF)
    }

    pub fn count(&mut self, votes: &[Vote]) {
        let mut met = Vec::new();
        for [&(a, vote), &(b, other_vote)] in votes.iter().array_combinations() {
            let mut gain = PARTING.ln();
            if vote == other_vote {
                let thirds = votes.iter().filter(|third| third.0 != a && third.0 != b);
                let first = met.len();
                met.extend(thirds.map(|&(third, its_vote)| (third, its_vote != vote)));
                // The mean, as the others' votes all turn on the same post.
                let ratios =
                    met[first..].iter().map(|&(third, differs)| self.ratio(third, differs));
                gain = ratios.sum::<f64>() / (met.len() - first).max(1) as f64;
            }
            if !self.are(a, b) {
                let pair = (a.min(b), a.max(b));
                let evidence = self.evidence.remove(&pair).unwrap_or(0.0) + gain;
                self.evidence.extend((evidence > 0.0).then_some((pair, evidence)));
            }
        }
        for (third, differs) in met {
            let (differed, pairs) = self.dissent.entry(third).or_insert(NEWCOMER);
            (*differed, *pairs) = (*differed + f64::from(differs), *pairs + 1.0);
        }
    }

    fn ratio(&self, third: MemberId, differs: bool) -> f64 {
        let (differed, pairs) = self.dissent.get(&third).copied().unwrap_or(NEWCOMER);
        let usual = differed / pairs;
        (1.0 - DEFIANCE + if differs { DEFIANCE / usual } else { 0.0 }).ln()
    }

    pub fn bytes(&self) -> usize {
        self.evidence.allocation_size() + self.dissent.allocation_size()
    }
}
