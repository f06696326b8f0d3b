//! Accounts that support the same posts within seconds of each other, more often than chance
//! allows.
//!
//! 1. Each post's supports are cut, in time order, into *clumps*. A clump takes supports for less
//!    than `CLUMP_SECONDS`, and ends at the longest pause that it can, so that a passer-by who
//!    comes just before a ring does not split it.
//! 2. Two accounts *meet* in a clump if at most `REACH` apart in it by id. Ids keep their order
//!    from post to post, so even a huge ring's members meet the same few others each time, while a
//!    post with a million supports costs no more per support than any other.
//! 3. A clump's *chance* is the probability that a given other supporter of the post falls into it
//!    unprompted: `HABIT` times the others in the clump, but no more than its busier flank
//!    explains, over the others on the post. News and fans come in waves with flanks; a ring comes
//!    out of silence.
//! 4. With λ the sum of an account's chances on the posts that another also supported, they would
//!    meet about Poisson(λ) times. The *surprise* at c meetings is the Chernoff bound on that tail,
//!    c ln(c/λ) − c + λ, less the logarithm of how many accounts the first one met.
//! 5. The score comes from the greatest surprise among the `CANDIDATES` accounts met most often.
//!    Under `MIN_MEETINGS` it cannot flag.
//!
//! Memory: at most 22 bytes a support.

use std::cmp::Reverse;
use std::ops::Range;

use hashbrown::HashMap;
use rayon::prelude::*;

use super::signal::{Detection, EXPLAINED, Explanation, calibrate, surprise};
use super::supports::Support;
use super::timeline::Timeline;

/// Room for a script to work through its accounts, yet quicker than people react.
pub const CLUMP_SECONDS: u32 = 30;
/// A clump's flanks last this long, so that they exist even if times are rounded to the minute.
pub const FLANK_SECONDS: u32 = 60;
/// On each side. A partner stays within reach when several outsiders fall into the clump.
pub const REACH: usize = 8;
/// In a natural wave, a clump holds no more than this many times its busier flank, less one
/// so that a lone passer-by explains no more than itself.
pub const FADE: f32 = 2.0;
/// Within a wave, people who are quick on one post are quick on the next, so they meet up to this
/// many times more than if dealt out at random.
pub const HABIT: f32 = 4.0;
/// Two who reach one post of a wave together, and read on at one speed, reach the next together
/// too. So within a sitting, a meeting in a wave has at least this chance.
pub const SITTING_CHANCE: f32 = 0.2;
pub const SITTING_SECONDS: u32 = 300;
/// A clump is in a wave if its post has this many times its supports.
pub const WAVE: usize = 50;
/// The company that is expected even in silence, so that no meeting is impossible.
pub const STRAY: f32 = 0.25;
/// Fewer posts in common are too little for a moderator to judge, however unlikely.
pub const MIN_MEETINGS: u32 = 5;
/// Testing an account costs a search for each support, so only this many are tested.
pub const CANDIDATES: usize = 8;
/// In nats. By the bound, under 1% of independent accounts reach it; in practice far fewer.
pub const FLAG_SURPRISE: f32 = 5.0;

struct Clump {
    members: Range<u32>,
    chance: f32,
    in_wave: bool,
}

/// The clumps of two or more supports.
struct Clumps {
    all: Vec<Clump>,
    /// Each clump's accounts, by id.
    members: Vec<u32>,
    /// By slot: an index into `all`, or past its end for a support that is alone.
    of_slot: Vec<u32>,
}

pub fn find(timeline: &Timeline) -> Detection {
    let clumps = Clumps::new(timeline);
    let mut posts: Vec<u32> =
        timeline.slots().par_iter().map(|&slot| timeline.supports()[slot as usize].post).collect();
    timeline.each_user(&mut posts).for_each(|(_, posts)| posts.sort_unstable());
    let users = (0..timeline.users() as u32).into_par_iter().inspect(|_| timeline.cancel.check());
    let (scores, explanations) = users.map(|user| judge(timeline, &clumps, &posts, user)).unzip();
    Detection { scores, explanations }
}

