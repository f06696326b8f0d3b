//! Whether an account, post or item exists: it does if any process has a trace of it.
//!
//! A page names hundreds, and code that checks them one by one is the simplest to write. So that
//! code runs with "no" for whatever this process lacks, the others are asked about all of those at
//! once, and it runs again. A single process runs it once.

use std::cell::RefCell;

use compact_str::CompactString;
use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use super::failure::Answer;
use super::index::IndexedSnapshot;
use super::question::Question;
use super::store::Store;

pub struct Known<'a> {
    /// This process's shard. Labels, decisions, rumors and who is inactive are whole in each.
    pub graph: &'a IndexedSnapshot,
    /// What the other processes have, of the things that this one lacks; `None` until they are asked.
    /// A single process has no such map.
    elsewhere: Option<RefCell<HashMap<Thing, Option<bool>>>>,
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Thing {
    Account(CompactString),
    Post(CompactString),
    Item { kind: CompactString, name: CompactString },
}

#[derive(Serialize, Deserialize)]
pub struct Exist(Vec<Thing>);

impl Question for Exist {
    const NAME: &'static str = "exist";
    type Reply = Vec<bool>;

    fn reply(&self, own: &dyn Store) -> Answer<Vec<bool>> {
        let graph = own.graph()?;
        let has = |thing: &Thing| match thing {
            Thing::Account(user) => graph.knows_account(user),
            Thing::Post(post) => graph.has_post(post),
            Thing::Item { kind, name } => graph.item(kind, name).is_some(),
        };
        Ok(self.0.iter().map(has).collect())
    }
}

impl Known<'_> {
    pub fn has_account(&self, user: &str) -> bool {
        self.graph.knows_account(user) || self.is_elsewhere(|| Thing::Account(user.into()))
    }

    pub fn has_post(&self, post: &str) -> bool {
        self.graph.has_post(post) || self.is_elsewhere(|| Thing::Post(post.into()))
    }

    /// Whether someone's action on it stands.
    pub fn has_item(&self, kind: &str, name: &str) -> bool {
        self.graph.item(kind, name).is_some()
            || self.is_elsewhere(|| Thing::Item { kind: kind.into(), name: name.into() })
    }

    fn is_elsewhere(&self, thing: impl FnOnce() -> Thing) -> bool {
        let Some(elsewhere) = &self.elsewhere else { return false };
        *elsewhere.borrow_mut().entry(thing()).or_default() == Some(true)
    }
}

impl dyn Store + '_ {
    /// The result of `work`, from a run in which every check of existence was answered rightly.
    pub fn checked<T>(&self, work: impl Fn(&Known) -> T) -> Answer<T> {
        let graph = self.graph()?;
        let mut known =
            Known { graph: &graph, elsewhere: (self.shard().count > 1).then(RefCell::default) };
        loop {
            let result = work(&known);
            let all = known.elsewhere.iter_mut().flat_map(RefCell::get_mut);
            let (things, open): (Vec<_>, Vec<_>) =
                all.filter(|it| it.1.is_none()).map(|(thing, is)| (thing.clone(), is)).unzip();
            if things.is_empty() {
                return Ok(result);
            }
            let replies: Vec<Vec<bool>> = self.ask_others(Exist::NAME, &Exist(things))?;
            for (at, exists) in open.into_iter().enumerate() {
                *exists = Some(replies.iter().any(|reply| reply[at]));
            }
        }
    }
}
