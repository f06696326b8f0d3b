//! Who acts on each thing, and from that each account's habits.
//!
//! Logarithms are summed as integers, so that the order of the accounts cannot matter.

use std::ops::Range;

use hashbrown::HashSet;
use itertools::Itertools;

use super::evidence::Sources;
use super::network::{ByThing, Network, Thing};
use crate::graph::kinds::BLOCK;
use crate::graph::{Account, Stamp};
use crate::model::time::Span;

/// The unit of a summed logarithm is one part in this many.
const SCALE: f32 = 1_024.0;
/// A thing is a haunt of confirmed accounts if they are this many of its actors, and twice their usual
/// share, but a share within these bounds.
const HAUNTED_BY: u32 = 3;
const HAUNTED_SHARE: [f64; 2] = [0.1, 0.5];
/// Actions, followers, share of follows returned, popularity of what it acts on, activity of the
/// others there, span of its actions, its busiest day's share, and age.
pub const HABITS: usize = 8;
const NO_ACTOR: u32 = 0;
const ONE_ACTOR: u32 = 1;
const SHARED: u32 = 2;

#[derive(Default)]
pub struct Census {
    /// Only until the count ends.
    counts: ByThing<Count>,
    /// From then on: [`NO_ACTOR`], [`ONE_ACTOR`], or [`SHARED`] plus a place in `audiences`. Most
    /// things have one actor or none, and so need no more.
    places: ByThing<u32>,
    audiences: Vec<Audience>,
    /// For each account, the logarithms of how many things and accounts it acted on, and of its
    /// followers.
    accounts: Vec<(u16, u16)>,
    /// Each account's things and follows in both directions, summed.
    pub links: usize,
    /// The things alone, and those of confirmed accounts.
    actions: usize,
    confirmed_actions: usize,
}

/// Empty for a block, which is no sign of common cause with its target's other blockers.
#[derive(Clone, Default)]
struct Count {
    actors: u32,
    confirmed: u32,
    activity: u64,
}

/// Of a thing with several actors.
struct Audience {
    actors: u32,
    /// The logarithm of that, and the actors' mean activity.
    popularity: u16,
    activity: u16,
}

fn log(count: usize) -> u16 {
    (libm::log1pf(count as f32) * SCALE) as u16
}

impl Census {
    pub fn new(network: Network) -> Census {
        let accounts = vec![(0, 0); network.snapshot.accounts.bound() as usize];
        Census { counts: ByThing::new(network.snapshot), accounts, ..Census::default() }
    }

    pub fn count(&mut self, sources: Sources, accounts: Range<Account>) {
        let (network, mut things) = (sources.network, Vec::new());
        let is_block = |thing: &Thing| matches!(*thing, Thing::Item(item) if network.snapshot.items.get(item).kind() == BLOCK);
        for account in accounts {
            things.clear();
            things.extend(network.things(account).filter(|thing| !is_block(thing)));
            let activity = log(things.len() + network.snapshot.following(account));
            self.accounts[account as usize] =
                (activity, log(network.snapshot.follower_count(account)));
            self.links += things.len() + network.follows_both_ways(account);
            let is_confirmed = !things.is_empty() && sources.is_confirmed(account);
            self.actions += things.len();
            self.confirmed_actions += usize::from(is_confirmed) * things.len();
            for &thing in &things {
                if let Some(count) = self.counts.get_mut(thing) {
                    count.actors += 1;
                    count.confirmed += u32::from(is_confirmed);
                    count.activity += u64::from(activity);
                }
            }
        }
    }

