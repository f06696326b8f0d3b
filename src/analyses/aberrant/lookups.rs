//! The queue of aberrant accounts, and all the suspects that one follows.

use compact_str::CompactString;

use super::records::AccountRisk;
use crate::analyses::lookup::paging::{Page, Paging, Place};
use crate::analyses::lookup::{Answer, Cost, Known, Lookup, Ranking, Redact, Store, unknown};
use crate::output::{Key, Record};

pub fn all() -> Vec<Lookup> {
    let ranking = Ranking::<AccountRisk>::by("risk", |account| account.risk)
        .or_by("score", |account| account.score)
        .flagged(|account| account.flagged)
        .of_accounts();
    vec![
        ranking.lookup::<AccountRisk>("/v1/aberrant", "Accounts, by how aberrant their links are"),
        Lookup::get(
            "suspects_followed",
            "/v1/aberrant/{user}/follows",
            "The flagged accounts that one follows, by risk",
            follows,
        )
        .costing(Cost::Scan),
    ]
}

fn follows(store: &dyn Store, user: &str, paging: Paging) -> Answer<Page<CompactString>> {
    let graph = store.graph()?;
    let account = graph.account(user).ok_or_else(|| unknown("account", user))?;
    let snapshot = &graph.snapshot;
    store.read(AccountRisk::OUTPUT, |tables| {
        let followed = snapshot.follows.targets(account).iter();
        let records = followed.filter_map(|link| {
            tables.table::<AccountRisk>().get(Key::one(snapshot.accounts.get(link.target)))
        });
        let mut suspects = records.filter(|it| it.flagged).map(|it| Place(it.risk, &it.user));
        Ok(paging.page(&mut suspects)?.filter_map(|user| Some(user.into())))
    })?
}

impl Redact for AccountRisk {
    fn redact(mut self, known: &Known) -> Option<Self> {
        if let Some(evidence) = &mut self.evidence {
            evidence.follows.retain(|user| known.has_account(user));
            evidence.labels.retain(|ground| known.has_account(&ground.user));
        }
        known.has_account(&self.user).then_some(self)
    }
}
