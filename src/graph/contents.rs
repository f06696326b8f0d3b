//! What each post is about, as a vector, and what else is kept of its text.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::log::{Change, ChangeLog};
use super::paged::Paged;
use super::texts::{Meaning, Text, excerpt};
use super::{Account, Links, Post, Retention, State};
use crate::model::event::{self, Action};
use crate::model::text::{Digest, Sketch};
use crate::model::time::Time;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Embedding {
    /// As the producer sent it.
    Sent(Box<[f32]>),
    /// Made here from the text.
    Sketch(Sketch),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Content {
    pub author: Account,
    pub time: Time,
    /// The time is that of a load.
    pub bulk: bool,
    pub embedding: Option<Embedding>,
    pub text: Option<Arc<Text>>,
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

impl State {
    /// Keeps what a post says, unless a later version of it is known.
    pub(super) fn set_content(
        &mut self,
        (action, digest): (&Action, &Digest),
        author: Account,
        post: Post,
        is_replacement: bool,
        time: Time,
    ) {
        let Action::Post { content: Some(sent), items, .. } = action else { return };
        let (Retention { parts, texts, .. }, was) =
            (&self.retention, self.facts.contents.time(post, author));
        if was > Some(time) {
            return;
        }
        let embedding = match sent {
            _ if !parts.contents => None,
            event::Content::Embedding(vector) => Some(Embedding::Sent(vector.clone())),
            event::Content::Text(_) => digest.sketch.clone().map(Embedding::Sketch),
        };
        let words = action.text().unwrap_or_default();
        let is_compared =
            digest.fingerprint.is_some() || matches!(embedding, Some(Embedding::Sketch(_)));
        let text = Text {
            fingerprint: digest.fingerprint,
            excerpt: excerpt(words, texts.excerpt),
            meaning: is_compared.then(|| self.meaning_of(words, author, post)).flatten(),
        };
        let text = (text != Text::default()).then(|| Arc::new(text));
        if embedding.is_some() || text.is_some() || was.is_some() {
            let bulk = is_replacement || items.as_ref().is_some_and(|items| items.bulk);
            let content = Content { author, time, bulk, embedding, text };
            self.facts.contents.set(post, content, &mut self.facts.contents_log);
        }
    }
}

impl Content {
    /// The model's, once it has read the text.
    pub fn vector(&self) -> Option<&Arc<[i8]>> {
        self.text.as_ref()?.vector()
    }

    pub(super) fn meaning(&self) -> Option<&Meaning> {
        self.text.as_ref()?.meaning.as_ref()
    }

    /// Without what `retention` does not keep. `None` if nothing is left.
    fn trimmed(&self, Retention { parts, texts, .. }: &Retention) -> Option<Content> {
        let text = self.text.as_deref().map(|text| Text {
            fingerprint: text.fingerprint.filter(|_| parts.copies),
            excerpt: text.excerpt.as_deref().and_then(|it| excerpt(it, texts.excerpt)),
            meaning: text.meaning.clone().filter(|_| texts.backlog > 0),
        });
        let text = text.filter(|text| *text != Text::default()).map(Arc::new);
        let embedding = self.embedding.clone().filter(|_| parts.contents);
        (embedding.is_some() || text.is_some()).then_some(Content { embedding, text, ..*self })
    }

    fn bytes(&self) -> usize {
        let embedding = self.embedding.as_ref().map_or(0, |embedding| match embedding {
            Embedding::Sent(vector) => size_of_val(&**vector),
            Embedding::Sketch(Sketch::Small { .. }) => 0,
            Embedding::Sketch(Sketch::Large(values)) => values.len(),
        });
        16 + size_of::<Content>() + embedding + self.text.as_deref().map_or(0, Text::bytes)
    }

    /// A content has no deletion markers of its own: it stands while its link in `authors` does.
    fn stands(&self, post: Post, authors: &Links<Time>) -> bool {
        authors.time(self.author, post) == Some(self.time)
    }
}

impl Contents {
    pub fn get(&self, post: Post, authors: &Links<Time>) -> Option<&Content> {
        self.standing(post, authors).max_by_key(|content| content.time)
    }

    /// One for each account that claims the post.
    pub fn standing(&self, post: Post, authors: &Links<Time>) -> impl Iterator<Item = &Content> {
        self.stored(post).iter().filter(move |content| content.stands(post, authors))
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

    /// The version that is stored, which may be one that no longer stands.
    pub(super) fn of(&self, post: Post, author: Account) -> Option<&Content> {
        self.stored(post).iter().find(|content| content.author == author)
    }

    pub(super) fn time(&self, post: Post, author: Account) -> Option<Time> {
        self.of(post, author).map(|content| content.time)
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

    pub(super) fn keep_only(&mut self, retention: &Retention) {
        for post in 0..self.by_post.bound() {
            let kept: Vec<_> =
                self.stored(post).iter().flat_map(|it| it.trimmed(retention)).collect();
            if kept != self.stored(post) {
                self.replace(post, kept);
            }
        }
        if self.heap_bytes == 0 {
            *self = Contents::default();
        }
    }

    pub fn bytes(&self) -> usize {
        self.by_post.bytes() + self.heap_bytes
    }

    fn stored(&self, post: Post) -> &[Content] {
        self.by_post.find(post).and_then(Option::as_deref).unwrap_or_default()
    }

    fn replace(&mut self, post: Post, contents: Vec<Content>) {
        let bytes = |contents: &[Content]| contents.iter().map(Content::bytes).sum::<usize>();
        self.heap_bytes = self.heap_bytes + bytes(&contents) - bytes(self.stored(post));
        self.by_post.set(post, (!contents.is_empty()).then(|| contents.into()));
        self.version += 1;
    }
}
