//! What a refresh's changes, on any process, mean for this process's accounts.

use compact_str::CompactString;
use hashbrown::HashSet;
use itertools::Itertools;

use super::deeds::{Deed, Deeds};
use super::replies::Replies;
use super::survey::to_owners;
use super::target::{NamedTarget, Target, TargetName};
use super::view::View;
use crate::graph::kinds::{LIKE, REPLY};
use crate::graph::{Account, Change, Changes, Item, ItemName, Loads};
use crate::model::time::Time;

#[derive(Default)]
pub struct Edits {
    /// In order, with -1 for those that went and 1 for those that came.
    deeds: Vec<(Account, i8, Deed)>,
    /// In order: those whose standing or actions may have changed...
    pub accounts: Vec<Account>,
    /// ...and those of them whose followers may have.
    followed: Vec<Account>,
    /// The targets whose records may have changed although their arrivals have not, as a record
    /// names posts and leaves out their authors.
    pub restated: Vec<NamedTarget>,
}

/// Whether all changes are known. If not, the analysis must start from scratch.
pub fn are_known(changes: &Changes) -> bool {
    let Changes { follows, reposts, quotes, authors, actions, loads, .. } = changes;
    [follows, reposts, quotes, authors].iter().all(|it| it.is_some())
        && actions.is_some()
        && loads.is_some()
}

impl Edits {
    /// `aged` are the accounts whose age has changed. It brings `loads` and `replies` up to date.
    pub fn of(
        changes: &Changes,
        aged: Vec<Account>,
        (loads, replies): (&mut Loads, &mut Replies),
        view: &View,
    ) -> Edits {
        let (snapshot, start, mut edits) =
            (&view.graph.snapshot, view.rules.start, Edits::default());
        let mut pairs = edits.add_own(changes, Deeds { snapshot, loads, start });

        let claims = changes.authors.iter().flatten();
        let claims = claims.filter(|it| {
            it.was.iter().chain(&it.is).any(|it| view.rules.second(it.time).is_some())
        });
        let (authors, posts): (Vec<_>, Vec<_>) =
            claims.map(|it| (it.key.0, snapshot.posts.get(it.key.1).clone())).unzip();
        edits
            .restated
            .extend(authors.iter().map(|&it| TargetName::Answered(view.user(it).clone()).into()));
        edits.accounts.extend(authors.into_iter().chain(aged.iter().copied()));
        let declared = changes.loads.iter().flatten().map(|change| change.key).collect_vec();
        let mut new_loads = HashSet::new();
        for (posts, declared) in view.peers.all_gather(&(posts, declared)) {
            posts.into_iter().for_each(|post| edits.add_claimed(post, &mut pairs, view));
            new_loads.extend(declared.into_iter().filter(|&time| loads.add(time)));
        }
        edits.add_loads(&new_loads, view);

        let of_aged = aged.into_iter().flat_map(|account| {
            snapshot.follows.targets(account).iter().map(move |link| (account, link.target))
        });
        let follows = changes.follows.iter().flatten().map(|change| change.key).chain(of_aged);
        edits.add_follows(follows, &mut pairs, replies, view);

        let (pairs, mut claimants) = (pairs.into_iter().sorted_unstable().dedup(), HashSet::new());
        replies.update(pairs, Deeds { snapshot, loads, start }, view, |renewed| {
            edits.deeds.extend(renewed.deeds);
            claimants.extend(renewed.claimants);
        });
        let named = |author| (Target::Answered(author).named(snapshot, &replies.authors), ());
        edits.restated.extend(
            to_owners(view.peers, claimants.into_iter().map(named)).into_iter().map(|it| it.0),
        );

        edits.deeds.sort_unstable();
        edits.followed.sort_unstable();
        edits
            .accounts
            .extend(edits.deeds.iter().map(|it| it.0).chain(edits.followed.iter().copied()));
        edits.accounts.sort_unstable();
        edits.accounts.dedup();
        edits
    }

