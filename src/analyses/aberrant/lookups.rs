//! The queue of aberrant accounts.

use super::records::AccountRisk;
use crate::analyses::lookup::{IndexedSnapshot, Lookup, Ranking, Redact};

pub fn all() -> Vec<Lookup> {
    let ranking = Ranking::<AccountRisk>::by("risk", |account| account.risk)
        .or_by("score", |account| account.score)
        .flagged(|account| account.flagged)
        .of_accounts();
    vec![ranking.lookup::<AccountRisk>("/v1/aberrant", "Accounts, by how aberrant their links are")]
}

impl Redact for AccountRisk {
    fn redact(mut self, graph: &IndexedSnapshot) -> Option<Self> {
        if let Some(evidence) = &mut self.evidence {
            evidence.follows.retain(|user| graph.has_account(user));
            evidence.labels.retain(|ground| graph.has_account(&ground.user));
        }
        graph.has_account(&self.user).then_some(self)
    }
}
