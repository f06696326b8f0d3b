//! The links that reposts add to, with `aberrant.reposts`: each adds 1 to the link to the post's
//! first author. Quotes do not count, as they often object to what they quote.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::link::{Reweighted, Side};
use super::overrides::Overrides;
use crate::analyses::Cancel;
use crate::graph::{Account, Changes, Post, Snapshot};
use crate::model::time::Time;

/// So many accounts' links are worked out before they are stored.
const BATCH: usize = 4_096;

/// The reposts that count. The post must be in the window too, since older ones may or may not
/// have been forgotten yet.
#[derive(Clone, Copy)]
pub struct Reposts<'a> {
    pub snapshot: &'a Snapshot,
    pub since: Time,
    pub cancel: &'a Cancel,
}

#[derive(Default)]
pub struct RepostWeights {
    /// The whole weight of each link that has any.
    pub links: Overrides,
    early: Early,
}

/// The times and users of the reposts that are older than their post, as after an edit. No change
/// tells when they leave the window, whereas the others go with their post.
type Early = BTreeSet<(Time, Account)>;

impl Reposts<'_> {
    pub fn weights(self) -> RepostWeights {
        let (mut links, mut early) = (Overrides::default(), Early::new());
        for accounts in &(0..self.snapshot.accounts.bound()).chunks(BATCH) {
            let of = |user| {
                let weights = self.weights_from(user, &mut early).into_iter();
                weights.map(move |(to, it)| (user, to, Some(it)))
            };
            links.set(&accounts.flat_map(of).collect_vec());
        }
        RepostWeights { links, early }
    }

    /// Brings `weights` up to date. Returns the changes to all links, given those to the follows,
    /// or `None` if the changes to reposts are not known.
    pub fn update(
        self,
        RepostWeights { links: weights, early }: &mut RepostWeights,
        follows: &[Reweighted],
        changes: &Changes,
    ) -> Option<Vec<Reweighted>> {
        let reposted = changes.reposts.as_ref()?.iter().map(|change| change.key.0);
        let claimed = changes.authors.as_ref()?.iter();
        let reposters = claimed.flat_map(|it| self.snapshot.reposts.sources(it.key.1).iter());
        let recent = early.split_off(&(self.since, 0));
        let expired = std::mem::replace(early, recent).into_iter().map(|it| it.1);
        let followers = follows.iter().map(|it| it.follower);
        let users = reposted.chain(reposters).chain(expired).chain(followers);

        let mut links: BTreeMap<_, _> =
            follows.iter().map(|&it| ((it.follower, it.target), it)).collect();
        let mut edits = Vec::new();
        for follower in users.sorted_unstable().dedup() {
            let old = weights.row(follower, Side::Targets).iter().map(|it| (it.target, it.weight));
            for pair in old.merge_join_by(self.weights_from(follower, early), |a, b| a.0.cmp(&b.0))
            {
                let target = pair.as_ref().reduce(|old, _| old).0;
                let (was, is) = pair.map_any(|it| it.1, |it| it.1).left_and_right();
                if was == is && !links.contains_key(&(follower, target)) {
                    continue;
                }
                let link = links.entry((follower, target)).or_insert_with(|| {
                    let weight = self.follow_weight(follower, target);
                    Reweighted { follower, target, was: weight, is: weight }
                });
                (link.was, link.is) = (was.unwrap_or(link.was), is.unwrap_or(link.is));
                edits.push((follower, target, is));
            }
        }
        weights.set(&edits);
        Some(links.into_values().collect())
    }

    /// In the order of the authors.
    fn weights_from(self, user: Account, early: &mut Early) -> Vec<(Account, f64)> {
        self.cancel.check();
        let reposts = self.snapshot.reposts.targets(user).iter();
        let recent = reposts.filter(|link| { link.stamp } >= self.since);
        let authors = recent.filter_map(|link| {
            let (posted, author) = self.author(link.target).filter(|it| it.1 != user)?;
            let reposted = link.stamp;
            early.extend((reposted < posted).then_some((reposted, user)));
            Some(author)
        });
        let counts = authors.sorted_unstable().dedup_with_count();
        counts.map(|(count, to)| (to, self.follow_weight(user, to) + count as f64)).collect()
    }

    /// With the time of its claim. If several claim a post, the first has it.
    fn author(self, post: Post) -> Option<(Time, Account)> {
        let Snapshot { authors, accounts, .. } = self.snapshot;
        let claims = authors.sources(post).iter().filter_map(|author| {
            let time = authors.time(author, post).filter(|&time| time >= self.since)?;
            Some((time, accounts.get(author), author))
        });
        claims.min().map(|first| (first.0, first.2))
    }

    fn follow_weight(self, follower: Account, target: Account) -> f64 {
        self.snapshot.follows.get(follower, target).map_or(0.0, |follow| follow.weight)
    }
}
