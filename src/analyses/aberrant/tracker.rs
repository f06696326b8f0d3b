//! Scores, ranks and flags, carried from a full pass through the changes since. It takes 22 bytes
//! an account, and keeps no links.

use std::sync::Arc;

use compact_str::CompactString;
use hashbrown::HashSet;
use itertools::Itertools;

use super::field;
use super::flags::Flags;
use super::link::{Edits, Side};
use super::network::Network;
use super::pass::{Figures, Pass};
use super::priors::{Priors, Stiffness};
use super::records::AccountRisk;
use super::regions::Seeds;
use super::residuals::{Walk, grow};
use super::risk::{Ranks, risk};
use super::settings::Settings;
use crate::analyses::{Cancel, rounded};
use crate::graph::Account;
use crate::output::{Key, Table};

/// Each rank's walk and floor. `risk` depends on smaller amounts of trust than of distrust.
const WALKS: [(Side, f64); 3] =
    [(Side::Targets, 0.2), (Side::Targets, 0.2), (Side::Followers, 1.0)];
/// The links that each walk may push over in one refresh, and how many more for each change.
const PUSHES: usize = 1_000_000;
const PUSHES_PER_CHANGE: usize = 100;
/// Once all ranks have shifted by this share, every record is looked at again.
const SHIFT: f64 = 0.01;
/// A pass is urgent once λ is off by this factor.
const FAR_OFF: f64 = 1.25;

pub struct Tracker {
    settings: Settings,
    pub figures: Figures,
    pub priors: Priors,
    /// The ids of the flagged accounts.
    pub flagged: Arc<HashSet<CompactString>>,
    flags: Flags,
    /// By account, in steps.
    scores: Vec<u32>,
    seeds: Seeds,
    walks: [Walk; 3],
    accounts: usize,
    /// The weight of all links.
    weight: f64,
    /// What a start was worth in each walk, when every record was last looked at.
    shown_worths: Ranks,
    /// By account, one bit for whether it has a link or a label.
    present: Vec<u64>,
}

/// How likely each walk is to start at an account.
fn starts(priors: &Priors, account: Account, is_present: bool) -> [f64; 3] {
    [f64::from(is_present), priors.trust(account), priors.distrust(account)]
}

impl Tracker {
    /// Takes over from a pass, and stages every record. `edits` are those since the pass began.
    pub fn new(
        mut pass: Pass,
        settings: &Settings,
        (network, priors, edits): (&Network, Priors, &Edits),
        table: &mut Table<AccountRisk>,
        cancel: &Cancel,
    ) -> Tracker {
        let walks = std::array::from_fn(|walk| {
            let is_start = |account| starts(&pass.priors, account, true)[walk] > 0.0;
            let ranks = pass.ranks().map(|(at, ranks)| (at, ranks[walk], is_start(at)));
            let (towards, floor) = WALKS[walk];
            Walk::new(
                (towards, floor, pass.figures.cap),
                network.bound(),
                pass.per_start()[walk],
                ranks,
            )
        });
        let mut present = vec![0; network.bound().div_ceil(64)];
        pass.accounts.iter().for_each(|&at| present[at as usize / 64] |= 1 << (at % 64));
        let mut tracker = Tracker {
            settings: settings.clone(),
            figures: pass.figures,
            priors: pass.priors.clone(),
            flagged: Arc::default(),
            flags: Flags::default(),
            scores: std::mem::take(&mut pass.scores),
            seeds: Seeds::default(),
            walks,
            accounts: pass.accounts.len(),
            weight: pass.figures.weight,
            shown_worths: [0.0; 3],
            present,
        };
        let is_as_solved = tracker.apply(network, priors, edits, cancel).0.is_empty();
        tracker.find_flags(network);
        if is_as_solved {
            // The pass has the ranks in full precision.
            tracker.shown_worths = tracker.worths();
            table.replace(
                pass.ranks().map(|(at, ranks)| tracker.record(network, at, ranks, cancel)),
            );
        } else {
            drop(pass);
            tracker.stage_all(network, table, cancel);
        }
        tracker
    }

    /// Takes in what has changed, and stages the records that this has moved.
    pub fn update(
        &mut self,
        (network, priors, edits): (&Network, Priors, &Edits),
        table: &mut Table<AccountRisk>,
        cancel: &Cancel,
    ) {
        let (mut moved, bears_on_flags) = self.apply(network, priors, edits, cancel);
        if bears_on_flags {
            moved.extend(self.flags.accounts());
            self.find_flags(network);
            moved.extend(self.flags.accounts());
        }
        let (factors, worths) = (self.factors(), self.worths());
        if worths.iter().zip(self.shown_worths).any(|(is, was)| (is - was).abs() > SHIFT * was) {
            return self.stage_all(network, table, cancel);
        }
        for account in moved.into_iter().sorted_unstable().dedup() {
            match self.is_present(account) {
                true => {
                    table.put(self.record(network, account, self.ranks(account, factors), cancel))
                }
                false => table.remove(Key::one(network.id(account))),
            }
        }
    }

