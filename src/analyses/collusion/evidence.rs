//! The look-ups that page through all of the evidence, from the dossier.

use compact_str::CompactString;
use itertools::Itertools;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::dossier::{Dossier, SuspectAction, Tie};
use super::records::AccountScore;
use crate::analyses::lookup::failure::not_refreshed;
use crate::analyses::lookup::paging::{Page, Paging, Place};
use crate::analyses::lookup::{Answer, Cost, IndexedSnapshot, Known, Lookup, Store, unknown};
use crate::graph::Account;
use crate::output::Record;

/// Enough to draw a group by. An account's own route has all of its partners.
const TIES_SHOWN: usize = 20;

pub fn all() -> impl Iterator<Item = Lookup> {
    let of_account = "A flagged account's suspect actions, latest first";
    let of_group = "A group's suspect actions, earliest first";
    let of_post = "The suspect reposts, quotes, likes and replies of a post, earliest first";
    let ties = "Each member's 20 closest ties within a group; `limit` and `total` count members";
    let members = "A group's members, by score";
    [
        Lookup::get("partners", "/v1/collusion/{user}/partners", "Whom it keeps meeting", partners),
        Lookup::paged("suspect_items", "/v1/collusion/{user}/items", of_account, items),
        Lookup::get("group_members", "/v1/groups/{group}/members", members, self::members),
        Lookup::get("group_ties", "/v1/groups/{group}/ties", ties, self::ties),
        Lookup::get("group_timeline", "/v1/groups/{group}/timeline", of_group, timeline),
        Lookup::get("post_suspects", "/v1/posts/{post}/suspects", of_post, suspects),
    ]
    .into_iter()
    .map(|lookup| lookup.costing(Cost::Scan))
}

#[derive(Deserialize, JsonSchema)]
struct Shared {
    /// Only those on items that this account acted on too.
    partner: Option<String>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "GroupMember")]
struct Member {
    user: CompactString,
    score: f64,
}

/// Whether an item that evidence names has not been deleted.
pub fn stands(known: &Known, kind: &str, item: &str) -> bool {
    match kind {
        _ if known.has_item(kind, item) => true,
        "repost" | "text" => known.has_post(item),
        "follow" => known.has_account(item),
        _ => false,
    }
}

/// A clone, as a commit waits for whoever reads the tables and this work may be long.
fn dossier(store: &dyn Store) -> Answer<Dossier> {
    let dossier = store.read(AccountScore::OUTPUT, |tables| tables.find::<Dossier>().cloned())?;
    dossier.ok_or_else(|| not_refreshed("collusion"))
}

fn account(graph: &IndexedSnapshot, user: &str) -> Answer<Account> {
    graph.account(user).ok_or_else(|| unknown("account", user))
}

fn ring<'a>(dossier: &'a Dossier, group: &str) -> Answer<&'a [CompactString]> {
    dossier.members(group).ok_or_else(|| unknown("group", group))
}

/// `place` gives each one's rank, and an id that no other has.
fn page<T>(paging: &Paging, all: Vec<T>, place: impl Fn(&T) -> (f64, String)) -> Answer<Page<T>> {
    let places = all.iter().map(place).collect_vec();
    let mut by_id = places.iter().map(|it| it.1.as_str()).zip(all).into_group_map();
    let page = paging.page(&mut places.iter().map(|(rank, id)| Place(*rank, id)))?;
    Ok(page.filter_map(|id| by_id.get_mut(id)?.pop()))
}

/// `order` is 1 for the latest first, and −1 for the earliest.
fn page_of_actions(
    store: &dyn Store,
    paging: &Paging,
    all: Vec<SuspectAction>,
    order: f64,
) -> Answer<Page<SuspectAction>> {
    let all = store.checked(|known| {
        let is_left =
            |it: &&SuspectAction| known.has_account(&it.user) && stands(known, &it.kind, &it.item);
        all.iter().filter(is_left).cloned().collect()
    })?;
    page(paging, all, |it| (order * it.time.0 as f64, [&*it.user, &it.kind, &it.item].join("\0")))
}

fn partners(store: &dyn Store, user: &str, paging: Paging) -> Answer<Page<Tie>> {
    let graph = store.graph()?;
    account(&graph, user)?;
    let mut ties = dossier(store)?.ties(user);
    ties.retain(|tie| graph.has_account(&tie.partner));
    page(&paging, ties, |tie| (tie.items.into(), [&*tie.partner, &tie.kind].join("\0")))
}

fn items(
    store: &dyn Store,
    user: &str,
    asked: Shared,
    paging: Paging,
) -> Answer<Page<SuspectAction>> {
    let graph = store.graph()?;
    let partner = asked.partner.map(|partner| account(&graph, &partner)).transpose()?;
    account(&graph, user)?;
    let dossier = dossier(store)?;
    let shared = partner.map(|partner| dossier.shared_by(partner, &dossier.spots(user)));
    let actions = dossier
        .actions_at(user, |it| shared.as_ref().is_none_or(|all| all.binary_search(&it).is_ok()));
    page_of_actions(store, &paging, actions, 1.0)
}

fn members(store: &dyn Store, group: &str, paging: Paging) -> Answer<Page<Member>> {
    let (graph, dossier) = (store.graph()?, dossier(store)?);
    let member = |it: &CompactString| Member { user: it.clone(), score: dossier.score(it) };
    let members = ring(&dossier, group)?.iter().map(member);
    let members = members.filter(|member| graph.has_account(&member.user)).collect();
    page(&paging, members, |member| (member.score, member.user.to_string()))
}

/// A large ring has too many ties to work out at once, so it is the members that are paged.
fn ties(store: &dyn Store, group: &str, paging: Paging) -> Answer<Page<Tie>> {
    let (graph, dossier) = (store.graph()?, dossier(store)?);
    let ring = ring(&dossier, group)?;
    let members = page(&paging, ring.to_vec(), |it| (dossier.score(it), it.to_string()))?;
    let is_member = |user: &str| {
        graph.has_account(user) && ring.binary_search_by(|it| it.as_str().cmp(user)).is_ok()
    };
    let ties = members.items.into_iter().flat_map(|member| {
        let ties = dossier.ties(&member).into_iter();
        ties.filter(|tie| is_member(&tie.user) && is_member(&tie.partner)).take(TIES_SHOWN)
    });
    Ok(Page { items: ties.collect(), total: members.total, next: members.next })
}

fn timeline(store: &dyn Store, group: &str, paging: Paging) -> Answer<Page<SuspectAction>> {
    let dossier = dossier(store)?;
    let actions = ring(&dossier, group)?.iter().flat_map(|member| dossier.actions(member));
    page_of_actions(store, &paging, actions.collect(), -1.0)
}

fn suspects(store: &dyn Store, post: &str, paging: Paging) -> Answer<Page<SuspectAction>> {
    if !store.checked(|known| known.has_post(post))? {
        return Err(unknown("post", post));
    }
    page_of_actions(store, &paging, dossier(store)?.actions_on(post), -1.0)
}
