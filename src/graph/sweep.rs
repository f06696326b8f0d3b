//! Reclaims what nothing can need again: old markers, old posts and the ids that only they used.

use std::sync::Arc;

use hashbrown::HashMap;

use super::ids::Used;
use super::{Decided, Feed, Retention, State, UNDONE_FOLLOWS_KEPT};
use crate::model::time::Time;

/// Things outlive their horizon by at most this fraction of the lateness horizon.
const SWEEPS_PER_HORIZON: u32 = 8;

#[derive(Clone, Copy, Debug)]
pub enum Sweep {
    /// Before a checkpoint, in which a deleted account must not linger.
    Now,
    /// Once event time has moved on enough.
    Idle,
    /// The same, once enough events have come to pay for it.
    Busy,
    /// The same, but rarer: history goes by at days a second, and no one sees what lingers in it.
    CatchingUp,
}

impl State {
    /// Takes note of how far the published outputs of peer review reflect each partition, and trims
    /// its log if that was all it waited for.
    pub fn note_published_reviews(&mut self, next: Option<HashMap<Feed, u64>>) {
        self.facts.reviews.log.published = next.map(Arc::new);
        self.facts.reviews.trim();
    }

    /// It can grow without any input, and older checkpoints then hold ids that should go.
    pub fn trimmed_review_events(&self) -> u64 {
        self.facts.reviews.log.trimmed
    }

    /// Sweeps if that is due. No input that is still to be read is expected to be older than
    /// `settled`.
    pub fn sweep(&mut self, settled: Time, when: Sweep) {
        let Retention { parts, shares, lateness, ref actions, .. } = self.retention;
        let window = if parts.actions { shares.min(actions.window) } else { shares };
        let period = match when {
            Sweep::CatchingUp => lateness.0.min(window.0 / 4),
            _ => lateness.min(window).0 / SWEEPS_PER_HORIZON,
        };
        let ids = self.accounts.count() + self.posts.count() + self.items.count();
        let is_due = match when {
            Sweep::Now => true,
            Sweep::Busy | Sweep::CatchingUp if self.events_since_sweep < ids => false,
            _ => settled > self.swept_at.plus(period),
        };
        let oldest_action = settled.minus(actions.window.0);
        if !is_due {
            return;
        }
        (self.swept_at, self.events_since_sweep) = (settled, 0);
        self.flush();
        self.sweep_rows(settled.minus(self.retention.lateness.0));

        let (facts, flagged) = (&mut self.facts, Used::none_of(&self.posts));
        flagged.mark(facts.rumors.posts());
        let (accounts, posts) = (Used::none_of(&self.accounts), Used::none_of(&self.posts));
        let horizon = settled.minus(self.retention.lateness.0);
        let (oldest_share, mut forgot) = (settled.minus(self.retention.shares.0), false);
        if parts.authors_and_rumors {
            let all = [&facts.reposts, &facts.quotes, &facts.authors].into_iter();
            let old = (all.flat_map(|relation| relation.links.forward.iter()))
                .map(|(_, link)| (link.stamp, link.target))
                .filter(|&(time, post)| time < oldest_share && !flagged.has(post));
            facts.old_shares.add(old.filter(|it| !facts.loads.has(it.0)), self.posts.names());
        }
        for relation in facts.of_posts() {
            forgot |= relation.forget_before(oldest_share, |post| flagged.has(post));
            relation.deletions.expire(horizon);
            relation.mark_used(&accounts, &posts);
        }
        if forgot {
            facts.kept_since.shares = facts.kept_since.shares.max(oldest_share);
        }
        facts.follows.undone.forget_before(oldest_action.max(settled.minus(UNDONE_FOLLOWS_KEPT.0)));
        for relation in facts.of_accounts() {
            relation.deletions.expire(horizon);
            relation.mark_used(&accounts, &accounts);
        }
        facts.contents.drop_orphans([&facts.authors.links, &facts.authors.hidden]);
        accounts.mark(facts.contents_log.unread_keys().map(|&(author, _)| author));
        posts.mark(facts.contents_log.unread_keys().map(|&(_, post)| post));
        facts.loads.forget_before(oldest_share);
        facts.revisions.expire(horizon);
        facts.erasures.expire(horizon);
        facts.rumors.cleared.expire(horizon);
        posts.mark(facts.rumors.posts().chain(facts.rumors.log.unread_keys().map(|key| key.1)));
        facts.statuses.activated.expire(horizon);
        accounts
            .mark(facts.statuses.inactive.keys().copied().chain(facts.statuses.activated.keys()));
        facts.labelling.cleared.expire(horizon);
        accounts.mark(facts.labelling.accounts());
        for subject in facts.deciding.subjects() {
            match *subject {
                Decided::Account(account) => accounts.mark([account]),
                Decided::Post(post) => posts.mark([post]),
                Decided::Group(_) | Decided::Rumor(_) => {}
            }
        }
        facts.reviews.expire(horizon, self.retention.lateness.0 / SWEEPS_PER_HORIZON);
        facts.reviews.mark_used(&accounts, &posts);
        if facts.actions.forget(self.items.names(), |action| action.time() < oldest_action) {
            facts.kept_since.actions = facts.kept_since.actions.max(oldest_action);
        }
        let items = Used::none_of(&self.items);
        facts.actions.expire(horizon);
        facts.actions.mark_used(&accounts, &items);
        facts.profiling.sweep(horizon, &accounts);
        self.items.keep_only(&items);
        self.accounts.keep_only(&accounts);
        self.posts.keep_only(&posts);
    }
}