    /// Ends the count. Returns the things on which confirmed accounts gather.
    pub fn close(&mut self) -> HashSet<Thing> {
        let counts = std::mem::take(&mut self.counts);
        self.places = counts.map(|&Count { actors, activity, .. }| {
            if actors < SHARED {
                return actors;
            }
            let activity = (activity / u64::from(actors)) as u16;
            self.audiences.push(Audience { actors, popularity: log(actors as usize), activity });
            SHARED + self.audiences.len() as u32 - 1
        });
        self.audiences.shrink_to_fit();
        let usual = self.confirmed_actions as f64 / self.actions.max(1) as f64;
        let share = (2.0 * usual).clamp(HAUNTED_SHARE[0], HAUNTED_SHARE[1]);
        let is_haunt = |it: &Count| {
            it.confirmed >= HAUNTED_BY && f64::from(it.confirmed) >= share * f64::from(it.actors)
        };
        counts.iter().filter(|it| is_haunt(it.1)).map(|it| it.0).collect()
    }

    /// How many things have several actors.
    pub fn shared_things(&self) -> usize {
        self.audiences.len()
    }

    /// The account's things that have several actors, each by its place among those.
    pub fn shared(&self, network: Network, account: Account) -> impl Iterator<Item = usize> {
        let place = |thing| self.place(thing).checked_sub(SHARED);
        network.things(account).filter_map(place).map(|place| place as usize)
    }

    pub fn actors(&self, place: usize) -> u32 {
        self.audiences[place].actors
    }

    fn place(&self, thing: Thing) -> u32 {
        self.places.get(thing).copied().unwrap_or(NO_ACTOR)
    }

    /// `None` for an account with no follow, follower or action, and no follow taken back.
    pub fn habits(&self, network: Network, account: Account) -> Option<[f32; HABITS]> {
        let snapshot = network.snapshot;
        let (follows, followers) =
            (snapshot.follows.targets(account), snapshot.follows.sources(account));
        let (mut count, mut popularity, mut company) = (follows.len(), 0, 0);
        for link in follows.iter() {
            let (activity, followed) = self.accounts.get(link.target as usize).unwrap_or(&(0, 0));
            popularity += u64::from(*followed);
            company += u64::from(*activity);
        }
        let followed = follows.iter().map(|link| link.target);
        let returned = followed.filter(|&it| followers.get(it).is_some()).count();
        let alone =
            Audience { actors: 1, popularity: log(1), activity: self.accounts[account as usize].0 };
        for place in network.things(account).map(|thing| self.place(thing)) {
            let audience = match place {
                NO_ACTOR => continue,
                ONE_ACTOR => &alone,
                _ => &self.audiences[(place - SHARED) as usize],
            };
            count += 1;
            popularity += u64::from(audience.popularity);
            company += u64::from(audience.activity);
        }
        if count + followers.len() == 0 && network.undone_follows(account).next().is_none() {
            return None;
        }

        let day = Span::days(1).as_seconds();
        let acted =
            network.actions(account).filter(|it| self.place(it.0) != NO_ACTOR).map(|it| it.1);
        let times =
            acted.chain(follows.iter().map(|it| it.stamp.time())).sorted_unstable().collect_vec();
        let span = times.last().map_or(0.0, |last| last.seconds_since(times[0]));
        let days = times.iter().map(|time| time.seconds() / day as i64);
        let busiest = days.dedup_with_count().map(|day| day.0).max().unwrap_or(0);
        let created = snapshot.profiles.created(account).unwrap_or(snapshot.clock);
        let age = snapshot.clock.seconds_since(created);
        let mean = |sum: u64| sum as f32 / SCALE / count.max(1) as f32;
        let log_days = |seconds: f64| libm::log1pf((seconds.max(0.0) / day) as f32);
        Some([
            f32::from(log(count)) / SCALE,
            f32::from(log(followers.len())) / SCALE,
            returned as f32 / follows.len().max(1) as f32,
            mean(popularity),
            mean(company),
            log_days(span),
            busiest as f32 / times.len().max(1) as f32,
            log_days(age),
        ])
    }

    pub fn bytes(&self) -> usize {
        self.counts.bytes()
            + self.places.bytes()
            + size_of_val(&self.audiences[..])
            + size_of_val(&self.accounts[..])
    }
}
