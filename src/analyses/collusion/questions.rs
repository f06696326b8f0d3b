//! What look-ups ask of every process, as each has only its part of the dossier's index.

use compact_str::CompactString;
use hashbrown::HashSet;
use serde::{Deserialize, Serialize};

use super::dossier::{Dossier, Meetings, Met, SuspectAction, Tie};
use super::index::{Member, Spot};
use super::records::AccountScore;
use crate::analyses::lookup::failure::not_refreshed;
use crate::analyses::lookup::{Answer, Question, Responder, Store};
use crate::output::Record;

pub fn all() -> Vec<Responder> {
    vec![Responder::of::<Meetings>(), Responder::of::<Naming>(), Responder::of::<SharedBy>()]
}

/// A clone, as a commit waits for whoever reads the tables and the work on it may be long.
pub fn dossier(store: &dyn Store) -> Answer<Dossier> {
    let dossier = store.read(AccountScore::OUTPUT, |tables| tables.find::<Dossier>().cloned())?;
    dossier.ok_or_else(|| not_refreshed("collusion"))
}

pub fn ties(store: &dyn Store, dossier: &Dossier, user: &str) -> Answer<Vec<Tie>> {
    let meet = |meetings| Ok(store.ask(&meetings)?.concat());
    dossier.ties_by(user, meet, |members| Ok(store.ask(&Naming(members))?.concat()))
}

/// The account's suspect actions on the items that `partner` acted on too.
pub fn actions_with(
    store: &dyn Store,
    dossier: &Dossier,
    user: &str,
    partner: String,
) -> Answer<Vec<SuspectAction>> {
    let shared = store.ask(&SharedBy { partner, spots: dossier.spots(user) })?;
    let shared: HashSet<_> = shared.into_iter().flatten().collect();
    Ok(dossier.actions_at(user, |spot| shared.contains(&spot)))
}

impl Question for Meetings {
    const NAME: &'static str = "collusion-meetings";
    type Reply = Vec<Met>;

    fn reply(&self, own: &dyn Store) -> Answer<Vec<Met>> {
        Ok(dossier(own)?.meet(self))
    }
}

#[derive(Serialize, Deserialize)]
struct Naming(Vec<Member>);

impl Question for Naming {
    const NAME: &'static str = "collusion-naming";
    type Reply = Vec<(Member, CompactString)>;

    fn reply(&self, own: &dyn Store) -> Answer<Self::Reply> {
        Ok(dossier(own)?.name(&self.0))
    }
}

#[derive(Serialize, Deserialize)]
struct SharedBy {
    partner: String,
    spots: Vec<Spot>,
}

impl Question for SharedBy {
    const NAME: &'static str = "collusion-shared";
    type Reply = Vec<Spot>;

    fn reply(&self, own: &dyn Store) -> Answer<Vec<Spot>> {
        let graph = own.graph()?;
        let Some(partner) = graph.account(&self.partner) else { return Ok(Vec::new()) };
        Ok(dossier(own)?.shared_by(partner, &self.spots, &graph.snapshot))
    }
}
