//! One refresh's judging: each process takes its accounts from the backlog, a batch at a time, and
//! sends its reports to the coordinator's staging.

use compact_str::CompactString;
use hashbrown::HashSet;
use itertools::Itertools;

use super::backlog::Backlog;
use super::index::Member;
use super::kinds::REPOST;
use super::pairs::{self, Scene};
use super::renewal::SLICE;
use super::reports;
use super::settings::Settings;
use super::staging::Staging;
use crate::graph::Account;

/// A batch holds about 200 bytes for each of so many actions.
const BATCH_ACTIONS: usize = 1 << 16;
/// Lockstep without `chance` holds every meeting besides.
const QUADRATIC_BATCH_ACTIONS: usize = 1 << 11;

/// All processes go through it together.
pub struct Judging<'a> {
    pub scene: Scene<'a>,
    pub settings: &'a Settings,
    pub backlog: &'a mut Backlog,
    pub staging: Staging<'a>,
}

impl Judging<'_> {
    /// `budget` is how many actions it may go through beside the sweep, if there is a limit. `posts`
    /// are those that have changed, by place and in order.
    pub fn run(mut self, budget: Option<usize>, posts: Vec<(u32, CompactString)>) {
        let (scene, slice) = (self.scene, budget.map_or(usize::MAX, |_| SLICE));
        let changed = self.backlog.take(&mut budget.unwrap_or(usize::MAX), scene.index);
        let mut notified = Vec::new();
        self.judge(&changed, |members| notified.extend(members));
        let mut judged: HashSet<_> = changed.into_iter().collect();
        let notified = self.deliver(notified).into_iter().filter(|it| !judged.contains(it));
        notified.for_each(|account| self.backlog.add(account));

        // The acquaintances get a budget of their own, or under load a ring's first actors would
        // always wait.
        let mut more = self.backlog.take(&mut (slice / 4), scene.index);
        more.retain(|&account| judged.insert(account));
        let (swept, swept_posts) = self.backlog.sweep(slice, scene.index);
        more.extend(swept.into_iter().filter(|account| !judged.contains(account)));
        self.judge(&more, |_| {});
        self.staging.end_accounts();

        let is_due = |&place: &u32| {
            scene.index.audience(REPOST, place).size() > 0
                && posts.binary_search_by_key(&place, |post| post.0).is_err()
        };
        let named = |place| (place, scene.index.owned_name(REPOST, place).into());
        let due = posts.iter().cloned().chain(swept_posts.filter(is_due).map(named));
        let reports = due.map(|(place, post)| reports::of_post(place, post, scene));
        scene.peers.gather_each(reports, |report| self.staging.take_post(report));
        self.staging.end();
    }

    /// `notify` gets the accounts' acquaintances that may have become suspect too, and must be
    /// judged again.
    fn judge(&mut self, mut accounts: &[Account], mut notify: impl FnMut(Vec<Member>)) {
        let (Scene { index, peers, .. }, settings) = (self.scene, self.settings);
        let most = if settings.lockstep.chance { BATCH_ACTIONS } else { QUADRATIC_BATCH_ACTIONS };
        while peers.any(!accounts.is_empty()) {
            let mut actions = 0;
            let fits = accounts.iter().take_while_inclusive(|&&account| {
                actions += 1 + index.activity(account);
                actions < most
            });
            let batch;
            (batch, accounts) = accounts.split_at(fits.count());
            let mut verdicts = pairs::judge(batch, self.scene, settings.lower_threshold());
            verdicts.iter_mut().for_each(|verdict| notify(std::mem::take(&mut verdict.notified)));
            let reports = reports::of_accounts(batch, verdicts, self.scene, settings);
            peers.gather_each(reports.into_iter(), |report| self.staging.take_account(report));
        }
    }

    /// Returns this process's accounts among the members that any has named.
    fn deliver(&self, members: Vec<Member>) -> Vec<Account> {
        let mut by_owner = vec![Vec::new(); self.scene.peers.shard.count];
        let addresses = members.into_iter().filter_map(|it| self.scene.members.address(it));
        addresses.for_each(|(owner, account)| by_owner[owner].push(account));
        self.scene.peers.exchange(by_owner).concat()
    }
}
