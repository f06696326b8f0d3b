//! The queue, and the model that orders it.

use super::model::{Model, Summary};
use super::records::Suspect;
use crate::analyses::lookup::failure::not_refreshed;
use crate::analyses::lookup::{Answer, Code, Known, Lookup, NoParameters, Ranking, Redact, Store};
use crate::output::Record;

pub fn all() -> Vec<Lookup> {
    vec![
        Ranking::<Suspect>::by("priority", |account| account.priority)
            .flagged(|account| account.flagged)
            .only(|account| !account.decided)
            .lookup::<Suspect>("/v1/triage", "The one queue of accounts"),
        Lookup::get("suspect", "/v1/triage/{user}", "An account's place in the queue", suspect),
        Lookup::get("triage-model", "/v1/triage-model", "What triage has learnt", model),
    ]
}

fn suspect(store: &dyn Store, user: &str, _: NoParameters) -> Answer<Suspect> {
    let absent = || Code::NotFound.because(format!("the account {user:?} is not in the queue"));
    store.record(user)?.ok_or_else(absent)
}

fn model(store: &dyn Store, _: &str, _: NoParameters) -> Answer<Summary> {
    let found = store.read(Suspect::OUTPUT, |tables| tables.find().map(Model::summary))?;
    found.ok_or_else(|| not_refreshed("triage"))
}

impl Redact for Suspect {
    fn redact(mut self, known: &Known) -> Option<Self> {
        for reason in &mut self.reasons {
            reason.surge.take_if(|it| {
                let is_known = known.has_account(&it.target) || known.has_post(&it.target);
                !is_known && !known.has_item(&it.kind, &it.target)
            });
        }
        known.has_account(&self.user).then_some(self)
    }
}
