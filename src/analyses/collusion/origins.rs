//! Where an item comes from: a post's author, or a link's site. Fans and readers share many items
//! of one origin, and that explains their company.

use std::collections::BTreeSet;

use fluent_uri::Iri;
use hashbrown::HashTable;
use serde::{Deserialize, Serialize};

use super::kinds::Target;
use crate::analyses::peers::{BATCH, Peers};
use crate::graph::{Account, LinkChange, Names, Post, Snapshot, hashed};
use crate::model::time::Time;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Origin {
    /// Of the author's id or the site's name.
    pub hash: u64,
    /// Whether it is an account that wrote the post in the window.
    is_author: bool,
}

/// All by the hashes of ids, as a like names its post by id alone, and authors live anywhere.
#[derive(Default)]
pub struct Origins {
    /// Those of this process's posts that were written in the window, each with its author. Older
    /// posts may or may not have been swept away yet, so none of them counts.
    authors: BTreeSet<(u64, u64)>,
    /// Every account that this process's snapshot names.
    accounts: HashTable<Account>,
    names: Names,
}

impl Origins {
    pub fn new(snapshot: &Snapshot, start: Time, peers: &Peers) -> Origins {
        let written = snapshot.authors.forward.iter().filter(|(_, link)| { link.stamp } >= start);
        let mut origins = Origins::default();
        origins.edit(snapshot, written.map(|(author, link)| (author, link.target, true)), peers);
        origins
    }

    pub fn update(&mut self, snapshot: &Snapshot, authors: &[LinkChange], peers: &Peers) {
        self.edit(snapshot, authors.iter().map(|it| (it.key.0, it.key.1, it.is.is_some())), peers);
    }

    fn edit(
        &mut self,
        snapshot: &Snapshot,
        edits: impl Iterator<Item = (Account, Post, bool)>,
        peers: &Peers,
    ) {
        self.index_accounts(&snapshot.accounts);
        let mut edits = edits.peekable();
        while peers.any(edits.peek().is_some()) {
            let mut by_owner = vec![Vec::new(); peers.shard.count];
            for (author, post, stands) in edits.by_ref().take(BATCH) {
                let (author, post) = (snapshot.accounts.get(author), snapshot.posts.get(post));
                let link = (hashed(post), hashed(author));
                by_owner[peers.shard.owner_of_hash(link.0)].push((link, stands));
            }
            for (link, stands) in peers.exchange(by_owner).into_iter().flatten() {
                _ = if stands { self.authors.insert(link) } else { self.authors.remove(&link) };
            }
        }
    }

    fn index_accounts(&mut self, names: &Names) {
        let old = std::mem::replace(&mut self.names, names.clone());
        let changed = || names.touched_since(&old).filter(|&it| old.find(it) != names.find(it));
        for account in changed() {
            let Some(name) = old.find(account) else { continue };
            if let Ok(entry) = self.accounts.find_entry(hashed(name), |&it| it == account) {
                entry.remove();
            }
        }
        let hash = |&account: &Account| hashed(names.get(account));
        for account in changed().filter(|&it| !names.get(it).is_empty()) {
            self.accounts.insert_unique(hash(&account), account, hash);
        }
    }

    /// For an item that this process owns.
    pub fn of(&self, target: Target, name: &str) -> Option<Origin> {
        let named = |id| Origin { hash: hashed(id), is_author: false };
        match target {
            Target::Link => Some(named(Iri::parse(name).ok()?.authority()?.host())),
            Target::Post => {
                let post = hashed(name);
                match self.authors.range((post, 0)..).next().filter(|link| link.0 == post) {
                    Some(&(_, hash)) => Some(Origin { hash, is_author: true }),
                    // A Bluesky post's id names its author.
                    None => name.strip_prefix("at://")?.split('/').next().map(named),
                }
            }
            _ => None,
        }
    }

    /// Whether one of this process's accounts so had the post in its feed.
    pub fn is_followed(&self, origin: Origin, by: Account, snapshot: &Snapshot) -> bool {
        let is_it = |&account: &Account| hashed(self.names.get(account)) == origin.hash;
        let author = || self.accounts.find(origin.hash, is_it);
        origin.is_author && author().is_some_and(|&it| snapshot.follows.time(by, it).is_some())
    }

    /// A tree is about two thirds full.
    pub fn bytes(&self) -> usize {
        self.authors.len() * size_of::<(u64, u64)>() * 3 / 2 + self.accounts.allocation_size()
    }
}
