//! What a moderator saw: the subject's own look-up. That also tells whether the subject exists.

use serde_json::Value;

use crate::analyses::lookup::failure::{ended, fault};
use crate::analyses::lookup::{Answer, Code, Lookup, Request, Store, unknown};
use crate::model::decision::{Decision, Outcome, Subject};

/// Of each list. With that, the evidence takes some tens of kilobytes at most.
const ITEMS_KEPT: usize = 50;

/// Fails if the decision is about something unknown.
pub fn gather(lookups: &[Lookup], store: &dyn Store, decision: &Decision) -> Answer<Value> {
    let ask = |subject: &Subject| {
        let name = if let Subject::User(_) = subject { "account" } else { subject.field() };
        let lookup = lookups.iter().find(|lookup| lookup.name == name).ok_or_else(fault)?;
        let request =
            Request { id: Some(subject.id()), query: "", body: &[], moderator: Err(fault()) };
        serde_json::from_slice(&lookup.run(store, &request)?).map(shortened).map_err(|_| fault())
    };
    let Subject::Rumor(rumor) = &decision.subject else { return ask(&decision.subject) };
    let graph = store.graph()?;
    if !graph.kept.authors_and_rumors {
        return Err(Code::AnalysisOff
            .because("the blocking analysis is off; add it to the setting `analyses`"));
    }
    let is_flagged = graph.snapshot.rumors.contains_key(rumor);
    let of_rumor = match ask(&decision.subject) {
        // A flag stands before the analysis has a record of it, and a standby has none.
        Err(_) if is_flagged => Ok(Value::Null),
        Ok(it) if it["rumor"]["status"] == "cleared" && !is_flagged => {
            Err(ended("this rumor is cleared; flag its post to open it again"))
        }
        Err(failure)
            if failure.error == Code::Standby && !store.checked(|it| it.has_post(rumor))? =>
        {
            Err(unknown("rumor", rumor))
        }
        answer => answer,
    };
    match (decision.outcome, &decision.post) {
        (Outcome::Flag, Some(post)) if post == rumor => ask(&Subject::Post(post.clone())),
        (Outcome::Flag, Some(post)) => of_rumor.and(ask(&Subject::Post(post.clone()))),
        _ => of_rumor,
    }
}

fn shortened(value: Value) -> Value {
    match value {
        Value::Array(items) => items.into_iter().take(ITEMS_KEPT).map(shortened).collect(),
        Value::Object(fields) => {
            fields.into_iter().map(|(name, value)| (name, shortened(value))).collect()
        }
        other => other,
    }
}
