//! The kinds of action that collusion judges, and what it must know of each.

use compact_str::CompactString;

use crate::graph::kinds::{BLOCK, HASHTAG, LIKE, MEDIA, MENTION, REPLY, URL};

/// A place in [`KindTable`]. Results must never depend on its value.
pub type Kind = u32;

/// Quotes count as reposts.
pub const REPOST: Kind = 0;
pub const FOLLOW: Kind = 1;
pub const TEXT: Kind = 2;
/// The kinds from here on are those of the state's `actions`, and share its numbers for items.
pub const FIRST_OF_ACTIONS: Kind = 3;

/// What the items of a kind are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Target {
    Post,
    Account,
    Link,
    Hashtag,
    Media,
    Text,
    /// Whatever an `act` names.
    Thing,
}

impl Target {
    /// Whether posting one again is a new act of promotion. A hashtag recurs in any conversation.
    pub fn counts_repeats(self) -> bool {
        matches!(self, Target::Link | Target::Media | Target::Text)
    }
}

#[derive(Clone)]
pub struct KindTable(Vec<(CompactString, Target)>);

impl Default for KindTable {
    fn default() -> KindTable {
        let own = [("repost", Target::Post), ("follow", Target::Account), ("text", Target::Text)];
        KindTable(own.map(|(name, target)| (name.into(), target)).into())
    }
}

impl KindTable {
    /// For a kind in the state's `actions`. `None` for blocks and mentions, which promote nothing.
    pub fn of_action(&mut self, name: &str) -> Option<Kind> {
        let target = match name {
            BLOCK | MENTION => return None,
            LIKE | REPLY => Target::Post,
            URL => Target::Link,
            HASHTAG => Target::Hashtag,
            MEDIA => Target::Media,
            _ => Target::Thing,
        };
        let known = self.all().skip(FIRST_OF_ACTIONS as usize).find(|&it| self.name(it) == name);
        known.or_else(|| {
            self.0.push((name.into(), target));
            self.all().last()
        })
    }

    pub fn all(&self) -> std::ops::Range<Kind> {
        0..self.0.len() as Kind
    }

    pub fn name(&self, kind: Kind) -> &CompactString {
        &self.0[kind as usize].0
    }

    pub fn target(&self, kind: Kind) -> Target {
        self.0[kind as usize].1
    }
}
