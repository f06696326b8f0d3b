//! The queues of colluding accounts, boosted posts and groups.

use super::evidence::stands;
use super::records::{AccountScore, Group, PostScore};
use crate::analyses::lookup::failure::ended;
use crate::analyses::lookup::{
    Answer, Known, Lookup, NoParameters, Ranking, Redact, Store, unknown,
};
use crate::output::OpaqueId;

pub fn all() -> Vec<Lookup> {
    let queues = [
        Ranking::<AccountScore>::by("score", |account| account.score)
            .or_by("supports", |account| account.supports.into())
            .flagged(|account| account.flagged)
            .of_accounts()
            .lookup::<AccountScore>("/v1/collusion", "Accounts, by collusion"),
        Ranking::<PostScore>::by("score", |post| post.score)
            .or_by("suspect_supporters", |post| post.suspect_supporters.into())
            .or_by("supporters", |post| post.supporters.into())
            .flagged(|post| post.flagged)
            .judged(|post, known| known.graph.is_post_judged(&post.post))
            .lookup::<PostScore>("/v1/posts", "Posts, by how boosted they are"),
        Ranking::<Group>::by("size", |group| group.size as f64)
            .or_by("until", |group| group.until.0 as f64)
            .judged(is_judged)
            .lookup::<Group>("/v1/groups", "Groups, by size"),
        Lookup::get("group", "/v1/groups/{group}", "Accounts that act together", group),
    ];
    queues.into_iter().chain(super::evidence::all()).collect()
}

fn group(store: &dyn Store, id: &str, _: NoParameters) -> Answer<Group> {
    store.record(id)?.ok_or_else(|| match OpaqueId::could_be(b'g', id) {
        true => ended("no group has this id now: a group ends when its members are allowed or deleted, when it joins another, or when its evidence grows too old"),
        false => unknown("group", id),
    })
}

/// The record of a very large group lists only some members, so the rest need a decision on it.
fn is_judged(group: &Group, known: &Known) -> bool {
    let graph = known.graph;
    let is_covered = group.members.len() == group.size
        || graph.snapshot.decisions.group(group.group.as_str()).is_some();
    is_covered && group.members.iter().all(|user| graph.is_judged(user) || !known.has_account(user))
}

impl Redact for AccountScore {
    fn redact(mut self, known: &Known) -> Option<Self> {
        for evidence in &mut self.evidence {
            evidence.partners.retain(|partner| known.has_account(&partner.user));
            evidence.posts.retain(|post| known.has_post(post));
            evidence.items.retain(|item| stands(known, &evidence.kind, item));
        }
        known.has_account(&self.user).then_some(self)
    }
}

impl Redact for PostScore {
    fn redact(self, known: &Known) -> Option<Self> {
        known.has_post(&self.post).then_some(self)
    }
}

impl Redact for Group {
    fn redact(mut self, known: &Known) -> Option<Self> {
        let listed = self.members.len();
        self.members.retain(|member| known.has_account(member));
        self.size = self.size.saturating_sub(listed - self.members.len());
        self.posts.retain(|boost| known.has_post(&boost.post));
        self.items.retain(|shared| stands(known, &shared.kind, &shared.item));
        (self.size > 0).then_some(self)
    }
}
