//! Who decided what and when, with the evidence as it stood.

use compact_str::CompactString;
use itertools::Itertools;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::analyses::lookup::paging::{Page, Paging, Place};
use crate::analyses::lookup::{Answer, Code, Store};
use crate::graph::{History, LoggedDecision};
use crate::model::decision::{Decision, Outcome, Subject};
use crate::model::time::Time;

#[derive(Deserialize, JsonSchema)]
pub struct Filter {
    /// Only those on this account, and on a group that it was in.
    user: Option<CompactString>,
    /// Only those on this post, and its flags.
    post: Option<CompactString>,
    group: Option<CompactString>,
    rumor: Option<CompactString>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "LoggedDecision")]
pub struct Entry {
    /// That of its record in the `decisions` topic.
    key: String,
    time: Time,
    /// The event clock behind the evidence.
    as_of: Time,
    /// One of these four is set, and with `flag` both `post` and `rumor`.
    user: Option<CompactString>,
    post: Option<CompactString>,
    group: Option<CompactString>,
    rumor: Option<CompactString>,
    outcome: Outcome,
    by: Option<String>,
    note: Option<String>,
    /// The accounts that a decision on a group has touched.
    members: Option<Vec<CompactString>>,
    /// It is in force on the subject that was asked for, or else on its own.
    stands: bool,
    /// An `undo` has taken it back from that subject.
    undone: bool,
    /// The subject's own look-up at that time, with long lists cut short.
    evidence: Option<Map<String, Value>>,
}

impl Entry {
    pub fn new(history: &History, logged: &LoggedDecision, asked: Option<&Subject>) -> Entry {
        let Decision { subject, outcome, by, note, members, post, evidence, .. } = &logged.decision;
        let named = |field| (subject.field() == field).then(|| subject.id().into());
        let (asked, key) = (asked.unwrap_or(subject), logged.key);
        let evidence = evidence.as_deref().filter(|&it| it != Decision::NO_EVIDENCE);
        Entry {
            key: key.to_string(),
            time: logged.time,
            as_of: logged.as_of(),
            user: named("user"),
            post: named("post").or(post.clone()),
            group: named("group"),
            rumor: named("rumor"),
            outcome: *outcome,
            by: by.clone(),
            note: note.clone(),
            members: members.clone(),
            stands: history.standing(asked).is_some_and(|it| it.key == key),
            undone: history.is_undone(key, asked),
            evidence: evidence.and_then(|json| serde_json::from_str(json).ok()),
        }
    }
}

pub fn page(store: &dyn Store, filter: Filter, paging: Paging) -> Answer<Page<Entry>> {
    let Filter { user, post, group, rumor } = filter;
    let subjects = [
        user.map(Subject::User),
        post.map(Subject::Post),
        group.map(Subject::Group),
        rumor.map(Subject::Rumor),
    ];
    let subject = subjects.into_iter().flatten().at_most_one().map_err(|_| {
        Code::BadRequest.because("give at most one of `user`, `post`, `group` and `rumor`")
    })?;
    let graph = store.graph()?;
    let history = &graph.snapshot.decisions.history;
    let wanted = match &subject {
        Some(subject) => history.of(subject).collect_vec(),
        None => history.all().collect(),
    };
    let places = wanted.iter().map(|it| (it.time.0 as f64, it.key.to_string())).collect_vec();
    let page = paging.page(&mut places.iter().map(|(time, key)| Place(*time, key)))?;
    let entry = |key: &str| {
        let logged = history.get(key.parse().ok()?)?;
        Some(Entry::new(history, logged, subject.as_ref()))
    };
    Ok(page.filter_map(entry))
}
