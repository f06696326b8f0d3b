//! Records as look-ups show them. A table learns of a deletion only at its next refresh, which
//! can be minutes away, so deleted accounts and posts are taken out here.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Serialize;

use crate::analyses::Kind;
use crate::analyses::aberrant::ABERRANT;
use crate::analyses::aberrant::records::AccountRisk;
use crate::analyses::blocking::BLOCKING;
use crate::analyses::blocking::records::{Hold, Rumor};
use crate::analyses::collusion::COLLUSION;
use crate::analyses::collusion::records::{AccountScore, Group, PostScore};
use crate::analyses::review::REVIEW;
use crate::analyses::review::records::{Docket, Reputation, Status, Verdict};
use crate::analyses::trust::TRUST;
use crate::analyses::trust::records::Supercore;
use crate::output::{Key, Record};
use crate::service::api::Lookups;
use crate::service::api::failure::{Answer, Code};
use crate::service::api::graph::Graph;

pub trait Shown: Record + JsonSchema {
    const ANALYSIS: Kind;

    /// `None` if its subject is deleted.
    fn shown(self, _graph: &Graph) -> Option<Self> {
        Some(self)
    }
}

/// The analyses that could not be asked, with the reason. Their fields are null or empty, which
/// otherwise means that they have no record.
#[derive(Default, Serialize, JsonSchema)]
pub struct Unavailable(BTreeMap<&'static str, Code>);

impl Unavailable {
    pub fn note<T: Default>(&mut self, kind: Kind, answer: Answer<T>) -> T {
        answer.unwrap_or_else(|failure| {
            self.0.insert(kind.name(), failure.error);
            T::default()
        })
    }

    pub fn record<R: Shown>(&mut self, lookups: &Lookups, graph: &Graph, id: &str) -> Option<R> {
        self.note(R::ANALYSIS, record(lookups, graph, id))
    }
}

pub fn record<R: Shown>(lookups: &Lookups, graph: &Graph, id: &str) -> Answer<Option<R>> {
    let found =
        lookups.findings.read(R::ANALYSIS, |tables| tables.table::<R>().get(Key::one(id)).cloned());
    Ok(found?.and_then(|record| record.shown(graph)))
}

/// In the order of their keys.
pub fn records<R: Shown>(
    lookups: &Lookups,
    graph: &Graph,
    wanted: impl Fn(&R) -> bool,
) -> Answer<Vec<R>> {
    let mut found: Vec<R> = lookups.findings.read(R::ANALYSIS, |tables| {
        tables.table::<R>().records().iter().filter(|record| wanted(record)).cloned().collect()
    })?;
    found.sort_by(|a, b| a.key().cmp(&b.key()));
    Ok(found.into_iter().filter_map(|record| record.shown(graph)).collect())
}

impl Shown for Supercore {
    const ANALYSIS: Kind = TRUST;
}

impl Shown for AccountScore {
    const ANALYSIS: Kind = COLLUSION;

    fn shown(mut self, graph: &Graph) -> Option<Self> {
        for evidence in &mut self.evidence {
            evidence.partners.retain(|partner| graph.has_account(&partner.user));
            evidence.posts.retain(|post| graph.has_post(post));
        }
        graph.has_account(&self.user).then_some(self)
    }
}

impl Shown for PostScore {
    const ANALYSIS: Kind = COLLUSION;

    fn shown(self, graph: &Graph) -> Option<Self> {
        graph.has_post(&self.post).then_some(self)
    }
}

impl Shown for Group {
    const ANALYSIS: Kind = COLLUSION;

    fn shown(mut self, graph: &Graph) -> Option<Self> {
        let listed = self.members.len();
        self.members.retain(|member| graph.has_account(member));
        self.size = self.size.saturating_sub(listed - self.members.len());
        self.posts.retain(|boost| graph.has_post(&boost.post));
        (self.size > 0).then_some(self)
    }
}

impl Shown for AccountRisk {
    const ANALYSIS: Kind = ABERRANT;

    fn shown(mut self, graph: &Graph) -> Option<Self> {
        if let Some(evidence) = &mut self.evidence {
            evidence.follows.retain(|user| graph.has_account(user));
            evidence.labels.retain(|ground| graph.has_account(&ground.user));
        }
        graph.has_account(&self.user).then_some(self)
    }
}

impl Shown for Docket {
    const ANALYSIS: Kind = REVIEW;

    fn shown(self, _: &Graph) -> Option<Self> {
        (!matches!(self.status, Status::Deleted | Status::NotSubmitted)).then_some(self)
    }
}

impl Shown for Verdict {
    const ANALYSIS: Kind = REVIEW;
}

impl Shown for Reputation {
    const ANALYSIS: Kind = REVIEW;

    fn shown(self, graph: &Graph) -> Option<Self> {
        graph.has_account(&self.user).then_some(self)
    }
}

impl Shown for Rumor {
    const ANALYSIS: Kind = BLOCKING;
}

impl Shown for Hold {
    const ANALYSIS: Kind = BLOCKING;

    fn shown(self, graph: &Graph) -> Option<Self> {
        graph.has_account(&self.user).then_some(self)
    }
}
