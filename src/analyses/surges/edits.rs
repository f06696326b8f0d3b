//! Which accounts and targets a refresh's changes can have touched.

use hashbrown::{HashMap, HashSet};

use super::view::{Target, View};
use crate::graph::kinds::{LIKE, REPLY};
use crate::graph::{Account, Change, Changes, Item, Post};

#[derive(Default)]
pub struct Edits {
    /// The account's arrival at the target may have gone or changed.
    pub pairs: HashSet<(Target, Account)>,
    /// Their standing may have changed.
    pub accounts: Vec<Account>,
    /// Follower and followed. The second may have become a stranger to the first, or ceased to be.
    pub follows: Vec<(Account, Account)>,
    /// Seconds that have turned out to be those of a load.
    pub loads: Vec<u32>,
}

impl Edits {
    /// `None` if some changes are not known.
    pub fn of(changes: &Changes, view: &View) -> Option<Edits> {
        let (snapshot, mut edits) = (&view.graph.snapshot, Edits::default());
        for &Change { key: (follower, followed), .. } in changes.follows.as_ref()? {
            edits.pairs.insert((Target::Followed(followed), follower));
            edits.accounts.push(followed);
            edits.follows.push((follower, followed));
        }
        let shares = changes.reposts.as_ref()?.iter().chain(changes.quotes.as_ref()?);
        for change in shares.filter(|it| counts(it, |link| view.second(link.time))) {
            edits.pairs.insert((Target::Shared(change.key.1), change.key.0));
        }
        edits.loads = changes.loads.as_ref()?.iter().filter_map(|it| view.second(it.key)).collect();

        let mut claimants: HashMap<Post, Vec<Account>> = HashMap::new();
        let authors = changes.authors.as_ref()?.iter();
        for change in authors.filter(|it| counts(it, |link| view.second(link.time))) {
            let (author, post) = change.key;
            claimants.entry(post).or_default().push(author);
            edits.accounts.push(author);
            // An author is no suspect on their own post.
            let liked = view.item_on(LIKE, post).map(Target::Item);
            edits
                .pairs
                .extend(liked.into_iter().chain([Target::Shared(post)]).map(|it| (it, author)));
        }
        let mut replies: Vec<(Account, Item)> = Vec::new();
        for item in claimants.keys().filter_map(|&post| view.item_on(REPLY, post)) {
            replies.extend(snapshot.actions.actors(item).iter().map(|actor| (actor, item)));
        }
        let actions = changes.actions.as_ref()?.iter();
        for change in actions.filter(|it| counts(it, |when| view.second(when.time))) {
            let (actor, item, _) = change.key;
            match snapshot.items.get(item).kind() {
                REPLY => replies.push((actor, item)),
                _ => edits.pairs.extend(view.target(item).map(|target| (target, actor))),
            }
            edits.accounts.push(actor);
        }
        // A reply may have counted against anyone who has claimed the post, or against the post.
        for (actor, item) in replies {
            edits.pairs.insert((Target::Item(item), actor));
            let Some(post) = view.graph.post(&snapshot.items.get(item).name()) else { continue };
            let former = claimants.get(&post).into_iter().flatten().copied();
            let authors = snapshot.authors.sources(post).iter().chain(former);
            edits.pairs.extend(authors.map(|author| (Target::Answered(author), actor)));
        }
        Some(edits)
    }
}

/// Whether it lies after the start, before or after the change.
fn counts<K, V>(change: &Change<K, V>, second: impl Fn(&V) -> Option<u32>) -> bool {
    change.was.iter().chain(&change.is).any(|value| second(value).is_some())
}
