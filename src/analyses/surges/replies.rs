//! Whom each reply of this process's accounts counts against.
//!
//! That rests on who wrote the post and whom they follow, which other processes may know. So
//! replies are the one kind of action of which a copy is kept: 24 bytes each, and the authors' ids.

use compact_str::CompactString;
use itertools::Itertools;

use super::deeds::{Deed, Deeds};
use super::survey::{batches, survey};
use super::target::{Author, Target};
use super::view::View;
use crate::analyses::peers::BATCH;
use crate::graph::rows::{Entry, Put, Rows};
use crate::graph::{Account, Ids, Item, ItemName};

const UNKNOWN: Author = u32::MAX;

/// An account's first reply to one post that is not its own.
#[derive(Clone, Copy, PartialEq)]
struct Reply {
    item: Item,
    second: u32,
    author: Author,
    is_stranger: bool,
}

#[derive(Default)]
pub struct Replies {
    /// They stay until the next start from scratch.
    pub authors: Ids,
    by_account: Rows<Reply>,
    by_author: Rows<(Account, Item)>,
}

/// What an update has changed.
#[derive(Default)]
pub struct Renewed {
    /// With -1 for those that went, and 1 for those that came.
    pub deeds: Vec<(Account, i8, Deed)>,
    /// All who claim one of the posts.
    pub claimants: Vec<Author>,
}

impl Entry for Reply {
    type Key = Item;

    fn key(&self) -> Item {
        self.item
    }
}

impl Reply {
    fn deed(self) -> Deed {
        let Reply { item, second, author, is_stranger } = self;
        let target = if author == UNKNOWN { Target::Item(item) } else { Target::Answered(author) };
        Deed { target, second, is_stranger }
    }
}

impl Replies {
    pub fn by(&self, account: Account) -> impl Iterator<Item = Deed> {
        self.by_account.row(account).iter().map(Reply::deed)
    }

    /// The account's first reply to the author, or to the post without one.
    pub fn first(&self, account: Account, target: Target) -> Option<Deed> {
        let deed = |item| self.by_account.row(account).get(item).map(Reply::deed);
        match target {
            Target::Answered(author) => self.between(account, author).filter_map(deed).min(),
            Target::Item(item) => deed(item).filter(|deed| deed.target == target),
            _ => None,
        }
    }

    /// The author's posts that the account has replied to.
    pub fn between(&self, account: Account, author: Author) -> impl Iterator<Item = Item> {
        let from = self.by_author.row(author).starting_at((account, 0));
        from.take_while(move |it| it.0 == account).map(|it| it.1)
    }

    pub fn repliers(&self, author: Author) -> impl Iterator<Item = Account> {
        self.by_author.row(author).iter().map(|it| it.0).dedup()
    }

    pub fn bytes(&self) -> usize {
        self.authors.bytes() + self.by_account.bytes() + self.by_author.bytes()
    }

    /// Works out anew these accounts' replies to these posts. No pair may come twice.
    pub fn update(
        &mut self,
        pairs: impl Iterator<Item = (Account, Item)>,
        deeds: Deeds,
        view: &View,
        mut report: impl FnMut(Renewed),
    ) {
        let (graph, snapshot) = (view.graph, deeds.snapshot);
        let follows = |account: Account, other: &str| {
            graph.account(other).is_some_and(|it| snapshot.follows.time(account, it).is_some())
        };
        // Each with whether it follows the replier.
        let claimants = |(post, replier): &(ItemName, CompactString)| {
            let all = view.claimants(&post.name()).into_iter();
            all.map(|it| (view.user(it).clone(), follows(it, replier))).collect_vec()
        };
        for batch in batches(view.peers, pairs, BATCH) {
            let named =
                |it: &(Account, Item)| (snapshot.items.get(it.1).clone(), view.user(it.0).clone());
            let questions = batch.iter().map(named).collect();
            let answers = survey(view.peers, questions, claimants, |all, more| all.extend(more));
            let (mut renewed, mut by_account, mut by_author) =
                (Renewed::default(), Vec::new(), Vec::new());
            for ((account, item), claimants) in batch.into_iter().zip(answers) {
                renewed.claimants.extend(claimants.iter().map(|it| self.authors.intern(&it.0)));
                let author = claimants.into_iter().min();
                let is_own = author.as_ref().is_some_and(|it| it.0 == *view.user(account));
                let (author, is_stranger) =
                    author.map_or((UNKNOWN, false), |(name, is_follower)| {
                        (self.authors.intern(&name), !is_follower && !follows(account, &name))
                    });
                let second = deeds.first(account, Target::Item(item)).filter(|_| !is_own);
                let new = second.map(|second| Reply { item, second, author, is_stranger });
                let old = self.by_account.row(account).get(item);
                for (reply, present) in [(old, false), (new, true)] {
                    let Some(entry) = reply.filter(|_| old != new) else { continue };
                    renewed.deeds.push((account, if present { 1 } else { -1 }, entry.deed()));
                    by_account.push(Put { row: account, entry, present });
                    if entry.author != UNKNOWN {
                        by_author.push(Put { row: entry.author, entry: (account, item), present });
                    }
                }
            }
            self.by_account.put(&mut by_account);
            self.by_author.put(&mut by_author);
            report(renewed);
        }
    }
}
