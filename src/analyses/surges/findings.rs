//! All surges that stand: by target for look-ups, and by suspect for other analyses.

use std::sync::Arc;

use compact_str::{CompactString, format_compact};
use hashbrown::{HashMap, HashSet};
use imbl::OrdMap;
use itertools::Itertools;

use super::conduct::Arrival;
use super::finding::{Finding, time};
use super::signs::Sign;
use crate::analyses::{ByAccount, SurgeSignal};
use crate::graph::Loads;

/// What look-ups read. Cheap to clone.
#[derive(Clone, Default)]
pub struct Catalog {
    /// By [`Finding::key`].
    pub findings: OrdMap<CompactString, Arc<Finding>>,
    /// Those of all processes.
    pub loads: Loads,
}

impl Catalog {
    pub fn on<'a>(&'a self, target: &'a str) -> impl Iterator<Item = &'a Arc<Finding>> {
        let prefix = format_compact!("{target}\0");
        let from = self.findings.range(prefix.clone()..);
        let near = from.take_while(move |entry| entry.0.starts_with(prefix.as_str()));
        near.map(|entry| entry.1).filter(move |finding| finding.record.target == target)
    }

    /// That with the highest score. Even one kind can have two, if a post has an account's id.
    pub fn strongest<'a>(
        &'a self,
        target: &'a str,
        kind: Option<&str>,
    ) -> Option<&'a Arc<Finding>> {
        let found = self.on(target).filter(|it| kind.is_none_or(|kind| it.record.kind == kind));
        found.max_by(|a, b| a.record.score.total_cmp(&b.record.score))
    }
}

#[derive(Default)]
pub struct Findings {
    pub catalog: Catalog,
    pub signals: ByAccount<SurgeSignal>,
    /// For each suspect, its part in each flagged surge.
    parts: HashMap<CompactString, Vec<(Arc<Finding>, Arrival)>>,
    pub flagged: usize,
    pub bytes: usize,
}

impl Findings {
    /// Takes what each key has now, and returns the findings that went or came. A bot may be in
    /// thousands of surges, so its signal is worked out once for all of the news.
    pub fn replace(&mut self, news: Vec<(CompactString, Option<Finding>)>) -> Vec<Arc<Finding>> {
        let (mut changed, mut gone) = (Vec::new(), HashSet::new());
        for (key, new) in news {
            if self.catalog.findings.get(&key).map(|old| &**old) == new.as_ref() {
                continue;
            }
            if let Some(old) = self.catalog.findings.remove(&key) {
                self.flagged -= usize::from(old.record.flagged);
                self.bytes -= old.bytes();
                gone.insert(Arc::as_ptr(&old));
                changed.push(old);
            }
            if let Some(new) = new.map(Arc::new) {
                self.flagged += usize::from(new.record.flagged);
                self.bytes += new.bytes();
                for (user, arrival) in &new.suspects {
                    self.parts.entry(user.clone()).or_default().push((new.clone(), *arrival));
                }
                self.catalog.findings.insert(key, new.clone());
                changed.push(new);
            }
        }
        for user in changed.iter().flat_map(|it| &it.suspects).map(|it| &it.0).unique() {
            let parts = self.parts.entry(user.clone()).or_default();
            parts.retain(|part| !gone.contains(&Arc::as_ptr(&part.0)));
            match signal(parts) {
                Some(signal) if self.signals.get(user) == Some(&signal) => {}
                Some(signal) => _ = self.signals.insert(user.clone(), signal),
                None => {
                    self.parts.remove(user);
                    self.signals.remove(user);
                }
            }
        }
        changed
    }
}

fn signal(parts: &[(Arc<Finding>, Arrival)]) -> Option<SurgeSignal> {
    let is_suspect = |arrival: &Arrival| arrival.signs.iter().any(|sign| sign != Sign::Strangers);
    let strongest = parts.iter().max_by(|(a, at_a), (b, at_b)| {
        let by_part = is_suspect(at_a).cmp(&is_suspect(at_b));
        by_part.then(a.record.score.total_cmp(&b.record.score)).then(b.key.cmp(&a.key))
    });
    let surge = &strongest?.0.record;
    let as_suspect = parts.iter().filter(|part| is_suspect(&part.1)).count();
    Some(SurgeSignal {
        as_suspect: as_suspect as u32,
        pile_ons: (parts.len() - as_suspect) as u32,
        score: surge.score as f32,
        kind: surge.kind.clone(),
        target: surge.target.clone(),
        latest: time(parts.iter().map(|part| part.1.second).max()?),
    })
}
