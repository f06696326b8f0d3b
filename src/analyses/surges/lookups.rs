//! The queue of surges, one surge with its timeline, and its actors.

use std::sync::Arc;

use compact_str::CompactString;
use hashbrown::HashMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::finding::{Finding, Timeline, time};
use super::findings::Catalog;
use super::participants::Participants;
use super::records::{Surge, TargetType};
use super::signs::Sign;
use crate::analyses::lookup::failure::not_refreshed;
use crate::analyses::lookup::paging::{Page, Paging, Place};
use crate::analyses::lookup::{Answer, Cost, Known, Lookup, Redact, Store, unknown};
use crate::model::time::Time;
use crate::output::Record;

pub fn all() -> Vec<Lookup> {
    vec![
        Lookup::paged("surges", "/v1/surges", "Surges, by score", queue).costing(Cost::Scan),
        Lookup::get("surge", "/v1/surges/{target}", "One surge, with its timeline", surge),
        Lookup::paged(
            "surge_actors",
            "/v1/surges/{target}/actors",
            "Who took part in a surge, the earliest first",
            actors,
        ),
    ]
}

#[derive(Deserialize, JsonSchema)]
struct Selection {
    /// The field to rank by, highest first. The first listed is the default.
    #[serde(default)]
    by: Order,
    /// Only the flagged, or only the others.
    flagged: Option<bool>,
    /// Only those of this kind of action.
    kind: Option<String>,
    /// Only those on this account, post or item.
    target: Option<String>,
}

#[derive(Clone, Copy, Default, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(inline)]
enum Order {
    #[default]
    Score,
    Actors,
    Until,
}

#[derive(Deserialize, JsonSchema)]
struct Which {
    /// The kind of action. By default, that of the target's surge with the highest score.
    kind: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
struct WhichActors {
    /// The kind of action. By default, that of the target's surge with the highest score.
    kind: Option<String>,
    /// Only the suspects, or only the others.
    suspect: Option<bool>,
}

#[derive(Serialize, JsonSchema)]
struct SurgeAnswer {
    surge: Surge,
    timeline: Timeline,
}

/// An account that took part in a surge.
#[derive(Serialize, JsonSchema)]
struct SurgeActor {
    user: CompactString,
    /// The second of its first action on the target.
    time: Time,
    /// It shows a sign for which the surge is flagged.
    suspect: bool,
    signs: Vec<Sign>,
}

fn catalog(store: &dyn Store) -> Answer<Catalog> {
    let found = store.read(Surge::OUTPUT, |tables| tables.find::<Catalog>().cloned())?;
    found.ok_or_else(|| not_refreshed("surges"))
}

fn queue(store: &dyn Store, _: &str, asked: Selection, paging: Paging) -> Answer<Page<Surge>> {
    let catalog = catalog(store)?;
    let all: Box<dyn Iterator<Item = &Arc<Finding>>> = match &asked.target {
        Some(target) => Box::new(catalog.on(target)),
        None => Box::new(catalog.findings.values()),
    };
    let is_wanted = |surge: &Surge| {
        asked.flagged.is_none_or(|only| surge.flagged == only)
            && asked.kind.as_ref().is_none_or(|kind| surge.kind == kind)
    };
    let rank = |surge: &Surge| match asked.by {
        Order::Score => surge.score,
        Order::Actors => surge.actors.into(),
        Order::Until => surge.until.0 as f64,
    };
    let wanted = all.filter(|finding| is_wanted(&finding.record));
    let page = paging.page(&mut wanted.map(|it| Place(rank(&it.record), &it.key)))?;
    store.redacted(page.filter_map(|id| Some(catalog.findings.get(id)?.record.clone())))
}

fn find<'a>(
    catalog: &'a Catalog,
    store: &dyn Store,
    target: &'a str,
    kind: Option<&str>,
) -> Answer<(&'a Finding, Surge)> {
    let found = catalog.strongest(target, kind);
    let shown = store.checked(|known| Some((&**found?, found?.record.clone().redact(known)?)))?;
    shown.ok_or_else(|| unknown("surge on", target))
}

fn surge(store: &dyn Store, target: &str, which: Which) -> Answer<SurgeAnswer> {
    let catalog = catalog(store)?;
    let (finding, surge) = find(&catalog, store, target, which.kind.as_deref())?;
    Ok(SurgeAnswer { surge, timeline: finding.timeline.clone() })
}

fn actors(
    store: &dyn Store,
    target: &str,
    which: WhichActors,
    paging: Paging,
) -> Answer<Page<SurgeActor>> {
    let catalog = catalog(store)?;
    let (finding, _) = find(&catalog, store, target, which.kind.as_deref())?;
    let all = store.ask(&Participants::of(finding, &catalog.loads))?.concat();
    let suspects: HashMap<_, _> =
        finding.suspects.iter().map(|it| (it.0.as_str(), it.1.signs)).collect();
    let is_wanted =
        |user: &str| which.suspect.is_none_or(|only| suspects.contains_key(user) == only);
    let seconds: HashMap<_, _> =
        all.iter().filter(|it| is_wanted(&it.0)).map(|it| (it.0.as_str(), it.1)).collect();
    let page =
        paging.page(&mut seconds.iter().map(|(user, &second)| Place(-f64::from(second), user)))?;
    Ok(page.filter_map(|user| {
        let signs = suspects.get(user).copied().unwrap_or_default();
        let (suspect, signs) = (signs.any(), signs.iter().collect());
        Some(SurgeActor { user: user.into(), time: time(seconds[user]), suspect, signs })
    }))
}

impl Redact for Surge {
    fn redact(mut self, known: &Known) -> Option<Self> {
        self.posts.retain(|post| known.has_post(post));
        let stands = match self.target_type {
            TargetType::Account => known.has_account(&self.target),
            TargetType::Post => known.has_post(&self.target),
            TargetType::Item => false,
        };
        (stands || known.has_item(&self.kind, &self.target)).then_some(self)
    }
}