    /// Whether the changes are more than can be followed well without a full pass.
    pub fn is_far_off(&self) -> bool {
        let lambda = self.priors.lambda(self.weight, self.settings.lambda_norm);
        !(1.0 / FAR_OFF..=FAR_OFF).contains(&(lambda / self.figures.lambda))
            || !self.seeds.is_empty()
            || self.walks.iter().any(Walk::is_far_off)
    }

    pub fn bytes(&self) -> usize {
        self.scores.capacity() * size_of::<u32>()
            + self.present.capacity() * size_of::<u64>()
            + self.walks.iter().map(Walk::bytes).sum::<usize>()
    }

    /// Returns the accounts that may have moved, and whether any flag or evidence may have.
    fn apply(
        &mut self,
        network: &Network,
        priors: Priors,
        edits: &Edits,
        cancel: &Cancel,
    ) -> (Vec<Account>, bool) {
        let (links, cap) = (&network.links, self.figures.cap);
        grow(&mut self.scores, network.bound(), 0);
        grow(&mut self.present, network.bound().div_ceil(64), 0);
        let old = std::mem::replace(&mut self.priors, priors);
        let believed = self.priors.differences(&old, &edits.accounts);
        let mut moved = edits
            .accounts()
            .chain(believed.iter().copied())
            .sorted_unstable()
            .dedup()
            .collect_vec();

        for walk in &mut self.walks {
            walk.grow(network.bound());
            walk.change_links(links, &edits.links);
        }
        for &account in &moved {
            cancel.check();
            let (was, is) = (self.is_present(account), network.has(account));
            self.present[account as usize / 64] ^= u64::from(was != is) << (account % 64);
            self.accounts = self.accounts + usize::from(is) - usize::from(was);
            let starts =
                starts(&old, account, was).into_iter().zip(starts(&self.priors, account, is));
            for (walk, (before, after)) in self.walks.iter_mut().zip(starts) {
                walk.change_start(account, before, after);
                if !is {
                    walk.forget(account);
                }
            }
        }

        // Flags and evidence depend only on the priors, and on the accounts from `min_score` up.
        let is_suspect = |steps: u32| field::score(steps) >= self.settings.min_score;
        let mut bears_on_flags = !believed.is_empty();
        believed.iter().for_each(|&account| self.seeds.add_prior(account, links));
        for link in &edits.links {
            bears_on_flags |= is_suspect(self.scores[link.follower as usize]);
            self.weight += link.is.min(cap) - link.was.min(cap);
            self.seeds.add_link(link, &self.scores);
        }
        for &account in moved.iter().filter(|&&account| !network.has(account)) {
            self.scores[account as usize] = 0;
        }
        let stiffness =
            Stiffness { lambda: self.figures.lambda, innocence: self.settings.innocence };
        let spring =
            |at| self.priors.spring(at, stiffness, || links.total_weight(at, Side::Targets, cap));
        for (account, was) in self.seeds.settle((links, cap), spring, &mut self.scores, cancel) {
            bears_on_flags |= is_suspect(was.max(self.scores[account as usize]));
            moved.push(account);
        }

        let budget = PUSHES + PUSHES_PER_CHANGE * edits.links.len();
        for walk in &mut self.walks {
            walk.settle((links, self.accounts), budget, &mut moved, cancel);
        }
        (moved, bears_on_flags)
    }

    fn find_flags(&mut self, network: &Network) {
        let score = |account: Account| field::score(self.scores[account as usize]);
        self.flags = Flags::new(network, &self.priors, score, self.settings.min_score);
        self.flagged = Arc::new(self.flags.accounts().map(|at| network.id(at).clone()).collect());
    }

    fn is_present(&self, account: Account) -> bool {
        self.present[account as usize / 64] >> (account % 64) & 1 == 1
    }

    fn factors(&self) -> Ranks {
        self.walks.each_ref().map(|walk| walk.factor(self.accounts))
    }

    fn worths(&self) -> Ranks {
        self.walks.each_ref().map(|walk| walk.worth_of_start(self.accounts))
    }

    fn ranks(&self, account: Account, factors: Ranks) -> Ranks {
        std::array::from_fn(|walk| self.walks[walk].rank(account) * factors[walk])
    }

    fn stage_all(&mut self, network: &Network, table: &mut Table<AccountRisk>, cancel: &Cancel) {
        self.shown_worths = self.worths();
        let factors = self.factors();
        let accounts = (0..network.bound() as Account).filter(|&account| self.is_present(account));
        let record = |at| self.record(network, at, self.ranks(at, factors), cancel);
        table.replace(accounts.map(record));
    }

    fn record(
        &self,
        network: &Network,
        account: Account,
        ranks: Ranks,
        cancel: &Cancel,
    ) -> AccountRisk {
        cancel.check();
        let score = field::score(self.scores[account as usize]);
        let [pagerank, trustrank, antitrustrank] = ranks.map(|rank| rounded(rank, 6));
        let evidence = self.flags.evidence(account, network, &self.priors).map(Box::new);
        AccountRisk {
            user: network.id(account).clone(),
            score,
            flagged: evidence.is_some(),
            risk: rounded(risk(score, ranks, self.walks[1].has_start()), 6),
            pagerank,
            trustrank,
            antitrustrank,
            evidence,
        }
    }
}
