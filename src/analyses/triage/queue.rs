//! The published queue, and the part of a full pass that reassesses every account.

use compact_str::CompactString;
use hashbrown::HashSet;

use super::assessment::assess;
use super::blocks;
use super::evidence::Sources;
use super::learning::Learnt;
use super::network::Network;
use super::records::{Reason, ReasonKind, Suspect};
use crate::analyses::Cancel;
use crate::graph::kinds::BLOCK;
use crate::graph::{Account, Item};
use crate::output::{Key, Table};

/// Of assessing an account, in the time that it takes to read one link.
const ASSESSMENT_COST: usize = 32;

/// The accounts to assess at the end of a refresh.
pub type Touched = HashSet<CompactString>;

#[derive(Default)]
pub struct Queue {
    pub table: Table<Suspect>,
    /// As of what is staged.
    pub flagged: usize,
}

/// How far a pass has come: first through the accounts, and then through the items, for the
/// accounts that are known only by being blocked.
#[derive(Default)]
pub struct Sweep {
    account: Account,
    item: Item,
}

impl Sweep {
    pub fn cost(network: Network) -> usize {
        let (accounts, items) = (network.snapshot.accounts.bound(), network.snapshot.items.bound());
        ASSESSMENT_COST * accounts as usize + items as usize
    }

    /// Works until the budget is spent, and tells whether it has ended. A key may be staged only
    /// once, so it passes over the touched, and adds to them those that have no account.
    pub fn advance(
        &mut self,
        queue: &mut Queue,
        (sources, learnt): (Sources, &Learnt),
        touched: &mut Touched,
        budget: &mut usize,
        cancel: &Cancel,
    ) -> bool {
        let Network { index, snapshot, .. } = sources.network;
        sources.blockers.work.take();
        while self.account < snapshot.accounts.bound() && *budget > 0 {
            cancel.check();
            let name = sources.network.name(self.account);
            if !name.is_empty() && index.has_trace(self.account) && !touched.contains(name) {
                queue.stage(sources, learnt, name, Some(self.account));
            }
            *budget = budget.saturating_sub(ASSESSMENT_COST + sources.blockers.work.take());
            self.account += 1;
        }
        while self.item < snapshot.items.bound() && *budget > 0 {
            let blockers = snapshot.actions.actors(self.item).len();
            let item = snapshot.items.get(self.item);
            if blocks::may_matter(blockers, sources.settings.blocks)
                && item.kind() == BLOCK
                && !index.has_account(&item.name())
            {
                touched.insert(item.name().into());
                *budget = budget.saturating_sub(blockers);
            }
            *budget = budget.saturating_sub(1);
            self.item += 1;
        }
        if *budget > 0 {
            let published = queue.table.published().map(|record| &record.user);
            touched.extend(published.filter(|user| !index.has_account(user)).cloned());
        }
        *budget > 0
    }
}

impl Queue {
    pub fn recount(&mut self) {
        self.flagged = self.table.published().filter(|record| record.flagged).count();
    }

    pub fn stage(
        &mut self,
        sources: Sources,
        learnt: &Learnt,
        name: &str,
        account: Option<Account>,
    ) {
        let old = self.table.get(Key::one(name));
        // After a restart, a record must outlast the first refresh of the analysis that it rests on.
        let awaits = |reason: &Reason| {
            let source = match reason.kind {
                ReasonKind::Collusion => "collusion",
                ReasonKind::Surge | ReasonKind::PileOn => "surges",
                _ => return false,
            };
            sources.signals.pending.contains(&source)
        };
        let is_judged = |account| {
            let is_dismissed =
                sources.dismissed(account).is_some() && !old.is_some_and(|it| it.returned);
            is_dismissed
                || sources.label(account).is_some_and(|it| it.prior == 0.0 || it.prior == 1.0)
        };
        if old.is_some_and(|old| old.reasons.iter().any(awaits))
            && account.is_some_and(|it| !is_judged(it))
        {
            return;
        }
        let new = assess(sources, learnt, name, account);
        let [was, is] = [old, new.as_ref()].map(|record| record.is_some_and(|it| it.flagged));
        self.flagged = self.flagged + usize::from(is) - usize::from(was);
        match new {
            Some(record) => self.table.put(record),
            None => self.table.remove(Key::one(name)),
        }
    }
}
