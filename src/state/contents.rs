//! What each post is about, as a vector. The text itself is not kept.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::paged::Paged;
use super::sketch::sketch;
use super::{Account, Links, Post};
use crate::event;
use crate::time::Time;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Topic {
    Embedding(Box<[f32]>),
    Text(Box<[i8]>),
}

#[derive(Clone, Debug)]
pub struct Content {
    pub author: Account,
    pub time: Time,
    pub topic: Topic,
}

#[derive(Clone, Default)]
pub struct Contents {
    by_post: Paged<Option<Arc<Content>>>,
    pub version: u64,
    heap_bytes: usize,
}

impl Topic {
    pub fn of(content: &event::Content) -> Option<Topic> {
        match content {
            event::Content::Embedding(vector) => Some(Topic::Embedding(vector.clone())),
            event::Content::Text(text) => sketch(text).map(Topic::Text),
        }
    }

    fn bytes(&self) -> usize {
        match self {
            Topic::Embedding(vector) => size_of_val(&**vector),
            Topic::Text(vector) => vector.len(),
        }
    }
}

impl Content {
    /// It lasts as long as the authorship that came with it, whose deletions are kept in order.
    fn stands(&self, post: Post, authors: &Links<Time>) -> bool {
        authors.time(self.author, post) == Some(self.time)
    }
}

impl Contents {
    pub fn get(&self, post: Post, authors: &Links<Time>) -> Option<&Content> {
        self.stored(post).filter(|content| content.stands(post, authors))
    }

    /// Of two versions of a post, the later wins.
    pub fn set(&mut self, post: Post, content: Content) {
        if self.stored(post).is_none_or(|stored| stored.time <= content.time) {
            self.replace(post, Some(content));
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (Post, &Content)> {
        (0..)
            .zip(self.by_post.iter())
            .filter_map(|(post, content)| Some((post, content.as_deref()?)))
    }

    pub fn drop_orphans(&mut self, authors: &Links<Time>) {
        let orphans: Vec<_> = self
            .iter()
            .filter(|(post, content)| !content.stands(*post, authors))
            .map(|(post, _)| post)
            .collect();
        orphans.into_iter().for_each(|post| self.replace(post, None));
    }

    pub fn bytes(&self) -> usize {
        self.by_post.bytes() + self.heap_bytes
    }

    fn stored(&self, post: Post) -> Option<&Content> {
        (post < self.by_post.bound()).then(|| self.by_post.get(post).as_deref())?
    }

    fn replace(&mut self, post: Post, content: Option<Content>) {
        let bytes = |content: Option<&Content>| {
            content.map_or(0, |content| 16 + size_of::<Content>() + content.topic.bytes())
        };
        self.heap_bytes = self.heap_bytes + bytes(content.as_ref()) - bytes(self.stored(post));
        self.by_post.set(post, content.map(Arc::new));
        self.version += 1;
    }
}
