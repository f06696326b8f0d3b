//! Reclaims what nothing can need again: old markers, old posts and the ids that only they used.

use super::State;
use crate::model::time::Time;

/// Things outlive their horizon by at most this share of the lateness horizon.
const SWEEPS_PER_HORIZON: u32 = 8;

#[derive(Clone, Copy, Debug)]
pub enum Sweep {
    /// Before a checkpoint, in which a deleted account must not linger.
    Now,
    /// Once event time has moved on enough.
    Idle,
    /// The same, once enough events have come to pay for it.
    Busy,
}

impl State {
    /// Sweeps if that is due. No input that is still to be read is expected to be older than
    /// `settled`.
    pub fn sweep(&mut self, settled: Time, when: Sweep) {
        let period = self.retention.lateness.0.min(self.retention.shares.0) / SWEEPS_PER_HORIZON;
        let is_due = match when {
            Sweep::Now => true,
            Sweep::Idle => settled > self.swept_at.plus(period),
            Sweep::Busy => {
                self.events_since_sweep >= self.accounts.count() + self.posts.count()
                    && settled > self.swept_at.plus(period)
            }
        };
        if !is_due {
            return;
        }
        (self.swept_at, self.events_since_sweep) = (settled, 0);
        self.flush();

        let mut posts = vec![false; self.posts.names().bound() as usize];
        self.facts.rumors.posts().for_each(|post| posts[post as usize] = true);
        let flagged = posts.clone();
        let mut accounts = vec![false; self.accounts.names().bound() as usize];
        let mut followed = accounts.clone();

        let horizon = settled.minus(self.retention.lateness.0);
        self.facts.rumors.cleared.expire(horizon);
        let (oldest_share, mut forgot) = (settled.minus(self.retention.shares.0), false);
        for relation in self.facts.of_posts() {
            forgot |= relation.forget_before(oldest_share, |post| flagged[post as usize]);
            relation.deletions.expire(horizon);
            relation.mark_used(&mut accounts, &mut posts);
        }
        self.facts.contents.drop_orphans([&self.facts.authors.links, &self.facts.authors.hidden]);
        self.facts.loads.forget_before(oldest_share);
        self.facts.revisions.expire(horizon);
        self.facts.statuses.activated.expire(horizon);
        self.facts.statuses.mark_used(&mut accounts);
        self.facts.labelling.cleared.expire(horizon);
        self.facts.labelling.mark_used(&mut accounts);
        self.facts.reviews.deleted_accounts.expire(horizon);
        self.facts.reviews.deleted_posts.expire(horizon);
        self.facts.reviews.mark_used(&mut accounts, &mut posts);
        if forgot {
            self.facts.kept_since.shares = self.facts.kept_since.shares.max(oldest_share);
        }
        for relation in self.facts.of_accounts() {
            relation.deletions.expire(horizon);
            relation.mark_used(&mut accounts, &mut followed);
        }
        accounts.iter_mut().zip(followed).for_each(|(used, followed)| *used |= followed);
        self.accounts.keep_only(&accounts);
        self.posts.keep_only(&posts);
    }
}
