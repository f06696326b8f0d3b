//! What the state keeps of a post's text, and how two posts are told to be copies.

use std::iter::zip;
use std::sync::Arc;

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use crate::model::text::Fingerprint;

/// What is kept of texts beyond what the analyses ask for.
#[derive(Clone, Copy, Debug, Default)]
pub struct KeptTexts {
    /// How many characters. With 0, none.
    pub excerpt: usize,
    /// How many texts may wait for the model. With 0, there is no model.
    pub backlog: usize,
    /// The cosine between the model's vectors from which two posts are copies.
    pub similarity: f64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Text {
    pub fingerprint: Option<Fingerprint>,
    pub excerpt: Option<Box<str>>,
    pub meaning: Option<Meaning>,
}

/// What the sentence-embedding model makes of a text.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Meaning {
    /// The text, until the model has read it.
    Awaited(Arc<str>),
    /// With the text's hash, as some sources send a post again with each repost.
    Known(u64, Arc<[i8]>),
}

/// All that it takes to compare a post with another.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Wording {
    pub fingerprint: Fingerprint,
    /// The model's.
    pub vector: Option<Arc<[i8]>>,
}

impl Text {
    /// The model's, once it has read the text.
    pub fn vector(&self) -> Option<&Arc<[i8]>> {
        match &self.meaning {
            Some(Meaning::Known(_, vector)) => Some(vector),
            _ => None,
        }
    }

    /// `None` for a text that is too short to be a copy of anything.
    pub fn wording(&self) -> Option<Wording> {
        Some(Wording { fingerprint: self.fingerprint?, vector: self.vector().cloned() })
    }

    pub(super) fn bytes(&self) -> usize {
        let meaning = self.meaning.as_ref().map_or(0, |meaning| match meaning {
            Meaning::Awaited(text) => 16 + text.len(),
            Meaning::Known(_, vector) => 16 + vector.len(),
        });
        16 + size_of::<Text>() + self.excerpt.as_deref().map_or(0, str::len) + meaning
    }
}

impl Wording {
    /// By their letters, or by the model if the cosine of their vectors is `similarity` or more.
    pub fn is_copy_of(&self, other: &Wording, similarity: f64) -> bool {
        let dot = |a: &[i8], b: &[i8]| {
            let products = zip(a, b).map(|(&a, &b)| i32::from(a).wrapping_mul(b.into()));
            f64::from(products.fold(0, i32::wrapping_add))
        };
        self.fingerprint.matches(&other.fingerprint)
            || self
                .vector
                .as_ref()
                .zip(other.vector.as_ref())
                .is_some_and(|(a, b)| dot(a, b) / (dot(a, a) * dot(b, b)).sqrt() >= similarity)
    }
}

/// The start of a text on one line, with an ellipsis if there is more.
pub(super) fn excerpt(text: &str, characters: usize) -> Option<Box<str>> {
    let words = text.split_whitespace().map(str::chars);
    let mut all = Itertools::intersperse(words, " ".chars()).flatten();
    let mut start = String::from_iter(all.by_ref().take(characters));
    if !start.is_empty() && all.next().is_some() {
        start.push('…');
    }
    (!start.is_empty()).then(|| start.into())
}
