//! Where an item comes from: a post's author, or a link's site. Fans and readers share many items
//! of one origin, and that explains their company.

use fluent_uri::Iri;
use hashbrown::HashMap;
use xxhash_rust::xxh3::xxh3_64;

use super::index::{Action, Index};
use super::kinds::{REPOST, Target};
use super::sources::Window;
use crate::graph::{Account, LinkChange, Post};

#[derive(Clone, Copy)]
pub struct Origin {
    /// Of the author's id or the site's name.
    pub hash: u64,
    /// By the account that acted, which so had the post in its feed.
    pub is_followed: bool,
}

/// The posts that were written in the window, by the hash of their ids. A like names its post by id
/// alone.
pub struct Origins(HashMap<u64, Post>);

fn hashed(id: &str) -> u64 {
    xxh3_64(id.as_bytes())
}

impl Origins {
    pub fn new(Window { snapshot, start }: Window) -> Origins {
        let written = snapshot.authors.forward.iter().filter(|(_, link)| { link.stamp } >= start);
        Origins(written.map(|(_, it)| (hashed(snapshot.posts.get(it.target)), it.target)).collect())
    }

    pub fn update(&mut self, window: Window, authors: &[LinkChange]) {
        for post in authors.iter().map(|change| change.key.1) {
            let hash = hashed(window.snapshot.posts.get(post));
            match author(window, post) {
                Some(_) => self.0.insert(hash, post),
                None => self.0.remove(&hash),
            };
        }
    }

    pub fn bytes(&self) -> usize {
        self.0.allocation_size()
    }

    pub fn of(&self, actor: Account, it: Action, index: &Index, window: Window) -> Option<Origin> {
        let unfollowed = |id| Origin { hash: hashed(id), is_followed: false };
        let name = index.item_name(it.kind, it.item);
        match index.kinds.target(it.kind) {
            Target::Link => Some(unfollowed(Iri::parse(&*name).ok()?.authority()?.host())),
            Target::Post => {
                let known = || self.0.get(&hashed(&name)).copied();
                let post = if it.kind == REPOST { Some(it.item) } else { known() };
                let Some(author) = post.and_then(|post| author(window, post)) else {
                    // A Bluesky post's id names its author.
                    return name.strip_prefix("at://")?.split('/').next().map(unfollowed);
                };
                let is_followed = window.snapshot.follows.time(actor, author).is_some();
                Some(Origin { hash: hashed(index.accounts.get(author)), is_followed })
            }
            _ => None,
        }
    }
}

/// Older posts may or may not have been swept away yet, so none of them counts.
fn author(Window { snapshot, start }: Window, post: Post) -> Option<Account> {
    let claimants = snapshot.authors.sources(post).iter();
    let recent = claimants.filter(|&it| snapshot.authors.time(it, post) >= Some(start));
    recent.min_by_key(|&it| snapshot.accounts.get(it))
}