    /// Those that went come first.
    pub fn deeds_by(&self, account: Account) -> &[(Account, i8, Deed)] {
        let from = &self.deeds[self.deeds.partition_point(|it| it.0 < account)..];
        &from[..from.partition_point(|it| it.0 == account)]
    }

    pub fn has_other_followers(&self, account: Account) -> bool {
        self.followed.binary_search(&account).is_ok()
    }

    /// What this process's accounts did or took back. Returns their replies among that.
    fn add_own(&mut self, changes: &Changes, deeds: Deeds) -> Vec<(Account, Item)> {
        for change in changes.follows.iter().flatten() {
            let (account, followed) = change.key;
            self.add(account, Target::Followed(followed), change, |it| deeds.second(it.time));
        }
        for change in changes.reposts.iter().chain(&changes.quotes).flatten() {
            let (account, post) = change.key;
            self.add(account, Target::Shared(post), change, |it| deeds.second_of_share(it.time));
        }
        let mut replies = Vec::new();
        for change in changes.actions.iter().flatten() {
            let (account, item, _) = change.key;
            let is_target = deeds.is_target(item);
            let second = |when: &_| deeds.second_of_action(*when).filter(|_| is_target);
            self.add(account, Target::Item(item), change, second);
            if deeds.snapshot.items.get(item).kind() == REPLY {
                replies.push((account, item));
            }
        }
        replies
    }

    fn add<K, V>(
        &mut self,
        account: Account,
        target: Target,
        change: &Change<K, V>,
        second: impl Fn(&V) -> Option<u32>,
    ) {
        self.accounts.push(account);
        for (value, step) in [(&change.was, -1), (&change.is, 1)] {
            let second = value.as_ref().and_then(&second);
            self.deeds.extend(second.map(|it| (account, step, Deed::new(target, it))));
        }
    }

    /// The post may have another author.
    fn add_claimed(
        &mut self,
        post: CompactString,
        replies: &mut Vec<(Account, Item)>,
        view: &View,
    ) {
        if let Some(item) = view.graph.item(REPLY, &post) {
            replies.extend(view.graph.snapshot.actions.actors(item).iter().map(|it| (it, item)));
        }
        if view.peers.shard.owns(&post) {
            let names = [TargetName::Item(ItemName::new(LIKE, &post)), TargetName::Shared(post)];
            self.restated.extend(names.map(NamedTarget::from));
        }
    }

    /// The reposts and quotes that bear these times no longer count.
    fn add_loads(&mut self, times: &HashSet<Time>, view: &View) {
        let shares = [&view.graph.snapshot.reposts, &view.graph.snapshot.quotes];
        let shares =
            shares.into_iter().filter(|_| !times.is_empty()).flat_map(|it| it.forward.iter());
        for (account, link) in shares.filter(|it| times.contains(&{ it.1.stamp })) {
            let deed =
                view.rules.second(link.stamp).map(|it| Deed::new(Target::Shared(link.target), it));
            self.deeds.extend(deed.map(|deed| (account, -1, deed)));
        }
    }

    /// Tells the owner of each followed account. Either end may have replied to the other.
    fn add_follows(
        &mut self,
        follows: impl Iterator<Item = (Account, Account)>,
        pairs: &mut Vec<(Account, Item)>,
        replies: &Replies,
        view: &View,
    ) {
        let mut add_replies = |account: Account, author: &str| {
            if let Some(author) = replies.authors.find(author) {
                pairs.extend(replies.between(account, author).map(|item| (account, item)));
            }
        };
        let named = follows.map(|(follower, followed)| {
            add_replies(follower, view.user(followed));
            (NamedTarget::followed(&view.graph.snapshot, followed), view.user(follower).clone())
        });
        for (followed, follower) in to_owners(view.peers, named) {
            if let Some(Target::Followed(account)) = followed.find(view.graph, &replies.authors) {
                self.followed.push(account);
                add_replies(account, &follower);
            }
        }
    }
}
