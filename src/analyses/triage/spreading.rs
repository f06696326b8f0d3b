//! Label spreading: how much nearer an account is to the abusive examples than to the honest ones.
//!
//! An account's neighbours are the accounts that it follows, its followers, and the things that it
//! shares with someone. A thing's value is the mean of its actors'. In each round, an account's value
//! becomes `DAMPING` times the mean of its neighbours', plus its own label divided by their number.
//! That is a walk with restarts from the labels, per link of the account where it ends.
//!
//! The examples fall into folds by their ids, and each fold spreads in lanes of its own. An example
//! is judged without its own fold, or the model would learn to read its label.
//!
//! Values are integers, so that their sums depend on no order. They take 64 bytes an account and 32
//! a shared thing; the graph itself is read where it lies.

use std::ops::Range;

use rayon::prelude::*;

use super::census::Census;
use super::examples::{Example, among};
use super::network::Network;
use crate::graph::Account;

pub const ROUNDS: usize = 6;
const DAMPING: f64 = 0.85;
const FOLDS: usize = 4;
/// The value 1. None exceeds 1 / (1 − `DAMPING`) times this.
const ONE: f64 = (1 << 29) as f64;
/// Both sides of the ratio get this share of the value that an even spread would give, and a
/// constant for when labels are scarce. So an account far from all labels has a nearness of 0.
const SMOOTHING: f64 = 0.2;
const LEAST_SMOOTHING: f64 = 1e-4;
/// Each side is scaled up as if it had all the examples, but a side with fewer than this less so.
const FEW: f64 = 10.0;
const LIMIT: f64 = 4.0;

/// For each fold, from the honest and from the abusive.
type Lanes = [u32; 2 * FOLDS];

#[derive(Default)]
pub struct Spreading {
    accounts: Vec<Lanes>,
    next: Vec<Lanes>,
    /// Those that are shared, by their place in the census.
    things: Vec<Lanes>,
    /// The examples' weight in each lane.
    seeded: [u64; 2 * FOLDS],
}

fn fold(example: &Example) -> usize {
    example.fingerprint as usize % FOLDS
}

fn seed(example: &Example, links: usize) -> Lanes {
    let mut lanes = Lanes::default();
    let strength = example.weight * (2.0 * example.prior - 1.0).abs();
    lanes[2 * fold(example) + usize::from(example.prior > 0.5)] =
        (ONE * strength / links.max(1) as f64) as u32;
    lanes
}

impl Spreading {
    pub fn new(census: &Census, bound: Account) -> Spreading {
        let none = || vec![Lanes::default(); bound as usize];
        let things = vec![Lanes::default(); census.shared_things()];
        Spreading { accounts: none(), next: none(), things, seeded: Default::default() }
    }

    pub fn seed(&mut self, network: Network, census: &Census, examples: &[Example]) {
        for example @ &Example { account, .. } in examples {
            let links =
                network.follows_both_ways(account) + census.shared(network, account).count();
            self.accounts[account as usize] = seed(example, links);
            add(&mut self.seeded, &seed(example, 1));
        }
    }

    /// The first half of a round: from the accounts to their things.
    pub fn push(&mut self, network: Network, census: &Census, accounts: Range<Account>) {
        for account in accounts.filter(|&it| self.accounts[it as usize] != Lanes::default()) {
            for thing in census.shared(network, account) {
                let (lanes, actors) = (self.things[thing].iter_mut(), census.actors(thing));
                for (lane, own) in lanes.zip(self.accounts[account as usize]) {
                    // It saturates only if the audience has grown since the census.
                    *lane = lane.saturating_add(own / actors);
                }
            }
        }
    }

    /// The second half: from their neighbours to the accounts.
    pub fn pull(
        &mut self,
        network: Network,
        census: &Census,
        examples: &[Example],
        accounts: Range<Account>,
    ) {
        let (follows, examples) = (&network.snapshot.follows, among(examples, accounts.clone()));
        let next = &mut self.next[accounts.start as usize..accounts.end as usize];
        next.par_iter_mut().zip(accounts).for_each(|(next, account)| {
            let (mut sums, mut links) = ([0; 2 * FOLDS], network.follows_both_ways(account));
            let followed = follows.targets(account).iter().map(|link| link.target);
            (followed.chain(follows.sources(account).iter()))
                .filter_map(|neighbour| self.accounts.get(neighbour as usize))
                .for_each(|lanes| add(&mut sums, lanes));
            for thing in census.shared(network, account) {
                add(&mut sums, &self.things[thing]);
                links += 1;
            }
            let own = among(examples, account..account + 1).first();
            let (own, share) = (own.map(|it| seed(it, links)), DAMPING / links.max(1) as f64);
            *next = own.unwrap_or_default();
            for (lane, sum) in next.iter_mut().zip(sums) {
                *lane = lane.saturating_add((sum as f64 * share) as u32);
            }
        });
    }

    pub fn end_round(&mut self) {
        std::mem::swap(&mut self.accounts, &mut self.next);
        self.things.fill(Lanes::default());
    }

    /// Frees all that only the rounds need.
    pub fn end(&mut self) {
        (self.next, self.things) = Default::default();
    }

    /// The logarithm of the ratio, from −`LIMIT` to `LIMIT`. `own` is the account's example.
    pub fn nearness(&self, census: &Census, account: Account, own: Option<&Example>) -> f32 {
        let folds = || (0..FOLDS).filter(|&at| own.map(fold) != Some(at));
        let scale = FOLDS as f64 / folds().count() as f64 / ONE;
        let sides = |lanes: [u64; 2 * FOLDS]| {
            [0, 1].map(|side| folds().map(|at| lanes[2 * at + side]).sum::<u64>() as f64 * scale)
        };
        let (near, seeded) =
            (sides(self.accounts[account as usize].map(u64::from)), sides(self.seeded));
        let all = seeded[0] + seeded[1];
        let smoothing = SMOOTHING * all / census.links.max(1) as f64 + LEAST_SMOOTHING;
        let [honest, abusive] =
            [0, 1].map(|side| near[side] * (all + FEW) / (seeded[side] + FEW) + smoothing);
        libm::log(abusive / honest).clamp(-LIMIT, LIMIT) as f32
    }

    pub fn bytes(&self) -> usize {
        (self.accounts.len() + self.next.len() + self.things.len()) * size_of::<Lanes>()
    }
}

fn add(sums: &mut [u64; 2 * FOLDS], lanes: &Lanes) {
    sums.iter_mut().zip(lanes).for_each(|(sum, &lane)| *sum += u64::from(lane));
}
