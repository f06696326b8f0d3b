//! All figures of one evaluation, in the shape of its JSON.

use std::collections::BTreeMap;

use compact_str::CompactString;
use hashbrown::HashMap;
use itertools::Itertools;
use serde::Serialize;

use super::metrics::{Curve, Selection, Share, Threshold, calibration_error};
use super::rankings::{RANKINGS, Scores};
use super::split::Split;
use crate::model::time::Time;

/// The JSON and the plots have about this many thresholds for a ranking.
const THRESHOLDS_SHOWN: usize = 100;

#[derive(Serialize)]
pub struct Evaluation {
    /// `None` if the labels were held out at random.
    pub cut: Option<Time>,
    pub shuffled: bool,
    pub told: Classes,
    pub held_out: Classes,
    /// Labelled, but not in the events.
    pub absent: Classes,
    /// How many accounts await a decision, the held-out among them.
    pub waiting: usize,
    /// Of the held-out accounts: the precision of taking them blindly.
    pub base_rate: f64,
    /// Of `triage`'s probability, if it has one.
    pub calibration_error: Option<f64>,
    pub wanted_precision: f64,
    pub rankings: Vec<Ranking>,
}

#[derive(Clone, Copy, Serialize)]
pub struct Classes {
    pub abusive: usize,
    pub honest: usize,
}

impl FromIterator<bool> for Classes {
    fn from_iter<I: IntoIterator<Item = bool>>(are_abusive: I) -> Classes {
        let (abusive, honest): (Vec<_>, Vec<_>) = are_abusive.into_iter().partition(|&it| it);
        Classes { abusive: abusive.len(), honest: honest.len() }
    }
}

#[derive(Serialize)]
pub struct Ranking {
    pub name: &'static str,
    pub auc: Share,
    pub average_precision: Share,
    /// The interval of `auc` lies above 0.5.
    pub beats_chance: bool,
    pub flagged: Selection,
    pub suggested: Option<Suggestion>,
    pub thresholds: Vec<Threshold>,
    #[serde(skip)]
    pub curve: Curve,
}

#[derive(Serialize)]
pub struct Suggestion {
    #[serde(flatten)]
    pub at: Threshold,
    /// The whole interval of its precision is at least the wanted one.
    pub assured: bool,
}

/// Each with its scores and whether it is abusive.
fn held_out<'a>(
    labels: &'a BTreeMap<String, bool>,
    scores: &'a HashMap<CompactString, Scores>,
) -> impl Iterator<Item = (&'a Scores, bool)> + Clone {
    labels.iter().filter_map(|(user, &is_abusive)| Some((scores.get(user.as_str())?, is_abusive)))
}

impl Evaluation {
    pub fn new(split: &Split, scores: &HashMap<CompactString, Scores>, wanted: f64) -> Evaluation {
        let judged = held_out(&split.held_out, scores);
        let classes: Classes = judged.clone().map(|account| account.1).collect();
        let waiting = scores.values().filter(|scores| !scores.is_decided).collect_vec();
        let ranking = |(at, name): (usize, &'static str)| {
            let ranked = judged.clone().map(|(scores, label)| (scores.by_ranking[at].0, label));
            let curve = Curve::new(ranked, waiting.iter().map(|scores| scores.by_ranking[at].0));
            let flags = |scores: &Scores| scores.by_ranking[at].1;
            let queue = waiting.iter().filter(|scores| flags(scores)).count();
            let hit: Classes = judged.clone().filter(|it| flags(it.0)).map(|it| it.1).collect();
            let (auc, all) = (curve.auc(), curve.thresholds().collect_vec());
            let thinned = all.chunks(all.len().div_ceil(THRESHOLDS_SHOWN)).filter_map(<[_]>::last);
            Ranking {
                name,
                auc,
                average_precision: curve.average_precision(),
                beats_chance: auc.low > 0.5,
                flagged: Selection::new(queue, hit.abusive, hit.honest, classes.abusive),
                suggested: curve.suggest(wanted).map(|(at, assured)| Suggestion { at, assured }),
                thresholds: thinned.copied().collect(),
                curve,
            }
        };
        let chances = judged.clone().filter_map(|it| Some((it.0.probability?, it.1)));
        Evaluation {
            cut: None,
            shuffled: false,
            told: split.told.values().map(|verdict| verdict.is_abuse()).collect(),
            held_out: classes,
            absent: split.absent.values().copied().collect(),
            waiting: waiting.len(),
            base_rate: classes.abusive as f64 / (classes.abusive + classes.honest) as f64,
            calibration_error: calibration_error(chances.collect()),
            wanted_precision: wanted,
            rankings: RANKINGS.into_iter().enumerate().map(ranking).collect(),
        }
    }
}
