//! From scores to flags, and the evidence for each.
//!
//! Flags start at the aberrant priors that the field upholds, and pass to accounts that follow two
//! or more flagged ones. So each flag traces back to priors, and one follow never makes one,
//! whatever its weight or the settings. Finding them reads only the flagged accounts' links.

use hashbrown::{HashMap, HashSet};
use itertools::Itertools;

use super::adjacency::Adjacency;
use super::link::Side;
use super::network::Network;
use super::priors::Priors;
use super::records::{CitedPrior, Evidence, PriorSource};
use crate::graph::Account;

const HIGH_SCORE: f64 = 0.5;
const MIN_FLAGGED_FOLLOWS: usize = 2;
/// Below a high score, at least one in this many of an account's follows must be flagged.
const FOLLOWS_PER_FLAGGED: usize = 4;
const SHOWN_FOLLOWS: usize = 10;
const SHOWN_LABELS: usize = 5;

/// The nearest flagged prior that an account reaches by follows among the flagged.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Trace {
    steps: u32,
    /// Its place among the roots.
    root: u32,
}

#[derive(Default)]
pub struct Flags {
    /// The flagged priors, in the order of their ids.
    roots: Vec<Account>,
    traces: HashMap<Account, Trace>,
}

impl Flags {
    /// No account with a score under `min_score` is flagged.
    pub fn new(
        network: &Network,
        priors: &Priors,
        score: impl Fn(Account) -> f64,
        min_score: f64,
    ) -> Flags {
        let is_high = |account| score(account) >= HIGH_SCORE;
        let is_root =
            |&at: &Account| is_high(at) && priors.get(at).is_some_and(|it| it.is_aberrant());
        let mut roots = priors.vertices().filter(is_root).collect_vec();
        roots.sort_unstable_by_key(|&root| network.order(root));

        let follows_to_earn = |account| {
            if priors
                .get(account)
                .is_some_and(|it| it.is_normal() && it.source == PriorSource::Label)
            {
                return usize::MAX;
            }
            let all =
                if is_high(account) { 0 } else { network.links.degree(account, Side::Targets) };
            all.div_ceil(FOLLOWS_PER_FLAGGED).max(MIN_FLAGGED_FOLLOWS)
        };
        let mut flagged: HashSet<Account> = roots.iter().copied().collect();
        let mut lacking = HashMap::new();
        spread(&network.links, &roots, |follower, _| {
            if score(follower) < min_score || flagged.contains(&follower) {
                return false;
            }
            let lacking = lacking.entry(follower).or_insert_with(|| follows_to_earn(follower));
            *lacking -= 1;
            *lacking == 0 && flagged.insert(follower)
        });

        let mut traces: HashMap<Account, Trace> =
            (0..).zip(&roots).map(|(root, &account)| (account, Trace { steps: 0, root })).collect();
        spread(&network.links, &roots, |follower, target| {
            let is_new = flagged.contains(&follower) && !traces.contains_key(&follower);
            if is_new {
                traces.insert(follower, traces[&target].one_further());
            }
            is_new
        });
        Flags { roots, traces }
    }

    /// In no set order.
    pub fn accounts(&self) -> impl ExactSizeIterator<Item = Account> {
        self.traces.keys().copied()
    }

    /// `None` unless it is flagged.
    pub fn evidence(
        &self,
        account: Account,
        network: &Network,
        priors: &Priors,
    ) -> Option<Evidence> {
        let own = *self.traces.get(&account)?;
        let (mut following, mut suspects) = (0, Vec::new());
        network.links.each(account, Side::Targets, |target| {
            following += 1;
            suspects.extend(self.traces.get(&target).map(|&it| (it, network.order(target))));
        });
        suspects.sort_unstable();
        let further = suspects.iter().map(|(trace, _)| trace.one_further());
        let mut labels: Vec<CitedPrior> = Vec::new();
        for Trace { steps, root } in std::iter::once(own).chain(further) {
            let root = self.roots[root as usize];
            let user = network.id(root);
            if labels.len() < SHOWN_LABELS && labels.iter().all(|cited| cited.user != user) {
                labels.extend(priors.get(root).map(|it| CitedPrior {
                    user: user.clone(),
                    source: it.source,
                    prior: it.value,
                    confidence: it.confidence,
                    steps,
                }));
            }
        }
        Some(Evidence {
            following,
            following_suspects: suspects.len() as u32,
            follows: suspects.iter().take(SHOWN_FOLLOWS).map(|&(_, (_, id))| id.into()).collect(),
            labels,
        })
    }
}

impl Trace {
    fn one_further(self) -> Trace {
        Trace { steps: self.steps + 1, ..self }
    }
}

/// Breadth first, to each follower that `admits` given the target that it is reached from.
fn spread(links: &Adjacency, roots: &[Account], mut admits: impl FnMut(Account, Account) -> bool) {
    let (mut queue, mut done) = (roots.to_vec(), 0);
    while let Some(&target) = queue.get(done) {
        links.each(target, Side::Followers, |follower| {
            queue.extend(admits(follower, target).then_some(follower));
        });
        done += 1;
    }
}
