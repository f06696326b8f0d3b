//! Keeps one state's decisions equal to another's, as a cluster's processes do with the coordinator's.

use hashbrown::HashSet;
use imbl::ordmap::DiffItem;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::History;
use crate::graph::State;
use crate::model::decision::{Decision, DecisionKey};
use crate::model::time::Time;

#[derive(Clone, Serialize, Deserialize)]
pub struct DecisionChanges {
    /// `None` stands for all but the `new` ones.
    removed: Option<Vec<DecisionKey>>,
    /// In the order in which they count. They lack their evidence, which only the journal needs.
    new: Vec<(Time, Decision)>,
}

impl History {
    /// The work follows what has changed since `earlier`, of which this is a later version.
    pub fn changes_since(&self, earlier: Option<&History>) -> DecisionChanges {
        let (empty, mut removed, mut new) = (History::default(), Vec::new(), Vec::new());
        for change in earlier.unwrap_or(&empty).by_key.diff(&self.by_key) {
            match change {
                DiffItem::Add(_, logged) | DiffItem::Update { new: (_, logged), .. } => {
                    new.push(logged)
                }
                DiffItem::Remove(&key, _) => removed.push(key),
            }
        }
        let new = new.into_iter().sorted_by_key(|it| it.order());
        let new = new.map(|it| (it.time, Decision { evidence: None, ..it.decision.clone() }));
        DecisionChanges { removed: earlier.map(|_| removed), new: new.collect() }
    }
}

impl State {
    pub fn mirror_decisions(&mut self, changes: &DecisionChanges) {
        let removed = changes.removed.clone().unwrap_or_else(|| {
            let kept: HashSet<_> = changes.new.iter().map(|(time, it)| it.key(*time)).collect();
            let all = self.decisions().history.all().map(|it| it.key);
            all.filter(|key| !kept.contains(key)).collect()
        });
        removed.into_iter().for_each(|key| self.forget_decision(key));
        for (time, decision) in &changes.new {
            // It fails only on more rumors than the state that they come from could hold.
            self.decide(decision, *time).ok();
        }
    }
}
