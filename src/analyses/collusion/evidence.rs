//! The look-ups that page through all of the evidence, from the dossier.

use compact_str::CompactString;
use itertools::Itertools;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::dossier::{Dossier, SuspectAction, Tie};
use super::questions::{self, dossier};
use crate::analyses::lookup::paging::{Page, Paging, Place};
use crate::analyses::lookup::{Answer, Cost, Known, Lookup, Store, unknown};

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

fn require_account(store: &dyn Store, user: &str) -> Answer<()> {
    store
        .checked(|known| known.has_account(user))?
        .then_some(())
        .ok_or_else(|| unknown("account", user))
}

/// Those of `all` whose `user` has not been deleted.
fn existing<T: Clone>(store: &dyn Store, all: &[T], user: impl Fn(&T) -> &str) -> Answer<Vec<T>> {
    store.checked(|known| all.iter().filter(|it| known.has_account(user(it))).cloned().collect())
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
    require_account(store, user)?;
    let ties =
        existing(store, &questions::ties(store, &dossier(store)?, user)?, |tie| &tie.partner)?;
    page(&paging, ties, |tie| (tie.items.into(), [&*tie.partner, &tie.kind].join("\0")))
}

fn items(
    store: &dyn Store,
    user: &str,
    asked: Shared,
    paging: Paging,
) -> Answer<Page<SuspectAction>> {
    asked.partner.iter().try_for_each(|partner| require_account(store, partner))?;
    require_account(store, user)?;
    let dossier = dossier(store)?;
    let actions = match asked.partner {
        Some(partner) => questions::actions_with(store, &dossier, user, partner)?,
        None => dossier.actions(user),
    };
    page_of_actions(store, &paging, actions, 1.0)
}

fn members(store: &dyn Store, group: &str, paging: Paging) -> Answer<Page<Member>> {
    let dossier = dossier(store)?;
    let members = existing(store, ring(&dossier, group)?, |user| user)?.into_iter();
    let members = members.map(|user| Member { score: dossier.score(&user), user }).collect();
    page(&paging, members, |member| (member.score, member.user.to_string()))
}

/// A large ring has too many ties to work out at once, so it is the members that are paged.
fn ties(store: &dyn Store, group: &str, paging: Paging) -> Answer<Page<Tie>> {
    let dossier = dossier(store)?;
    let ring = existing(store, ring(&dossier, group)?, |user| user)?;
    let members = page(&paging, ring.clone(), |it| (dossier.score(it), it.to_string()))?;
    let mut items = Vec::new();
    for member in &members.items {
        let ties = questions::ties(store, &dossier, member)?.into_iter();
        items.extend(ties.filter(|tie| ring.binary_search(&tie.partner).is_ok()).take(TIES_SHOWN));
    }
    Ok(Page { items, total: members.total, next: members.next })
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
