//! The part of a full pass that learns from the labels: the census, the spreading and the fit.
//!
//! It goes a slice at a time, each on the newest snapshot, so it holds none and no decision waits for
//! it. A pass during which nothing changed gives the exact result.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::Arc;

use hashbrown::HashSet;
use itertools::Itertools;
use rayon::prelude::*;

use super::census::Census;
use super::evidence::Sources;
use super::examples::{Example, among};
use super::features::{self, Traits};
use super::logistic::Observation;
use super::model::Model;
use super::network::{Network, Thing};
use super::spreading::{ROUNDS, Spreading};
use crate::analyses::Cancel;
use crate::graph::Account;
use crate::model::time::Time;

/// The fit takes the latest examples, up to this many.
const MOST_EXAMPLES: usize = 20_000;
/// This many accounts stand for all.
const SAMPLE: usize = 2_000;
/// Links read between two looks at the budget and the cancel flag.
const BATCH: usize = 1 << 18;

/// What a pass has learnt. It stands until the next one ends.
#[derive(Default)]
pub struct Learnt {
    pub model: Arc<Model>,
    /// The things on which confirmed accounts gather.
    pub haunts: HashSet<Thing>,
    traits: Vec<Option<Traits>>,
}

pub struct Learning {
    examples: Vec<Example>,
    /// Those still to do, the present one last, and the next account for that.
    stages: Vec<Stage>,
    next: Account,
    bound: Account,
    census: Census,
    spreading: Spreading,
    haunts: HashSet<Thing>,
    traits: Vec<Option<Traits>>,
}

/// Each goes over all accounts.
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Count,
    Seed,
    Push,
    Pull,
    Describe,
}

impl Stage {
    fn all() -> impl DoubleEndedIterator<Item = Stage> {
        let rounds = (0..ROUNDS).flat_map(|_| [Stage::Push, Stage::Pull]);
        [Stage::Count, Stage::Seed].into_iter().chain(rounds).chain([Stage::Describe])
    }

    /// In the time that it takes to read one link.
    fn cost(self, accounts: usize, actions: usize, follows: usize) -> usize {
        match self {
            Stage::Count | Stage::Seed | Stage::Push => 2 * accounts + 2 * actions,
            Stage::Pull => 4 * accounts + 2 * actions + follows,
            Stage::Describe => 16 * accounts + 4 * actions + 2 * follows,
        }
    }
}

impl Learnt {
    pub fn traits(&self, network: Network, account: Account) -> Option<&Traits> {
        let traits = self.traits.get(account as usize)?.as_ref();
        traits.filter(|traits| traits.are_of(network.fingerprint(account)))
    }

    pub fn has_traits(&self) -> bool {
        !self.traits.is_empty()
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.traits[..]) + self.haunts.allocation_size()
    }
}

impl Learning {
    pub fn new(network: Network, examples: Vec<Example>) -> Learning {
        let bound = network.snapshot.accounts.bound();
        Learning {
            examples,
            stages: Stage::all().rev().collect(),
            next: 0,
            bound,
            census: Census::new(network),
            spreading: Spreading::default(),
            haunts: HashSet::new(),
            traits: Vec::new(),
        }
    }

    /// Of all its stages.
    pub fn cost(network: Network) -> usize {
        let it = network.snapshot;
        let actions = it.actions.count() + it.reposts.count() + it.quotes.count();
        let cost = |stage: Stage| {
            stage.cost(it.accounts.bound() as usize, actions, 2 * it.follows.count())
        };
        Stage::all().map(cost).sum()
    }

    /// Works until the budget is spent, or all is learnt.
    pub fn advance(
        &mut self,
        sources: Sources,
        budget: &mut usize,
        cancel: &Cancel,
    ) -> Option<Learnt> {
        let network = sources.network;
        while let Some(&stage) = self.stages.last() {
            if *budget == 0 {
                return None;
            }
            cancel.check();
            let (first, mut cost) = (self.next, 0);
            while self.next < self.bound && cost < BATCH.min(*budget) {
                let follows = network.follows_both_ways(self.next);
                cost += stage.cost(1, network.stored_actions(self.next), follows);
                self.next += 1;
            }
            *budget = budget.saturating_sub(cost);
            self.work(stage, sources, first..self.next);
            if self.next == self.bound {
                self.end_stage();
            }
        }
        let (traits, haunts) = (std::mem::take(&mut self.traits), std::mem::take(&mut self.haunts));
        let learnt = Learnt { haunts, traits, ..Learnt::default() };
        Some(Learnt { model: Arc::new(self.fit(sources, &learnt)), ..learnt })
    }

    /// Each large array is made only once the one before has gone.
    fn end_stage(&mut self) {
        match self.stages.pop() {
            Some(Stage::Count) => {
                self.haunts = self.census.close();
                self.spreading = Spreading::new(&self.census, self.bound);
            }
            Some(Stage::Pull) => self.spreading.end_round(),
            _ => {}
        }
        if self.stages == [Stage::Describe] {
            self.spreading.end();
            self.traits.reserve_exact(self.bound as usize);
        }
        self.next = 0;
    }

    fn work(&mut self, stage: Stage, sources: Sources, accounts: Range<Account>) {
        let (Learning { examples, census, spreading, traits, .. }, network) =
            (self, sources.network);
        match stage {
            Stage::Count => census.count(sources, accounts),
            Stage::Seed => spreading.seed(network, census, among(examples, accounts)),
            Stage::Push => spreading.push(network, census, accounts),
            Stage::Pull => spreading.pull(network, census, examples, accounts),
            Stage::Describe => traits.par_extend(accounts.into_par_iter().map(|account| {
                let own = among(examples, account..account + 1).first();
                let habits = census.habits(network, account)?;
                let nearness = spreading.nearness(census, account, own);
                Some(Traits::new(network.fingerprint(account), nearness, habits))
            })),
        }
    }

    /// An example of which nothing is known teaches nothing, and is left out.
    fn fit(&self, sources: Sources, learnt: &Learnt) -> Model {
        let network = sources.network;
        let features = |account| {
            let traits = learnt.traits(network, account)?;
            let evidence = sources.evidence(network.name(account), Some(account), Time::BEFORE);
            Some(features::of(&evidence, Some(traits)))
        };
        let observe = |it: &Example| {
            Some(Observation {
                features: features(it.account)?,
                outcome: it.prior,
                weight: it.weight,
            })
        };
        let same =
            self.examples.iter().filter(|it| it.fingerprint == network.fingerprint(it.account));
        let latest =
            same.sorted_by_key(|it| (Reverse(it.time), it.fingerprint, network.name(it.account)));
        let observations = latest.filter_map(observe).take(MOST_EXAMPLES).collect();

        let described = (0..)
            .zip(&learnt.traits)
            .filter_map(|(account, it)| it.map(|_| (network.fingerprint(account), account)));
        let sample = described.k_smallest_relaxed(SAMPLE).filter_map(|(_, account)| {
            Some((features(account)?, !among(&self.examples, account..account + 1).is_empty()))
        });
        Model::fit(observations, &sample.collect_vec())
    }

    pub fn bytes(&self) -> usize {
        self.census.bytes()
            + self.spreading.bytes()
            + self.traits.capacity() * size_of::<Option<Traits>>()
    }
}
