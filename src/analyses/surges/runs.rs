//! The stretches of time that make up one target's surge.

use serde::{Deserialize, Serialize};

use super::census::Shares;
use super::conduct::Arrival;
use super::scan::Window;
use super::signs::Signs;
use super::watch::{FLAGGED, Verdict};

/// A [`Verdict`], with the first and last second of what its window caught.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Run {
    pub from: u32,
    pub until: u32,
    pub score: f64,
    pub signs: Signs,
    pub usual: Shares,
}

/// Those of all flagged verdicts, or else the first one's. Those that ended before `horizon` are
/// left out.
pub fn of(
    arrivals: &[Arrival],
    windows: &[Window],
    verdicts: &[Verdict],
    horizon: u32,
) -> Vec<Run> {
    let mut runs = Vec::new();
    for &Verdict { window, score, signs, usual } in verdicts {
        if !runs.is_empty() && score < FLAGGED {
            break;
        }
        let is_chosen = |shown| !signs.any() || (signs & shown).any();
        let (from, until) = windows[window].run(arrivals, is_chosen);
        runs.extend((until >= horizon).then_some(Run { from, until, score, signs, usual }));
    }
    runs
}

/// The signs that make a suspect at this second. `None` outside the runs.
pub fn signs_at(runs: &[Run], second: u32) -> Option<Signs> {
    let around = runs.iter().filter(|run| (run.from..=run.until).contains(&second));
    around.map(|run| run.signs).reduce(|all, signs| all | signs)
}
