//! The links that reposts add to, with `aberrant.reposts`: each adds 1 to the link to the post's
//! first author. Quotes do not count, as they often object to what they quote.

use std::collections::BTreeMap;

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

impl Reposts<'_> {
    /// The whole weight of each link that has any.
    pub fn weights(self) -> Overrides {
        let mut weights = Overrides::default();
        for accounts in &(0..self.snapshot.accounts.bound()).chunks(BATCH) {
            let of = |user| self.weights_from(user).map(move |(to, it)| (user, to, Some(it)));
            weights.set(&accounts.flat_map(of).collect_vec());
        }
        weights
    }

    /// Brings `weights` up to date. Returns the changes to all links, given those to the follows,
    /// or `None` if the changes to reposts are not known.
    pub fn update(
        self,
        weights: &mut Overrides,
        follows: &[Reweighted],
        changes: &Changes,
    ) -> Option<Vec<Reweighted>> {
        let reposted = changes.reposts.as_ref()?.iter().map(|change| change.key.0);
        let claimed = changes.authors.as_ref()?.iter();
        let reposters = claimed.flat_map(|it| self.snapshot.reposts.sources(it.key.1).iter());
        let users = reposted.chain(reposters).chain(follows.iter().map(|it| it.follower));

        let mut links: BTreeMap<_, _> =
            follows.iter().map(|&it| ((it.follower, it.target), it)).collect();
        let mut edits = Vec::new();
        for follower in users.sorted_unstable().dedup() {
            let old = weights.row(follower, Side::Targets).iter().map(|it| (it.target, it.weight));
            for pair in old.merge_join_by(self.weights_from(follower), |a, b| a.0.cmp(&b.0)) {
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
    fn weights_from(self, user: Account) -> impl Iterator<Item = (Account, f64)> {
        self.cancel.check();
        let reposts = self.snapshot.reposts.targets(user).iter();
        let recent = reposts.filter(|link| { link.stamp } >= self.since);
        let authors = recent.filter_map(|link| self.author(link.target)).filter(|&it| it != user);
        authors.sorted_unstable().dedup_with_count().map(move |(reposts, author)| {
            (author, self.follow_weight(user, author) + reposts as f64)
        })
    }

    /// If several claim a post, the first has it.
    fn author(self, post: Post) -> Option<Account> {
        let Snapshot { authors, accounts, .. } = self.snapshot;
        let claims = authors.sources(post).iter().filter_map(|author| {
            let time = authors.time(author, post).filter(|&time| time >= self.since)?;
            Some((time, accounts.get(author), author))
        });
        claims.min().map(|first| first.2)
    }

    fn follow_weight(self, follower: Account, target: Account) -> f64 {
        self.snapshot.follows.get(follower, target).map_or(0.0, |follow| follow.weight)
    }
}
