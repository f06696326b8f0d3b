//! The texts that wait for the sentence-embedding model.
//!
//! A waiting text lies in its post's content, so whatever erases that erases it too. The model
//! borrows a few texts at a time, and its vector counts only if the text still waits on its return.
//! The newest go first and the oldest make way, so a model that is too slow leaves posts out
//! instead of being late for all of them.

use std::collections::VecDeque;
use std::sync::Arc;

use xxhash_rust::xxh3::xxh3_64;

use super::contents::Content;
use super::texts::{Meaning, Text};
use super::{Account, Facts, Post, State};
use crate::model::text::prose;

/// More than a model reads.
const MAX_BYTES: usize = 2_048;

#[derive(Default)]
pub struct Backlog {
    /// Oldest first. Some may have been erased or edited since.
    posts: VecDeque<(Account, Post)>,
    left_out: u64,
}

/// A text on loan to the model.
pub struct Awaited {
    author: Account,
    post: Post,
    pub text: Arc<str>,
}

impl State {
    /// For a new version of a post: what is known of this text already, or else the text itself.
    pub(super) fn meaning_of(
        &mut self,
        text: &str,
        author: Account,
        post: Post,
    ) -> Option<Meaning> {
        if self.retention.texts.backlog == 0 {
            return None;
        }
        let text = prose(&text[..text.floor_char_boundary(MAX_BYTES)]);
        let text = Some(text.trim()).filter(|text| !text.is_empty())?;
        match self.facts.meaning(author, post) {
            Some(known @ Meaning::Known(hash, _)) if *hash == xxh3_64(text.as_bytes()) => {
                Some(known.clone())
            }
            Some(awaited @ Meaning::Awaited(same)) if **same == *text => Some(awaited.clone()),
            _ => {
                self.enqueue(author, post);
                Some(Meaning::Awaited(text.into()))
            }
        }
    }

    fn enqueue(&mut self, author: Account, post: Post) {
        if self.backlog.posts.len() >= self.retention.texts.backlog
            && let Some((author, post)) = self.backlog.posts.pop_front()
            && let Some(Meaning::Awaited(_)) = self.facts.meaning(author, post)
        {
            self.facts.set_meaning(author, post, None);
            self.backlog.left_out += 1;
        }
        self.backlog.posts.push_back((author, post));
    }

    /// After loading a checkpoint.
    pub(super) fn rebuild_backlog(&mut self) {
        let waits = |content: &Content| matches!(content.meaning(), Some(Meaning::Awaited(_)));
        let waiting = self.facts.contents.iter().filter(|(_, content)| waits(content));
        let mut waiting: Vec<_> = waiting.map(|(post, it)| (it.time, it.author, post)).collect();
        waiting.sort_unstable();
        waiting.into_iter().for_each(|(_, author, post)| self.enqueue(author, post));
    }

    /// Names the model by the hash of its weights. Another's vectors cannot be compared with its
    /// own, so they are dropped. Returns how many were.
    pub fn use_model(&mut self, model: u64) -> usize {
        if std::mem::replace(&mut self.facts.model, model) == model {
            return 0;
        }
        let known = self.facts.contents.iter().filter(|(_, content)| content.vector().is_some());
        let known: Vec<_> = known.map(|(post, content)| (content.author, post)).collect();
        known.iter().for_each(|&(author, post)| self.facts.set_meaning(author, post, None));
        known.len()
    }

    /// For files, where nothing is gained by leaving texts out.
    pub fn lift_backlog_limit(&mut self) {
        self.retention.texts.backlog = usize::MAX;
    }

    pub fn texts_waiting(&self) -> usize {
        self.backlog.posts.len()
    }

    /// How many texts have made way for newer ones since the last call.
    pub fn take_texts_left_out(&mut self) -> u64 {
        std::mem::take(&mut self.backlog.left_out)
    }

    /// Takes the newest `count` off the backlog, and returns those whose posts still stand.
    pub fn lend_texts(&mut self, count: usize) -> Vec<Awaited> {
        let (posts, facts, mut lent) = (&mut self.backlog.posts, &mut self.facts, Vec::new());
        for (author, post) in posts.drain(posts.len().saturating_sub(count)..) {
            let Some(Meaning::Awaited(text)) = facts.meaning(author, post).cloned() else {
                continue;
            };
            match facts.authors.time(author, post) == facts.contents.time(post, author) {
                true => lent.push(Awaited { author, post, text }),
                false => facts.set_meaning(author, post, None),
            }
        }
        lent
    }

    /// Without a vector, the text is left out.
    pub fn return_text(&mut self, Awaited { author, post, text }: Awaited, vector: Option<&[i8]>) {
        let known = vector.map(|vector| Meaning::Known(xxh3_64(text.as_bytes()), vector.into()));
        if self.facts.meaning(author, post) == Some(&Meaning::Awaited(text)) {
            self.backlog.left_out += u64::from(known.is_none());
            self.facts.set_meaning(author, post, known);
        }
    }
}

impl Facts {
    fn meaning(&self, author: Account, post: Post) -> Option<&Meaning> {
        self.contents.of(post, author)?.meaning()
    }

    fn set_meaning(&mut self, author: Account, post: Post, meaning: Option<Meaning>) {
        let Some(mut content) = self.contents.of(post, author).cloned() else { return };
        let text = Text { meaning, ..content.text.as_deref().cloned().unwrap_or_default() };
        content.text = Some(Arc::new(text));
        self.contents.set(post, content, &mut self.contents_log);
    }
}
