//! Reclaims what nothing can need again: old markers, old posts and the ids that only they used.

use super::State;
use crate::time::Time;

/// Things outlive their horizon by at most this share of the lateness horizon.
const SWEEPS_PER_HORIZON: u32 = 8;

impl State {
    /// Sweeps if that is due. No input that is still to be read is expected to be older than
    /// `settled`. When `busy`, a sweep also waits until enough events have come to pay for it.
    pub fn sweep(&mut self, settled: Time, busy: bool) {
        let period = self.retention.lateness.0.min(self.retention.shares.0) / SWEEPS_PER_HORIZON;
        let paid_for = self.events_since_sweep >= self.accounts.count() + self.posts.count();
        if settled <= self.swept_at.plus(period) || (busy && !paid_for) {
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
        for relation in self.facts.of_posts() {
            relation.ledger.expire(horizon);
            relation.forget_before(settled.minus(self.retention.shares.0), |post| {
                flagged[post as usize]
            });
            relation.mark_used(&mut accounts, &mut posts);
        }
        for relation in self.facts.of_accounts() {
            relation.ledger.expire(horizon);
            relation.mark_used(&mut accounts, &mut followed);
        }
        accounts.iter_mut().zip(followed).for_each(|(used, followed)| *used |= followed);
        self.accounts.keep_only(&accounts);
        self.posts.keep_only(&posts);
    }
}
