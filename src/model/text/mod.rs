//! What is worked out from a post's text. It is the costly part of taking in a post, so the threads
//! that decode do it, and the one writer only stores the result.

mod fingerprint;
mod sketch;

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

pub use self::fingerprint::{Fingerprint, prose};
pub use self::sketch::{Sketch, sketch};
use super::{items, limits};

/// Which parts of a [`Digest`] are of use.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Wanted {
    pub links: bool,
    pub hashtags: bool,
    pub sketch: bool,
    pub fingerprint: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Digest {
    /// In their normal form, as are `hashtags`.
    pub links: Vec<String>,
    pub hashtags: Vec<String>,
    pub sketch: Option<Sketch>,
    pub fingerprint: Option<Fingerprint>,
}

impl Digest {
    /// Without a list of `links` or `hashtags`, those in the text count.
    pub fn of(text: &str, [links, hashtags]: [Option<&[Cow<str>]>; 2], wanted: Wanted) -> Digest {
        Digest {
            links: match links {
                _ if !wanted.links => Vec::new(),
                Some(sent) => limited(sent.iter().map(|sent| items::link(sent))).collect(),
                None => limited(items::links_in(text)).collect(),
            },
            hashtags: match hashtags {
                _ if !wanted.hashtags => Vec::new(),
                Some(sent) => limited(sent.iter().map(|sent| items::hashtag(sent))).collect(),
                None => limited(items::hashtags_in(text)).collect(),
            },
            sketch: wanted.sketch.then(|| sketch(text)).flatten(),
            fingerprint: wanted.fingerprint.then(|| Fingerprint::of(text)).flatten(),
        }
    }
}

/// Those of one of a post's lists that count.
pub fn limited<T: AsRef<str>>(names: impl Iterator<Item = T>) -> impl Iterator<Item = T> {
    let fits = |name: &T| (1..=limits::URL_BYTES).contains(&name.as_ref().len());
    names.filter(fits).take(limits::POST_ITEMS)
}
