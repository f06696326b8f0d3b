//! Who took part in a surge. A finding keeps only its suspects, so a look-up reads them from the graph.

use compact_str::CompactString;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::deeds::Deeds;
use super::finding::Finding;
use super::runs::{Run, signs_at};
use super::target::{NamedTarget, TargetName};
use crate::analyses::lookup::{Answer, IndexedSnapshot, Question, Store};
use crate::graph::kinds::REPLY;
use crate::graph::{Ids, ItemName, Loads};
use crate::model::time::Time;

/// The accounts whose first action on any of the targets lies in one of the runs.
#[derive(Serialize, Deserialize)]
pub struct Participants {
    targets: Vec<NamedTarget>,
    /// Whose replies to the targets do not count.
    author: Option<CompactString>,
    runs: Vec<Run>,
    start: u32,
    loads: Vec<Time>,
}

impl Participants {
    pub fn of(finding: &Finding, loads: &Loads) -> Participants {
        let Finding { target, runs, answered, start, record, .. } = finding;
        let replies =
            answered.iter().map(|post| TargetName::Item(ItemName::new(REPLY, post)).into());
        let (targets, author) = match &target.name {
            TargetName::Answered(author) => (replies.collect(), Some(author.clone())),
            _ => (vec![target.clone()], None),
        };
        let seconds = i64::from(*start)..=record.until.seconds();
        let loads = loads.iter().filter(|it| seconds.contains(&it.seconds())).collect();
        Participants { targets, author, runs: runs.clone(), start: *start, loads }
    }

    /// Each with the second of that action.
    pub fn among(&self, graph: &IndexedSnapshot) -> Vec<(CompactString, u32)> {
        let (snapshot, mut loads, no_authors) = (&graph.snapshot, Loads::default(), Ids::default());
        self.loads.iter().for_each(|&time| _ = loads.add(time));
        let deeds = Deeds { snapshot, loads: &loads, start: self.start };
        let targets = self.targets.iter().filter_map(|it| it.find(graph, &no_authors));
        let all = targets.flat_map(|it| deeds.on(it)).map(|(account, deed)| (account, deed.second));
        let firsts = all.sorted_unstable().dedup_by(|a, b| a.0 == b.0);
        let within = firsts.filter(|it| signs_at(&self.runs, it.1).is_some());
        let named =
            within.map(|(account, second)| (snapshot.accounts.get(account).clone(), second));
        named.filter(|it| Some(&it.0) != self.author.as_ref()).collect()
    }
}

impl Question for Participants {
    const NAME: &'static str = "surges.participants";
    type Reply = Vec<(CompactString, u32)>;

    fn reply(&self, own: &dyn Store) -> Answer<Self::Reply> {
        Ok(self.among(&*own.graph()?))
    }
}