/// `posts` holds, at each account's places, its posts in order of id.
fn judge(
    timeline: &Timeline,
    clumps: &Clumps,
    posts: &[u32],
    user: u32,
) -> (f32, Option<Box<Explanation>>) {
    let slots = timeline.of_user(user);
    let second = |at: usize| timeline.supports()[slots[at] as usize].second;
    let sitting = |at: usize| at > 0 && second(at) - second(at - 1) <= SITTING_SECONDS;
    let company: Vec<_> =
        (0..slots.len()).filter_map(|at| clumps.company(slots[at], user, || sitting(at))).collect();
    if company.len() < 2 {
        return (0.0, None);
    }
    let size = company.iter().map(|company| company.accounts.len()).sum();
    let mut meetings = HashMap::<u32, u32>::with_capacity(size);
    for &other in company.iter().flat_map(|company| company.accounts) {
        *meetings.entry(other).or_default() += 1;
    }
    meetings.remove(&user);
    let met = meetings.len();
    let mut partners: Vec<_> = meetings.into_iter().filter(|&(_, count)| count > 1).collect();
    partners.sort_unstable_by_key(|&(other, count)| (Reverse(count), other));
    partners.truncate(CANDIDATES);
    let support = |company: &Company| timeline.supports()[company.slot as usize];
    let mut best = 0.0_f32;
    partners.retain(|&(other, count)| {
        let theirs = &posts[timeline.places(other)];
        let common = company.iter().filter(|own| theirs.binary_search(&support(own).post).is_ok());
        let score = score(count, common.map(|company| company.chance).sum(), met);
        best = best.max(score);
        score >= EXPLAINED
    });
    let has_partner =
        |own: &&Company| partners.iter().any(|(other, _)| own.accounts.contains(other));
    let suspect = company.iter().filter(has_partner).map(support).collect();
    (best, (best >= EXPLAINED).then(|| Explanation::new(suspect, partners)))
}

fn score(meetings: u32, expected: f32, accounts_met: usize) -> f32 {
    let count = meetings as f32;
    let nats = surprise(count, expected) - libm::logf(accounts_met as f32);
    let score = calibrate(nats.max(0.0), FLAG_SURPRISE);
    if meetings < MIN_MEETINGS { score * count / (2 * MIN_MEETINGS) as f32 } else { score }
}

struct Company<'a> {
    slot: u32,
    /// Those met at this support, and the supporter.
    accounts: &'a [u32],
    chance: f32,
}

impl Clumps {
    fn new(timeline: &Timeline) -> Clumps {
        let supports = timeline.supports();
        let mut clumps = Clumps {
            all: Vec::new(),
            members: Vec::new(),
            of_slot: vec![u32::MAX; supports.len()],
        };
        for post in 0..timeline.posts() as u32 {
            timeline.cancel.check();
            let slots = timeline.of_post(post);
            let mut start = slots.start;
            while start < slots.end {
                let end = start + clump_size(&supports[start..slots.end]);
                if end - start > 1 {
                    clumps.of_slot[start..end].fill(clumps.all.len() as u32);
                    let (before, after) =
                        (&supports[slots.start..start], &supports[end..slots.end]);
                    clumps.add(before, &supports[start..end], after);
                }
                start = end;
            }
        }
        clumps
    }

    fn add(&mut self, before: &[Support], clump: &[Support], after: &[Support]) {
        let (first, last) = (clump[0].second, clump[clump.len() - 1].second);
        let rise =
            before.iter().rev().take_while(|support| first - support.second <= FLANK_SECONDS);
        let fall = after.iter().take_while(|support| support.second - last <= FLANK_SECONDS);
        // A larger flank would make no difference.
        let enough = (HABIT / FADE * clump.len() as f32) as usize;
        let flank = rise.take(enough).count().max(fall.take(enough).count());
        let company =
            ((FADE * flank as f32 - 1.0).max(0.0) + STRAY).min(HABIT * (clump.len() - 1) as f32);
        let chance = company / (before.len() + clump.len() + after.len() - 1) as f32;
        let start = self.members.len();
        self.members.extend(clump.iter().map(|support| support.user));
        self.members[start..].sort_unstable();
        self.all.push(Clump {
            members: start as u32..self.members.len() as u32,
            chance,
            in_wave: before.len() + after.len() >= WAVE * clump.len(),
        });
    }

    fn company(&self, slot: u32, user: u32, in_sitting: impl Fn() -> bool) -> Option<Company<'_>> {
        let clump = self.all.get(self.of_slot[slot as usize] as usize)?;
        let members = &self.members[clump.members.start as usize..clump.members.end as usize];
        let own = members.partition_point(|&member| member < user);
        let accounts = &members[own.saturating_sub(REACH)..members.len().min(own + REACH + 1)];
        let least = if clump.in_wave && in_sitting() { SITTING_CHANCE } else { 0.0 };
        Some(Company { slot, accounts, chance: clump.chance.max(least) })
    }
}

/// How many of a post's remaining supports the next clump takes. Of equal pauses the last counts.
fn clump_size(rest: &[Support]) -> usize {
    let most =
        rest.iter().take_while(|support| support.second - rest[0].second < CLUMP_SECONDS).count();
    let pause =
        |&size: &usize| rest.get(size).map_or(u32::MAX, |next| next.second - rest[size - 1].second);
    (1..=most).max_by_key(pause).unwrap_or(1)
}
