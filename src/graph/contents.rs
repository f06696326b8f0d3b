//! What each post is about, as a vector. The text itself is not kept.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::log::{Change, ChangeLog};
use super::paged::Paged;
use super::sketch::sketch;
use super::{Account, Links, Post};
use crate::model::event;
use crate::model::time::Time;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Embedding {
    /// As the producer sent it.
    Sent(Box<[f32]>),
    /// Made here from the text.
    Sketch(Box<[i8]>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Content {
    pub author: Account,
    pub time: Time,
    pub embedding: Embedding,
}

/// By author and post.
pub type ContentLog = ChangeLog<(Account, Post), Content>;

#[derive(Clone, Default)]
pub struct Contents {
    /// One for each account that claims the post. Were only the latest kept, deleting its author
    /// would have another result if that came before the claim than after.
    by_post: Paged<Option<Arc<[Content]>>>,
    pub version: u64,
    heap_bytes: usize,
}

impl Embedding {
    pub fn of(content: &event::Content) -> Option<Embedding> {
        match content {
            event::Content::Embedding(vector) => Some(Embedding::Sent(vector.clone())),
            event::Content::Text(text) => sketch(text).map(Embedding::Sketch),
        }
    }

    fn bytes(&self) -> usize {
        match self {
            Embedding::Sent(vector) => size_of_val(&**vector),
            Embedding::Sketch(vector) => vector.len(),
        }
    }
}

impl Content {
    /// A content has no deletion markers of its own: it stands while its link in `authors` does.
    fn stands(&self, post: Post, authors: &Links<Time>) -> bool {
        authors.time(self.author, post) == Some(self.time)
    }
}

impl Contents {
    pub fn get(&self, post: Post, authors: &Links<Time>) -> Option<&Content> {
        let standing = self.stored(post).iter().filter(|content| content.stands(post, authors));
        standing.max_by_key(|content| content.time)
    }

    /// Of two versions of a post, the later wins.
    pub fn set(&mut self, post: Post, content: Content, log: &mut ContentLog) {
        let (author, time, stored) = (content.author, content.time, self.stored(post));
        let was = stored.iter().find(|other| other.author == author);
        if was.is_some_and(|was| was.time > time) {
            return;
        }
        if log.has_readers() {
            let change =
                Change { key: (author, post), was: was.cloned(), is: Some(content.clone()) };
            log.record(change, time, self.by_post.bound() as usize);
        }
        let others = stored.iter().filter(|other| other.author != author).cloned();
        self.replace(post, others.chain([content]).collect());
    }

    /// Of the version that is stored, which may be one that no longer stands.
    pub(super) fn time(&self, post: Post, author: Account) -> Option<Time> {
        self.stored(post).iter().find(|content| content.author == author).map(|it| it.time)
    }

    pub(super) fn drop_orphan(&mut self, post: Post, author: Account) {
        let others = self.stored(post).iter().filter(|other| other.author != author);
        self.replace(post, others.cloned().collect());
    }

    pub fn iter(&self) -> impl Iterator<Item = (Post, &Content)> {
        (0..self.by_post.bound())
            .flat_map(|post| self.stored(post).iter().map(move |content| (post, content)))
    }

    /// `authors` are the links in sight and the hidden ones.
    pub fn drop_orphans(&mut self, authors: [&Links<Time>; 2]) {
        for post in 0..self.by_post.bound() {
            let stands =
                |content: &&Content| authors.iter().any(|links| content.stands(post, links));
            let standing = self.stored(post).iter().filter(stands);
            if standing.clone().count() < self.stored(post).len() {
                self.replace(post, standing.cloned().collect());
            }
        }
    }

    pub fn bytes(&self) -> usize {
        self.by_post.bytes() + self.heap_bytes
    }

    fn stored(&self, post: Post) -> &[Content] {
        self.by_post.find(post).and_then(Option::as_deref).unwrap_or_default()
    }

    fn replace(&mut self, post: Post, contents: Vec<Content>) {
        let bytes = |contents: &[Content]| {
            contents
                .iter()
                .map(|content| 16 + size_of::<Content>() + content.embedding.bytes())
                .sum::<usize>()
        };
        self.heap_bytes = self.heap_bytes + bytes(&contents) - bytes(self.stored(post));
        self.by_post.set(post, (!contents.is_empty()).then(|| contents.into()));
        self.version += 1;
    }
}
