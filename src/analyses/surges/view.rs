//! The graph as this analysis reads it: what can be a target, and who wrote and answered what.

use compact_str::CompactString;
use xxhash_rust::xxh3::xxh3_64;

use super::Settings;
use super::records::TargetType;
use crate::analyses::lookup::IndexedSnapshot;
use crate::graph::kinds::{BLOCK, BUILT_IN, LIKE, ON_POSTS, REPLY};
use crate::graph::{Account, Item, Post};
use crate::model::time::Time;

/// One kind of action on one thing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Target {
    Followed(Account),
    /// By replies to any of its posts.
    Answered(Account),
    /// By reposts and quotes.
    Shared(Post),
    /// By likes, blocks, acts, or replies to a post whose author is not known.
    Item(Item),
}

/// A kind of action, by a hash of its name. Two that clash only share their usual rates.
pub type KindId = u16;

pub struct View<'a> {
    pub graph: &'a IndexedSnapshot,
    pub settings: &'a Settings,
    /// The first second that counts.
    pub start: u32,
}

impl View<'_> {
    /// `None` if it is before the start.
    pub fn second(&self, time: Time) -> Option<u32> {
        Some(time.seconds() as u32).filter(|&second| second >= self.start)
    }

    pub fn user(&self, account: Account) -> &CompactString {
        self.graph.snapshot.accounts.get(account)
    }

    /// In seconds. An account of unknown age is old.
    pub fn created(&self, account: Account) -> u32 {
        self.graph.snapshot.profiles.created(account).map_or(0, |time| time.seconds() as u32)
    }

    /// The second from which an account that was made at `created` is established.
    pub fn established(&self, created: u32) -> u32 {
        u32::try_from(u64::from(created) + self.settings.new_for.0.as_secs()).unwrap_or(u32::MAX)
    }

    /// Links, hashtags, mentions and media are what posts say, and have no surges.
    pub fn target(&self, item: Item) -> Option<Target> {
        let name = self.graph.snapshot.items.get(item);
        match name.kind() {
            REPLY => {
                let author = self.graph.post(&name.name()).and_then(|post| self.author(post));
                Some(author.map_or(Target::Item(item), Target::Answered))
            }
            LIKE | BLOCK => Some(Target::Item(item)),
            kind => (!BUILT_IN.contains(&kind)).then_some(Target::Item(item)),
        }
    }

    pub fn kind(&self, target: Target) -> &str {
        match target {
            Target::Followed(_) => "follow",
            Target::Answered(_) => REPLY,
            Target::Shared(_) => "repost",
            Target::Item(item) => self.graph.snapshot.items.get(item).kind(),
        }
    }

    pub fn kind_id(&self, target: Target) -> KindId {
        xxh3_64(self.kind(target).as_bytes()) as KindId
    }

    pub fn name(&self, target: Target) -> (CompactString, TargetType) {
        match target {
            Target::Followed(account) | Target::Answered(account) => {
                (self.user(account).clone(), TargetType::Account)
            }
            Target::Shared(post) => (self.graph.snapshot.posts.get(post).clone(), TargetType::Post),
            Target::Item(item) => {
                let item = self.graph.snapshot.items.get(item);
                let target_type = match item.kind() {
                    BLOCK => TargetType::Account,
                    kind if ON_POSTS.contains(&kind) => TargetType::Post,
                    _ => TargetType::Item,
                };
                (item.name().into(), target_type)
            }
        }
    }

    /// If several accounts claim the post, the least id.
    pub fn author(&self, post: Post) -> Option<Account> {
        let authors = &self.graph.snapshot.authors;
        let counts = |&author: &Account| authors.time(author, post).and_then(|it| self.second(it));
        let claimants = authors.sources(post).iter().filter(|author| counts(author).is_some());
        claimants.min_by_key(|&author| self.user(author))
    }

    pub fn posts_by(&self, author: Account) -> impl Iterator<Item = Post> {
        let links = self.graph.snapshot.authors.targets(author).iter();
        links.filter(|link| self.second(link.stamp).is_some()).map(|link| link.target)
    }

    pub fn item_on(&self, kind: &str, post: Post) -> Option<Item> {
        self.graph.item(kind, self.graph.snapshot.posts.get(post))
    }

    /// How many accounts replied to it from one second to another.
    pub fn repliers(&self, post: Post, from: u32, until: u32) -> usize {
        let (actions, Some(item)) = (&self.graph.snapshot.actions, self.item_on(REPLY, post))
        else {
            return 0;
        };
        let is_within = |time: Time| (from..=until).contains(&(time.seconds() as u32));
        let replied =
            |&actor: &Account| actions.between(actor, item).any(|it| is_within(it.time()));
        actions.actors(item).iter().filter(replied).count()
    }

    /// Whether more accounts replied to it than liked or reposted it.
    pub fn is_contested(&self, post: Post) -> bool {
        let snapshot = &self.graph.snapshot;
        let actors =
            |kind| self.item_on(kind, post).map_or(0, |it| snapshot.actions.actors(it).len());
        actors(REPLY) > actors(LIKE) + snapshot.reposts.sources(post).len()
    }
}
