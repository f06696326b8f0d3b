//! Accounts that spend much of their activity in the same company, at any distance in time.
//!
//! For one pair, each shared action has
//!
//! - a *closeness*, which falls from 1 at a minute apart to a floor at two months; and
//! - a *weight*, which is what remains of it once the innocent causes have had their part: the crowd
//!   that acted on the item about then, a followed author, many items of one origin, and plain chance.
//!
//! The pair's *share* of a kind is the sum of closeness times weight, over the two accounts' number
//! of actions. So the busy, who meet everyone, have small shares. Its strength is that share, times
//! a confidence that grows with the occasions. Kinds pool their occasions.
//!
//! The *overlap* is the same with all weights at 1. Real rings often hide in crowds, so it ranks
//! accounts well; but fans have it too, so it never flags.

use hashbrown::HashMap;
use itertools::Itertools;
use libm::{expf, logf, powf};

use super::history::{Candidate, History, Own, Shared, occasions, sum};
use crate::analyses::collusion::kinds::{FOLLOW, Kind, Target};

pub const CLOSEST_SECONDS: f32 = 60.0;
pub const FARTHEST_SECONDS: f32 = 60.0 * 86_400.0;
pub const LEAST_CLOSENESS: f32 = 0.05;
/// Without times, two actions count as if they were some days apart.
pub const UNTIMED_CLOSENESS: f32 = 0.45;
/// Friends come to follow the same accounts, but not on the same day.
pub const FOLLOW_GAP_SECONDS: u32 = 86_400;
/// The crowd is counted within the first of these that is twice the pair's gap, or else in all.
pub const CROWD_SECONDS: [u32; 3] = [3600, 86_400, u32::MAX];
/// What remains of an action on a post that was in the account's feed.
pub const FOLLOWED_WEIGHT: f32 = 0.4;
/// The same if its author is not known, so that it may have been.
pub const UNKNOWN_AUTHOR_WEIGHT: f32 = 0.8;
/// A log is part of a larger world. Without this, a ring alone in a file would explain itself.
pub const UNSEEN_ACTIONS: f32 = 500.0;
pub const MOST_CHANCE: f32 = 0.5;
/// Nobody comes upon another's words by chance, so a copied text counts as this many occasions.
pub const TEXT_OCCASIONS: f32 = 1.5;
/// The share is over own^this × partner's^(1 − this): it is the account's own activity on trial.
pub const OWN_EXPONENT: f32 = 0.7;
/// So many occasions give half of the confidence.
pub const HALF_CONFIDENCE: f32 = 3.0;
/// The share that flags, with full confidence.
pub const FLAG_SHARE: f32 = 0.27;
/// How much each next partner counts against the one before, in strength and in overlap.
pub const FADE: [f32; 2] = [0.3, 0.6];

/// What an account has in common with one other.
pub struct Pair<'a> {
    pub strength: f32,
    pub overlap: f32,
    /// The overlap, had all its actions been at once.
    pub untimed_overlap: f32,
    /// The actions behind the strength.
    pub suspect: Vec<Shared<'a>>,
}

struct Weighed<'a> {
    shared: Shared<'a>,
    closeness: f32,
    weight: f32,
}

/// The crowd that halves an action's weight. It is small where a crowd is most likely an audience:
/// on a post that the account had in its feed, or might have had.
pub fn crowd_tolerance(target: Target, is_by_a_stranger: bool) -> f32 {
    match target {
        Target::Post if !is_by_a_stranger => 25.0,
        Target::Thing | Target::Account => 50.0,
        Target::Link | Target::Hashtag | Target::Media => 120.0,
        Target::Text => 200.0,
        Target::Post => 400.0,
    }
}

pub fn compare<'a>(history: &History, other: &Candidate, shared: &[Shared<'a>]) -> Pair<'a> {
    let weighed = weigh(history, other, shared);
    let sure = |occasions: f32| 1.0 - 1.0 / (1.0 + (occasions / HALF_CONFIDENCE).powi(3));
    // Ranking needs less proof than a flag does.
    let likely = |occasions: f32| 1.0 - expf(1.0 - occasions);
    let worth = |it: &Weighed| match history.target(it.shared.own) {
        Target::Text => it.weight * TEXT_OCCASIONS,
        _ => it.weight,
    };
    let pooling = Pooling::new(history, other, &weighed);
    let (share, kinds) = pooling.best(|it| it.closeness * it.weight, worth, sure);
    let suspect = weighed.iter().filter(|it| kinds.contains(&it.shared.own.action.kind));
    Pair {
        strength: share / FLAG_SHARE,
        overlap: pooling.best(|it| it.closeness, |_| 1.0, likely).0,
        untimed_overlap: pooling.best(|_| 1.0, |_| 1.0, likely).0,
        suspect: suspect.map(|it| it.shared).collect(),
    }
}

/// One value from those of all partners. A lone twin gives 1 − `fade` of its own, and a ring all.
pub fn blend(values: impl Iterator<Item = f32>, fade: f32) -> f32 {
    let rising = values.sorted_unstable_by(f32::total_cmp);
    rising.fold(0.0, |rest, value| (1.0 - fade) * value + fade * rest)
}

fn weigh<'a>(history: &History, other: &Candidate, shared: &[Shared<'a>]) -> Vec<Weighed<'a>> {
    let counted = shared.iter().filter(|it| {
        let most = if history.target(it.own).counts_repeats() { it.theirs } else { 1 };
        it.rank < most
            && (it.own.action.kind != FOLLOW || it.gap.is_some_and(|gap| gap <= FOLLOW_GAP_SECONDS))
    });
    let origin = |it: &Shared| Some((it.own.action.kind, it.own.around.origin?.hash));
    let mut items_by_origin = HashMap::<_, f32>::new();
    for origin in counted.clone().filter(|it| it.rank == 0).filter_map(origin) {
        *items_by_origin.entry(origin).or_default() += 1.0;
    }
    let weighed = |&shared: &Shared<'a>| {
        // The n items of one origin together count as 2√n − 1.
        let items = origin(&shared).map_or(1.0, |origin| items_by_origin[&origin]);
        let weight = unexplained(history, shared) * (2.0 * items.sqrt() - 1.0) / items;
        let weight = weight * (1.0 - chance(history, other, shared.own));
        Weighed { shared, closeness: closeness(shared.gap), weight }
    };
    counted.map(weighed).collect()
}

fn closeness(gap: Option<u32>) -> f32 {
    let Some(gap) = gap else { return UNTIMED_CLOSENESS };
    let distance = logf(gap as f32 / CLOSEST_SECONDS) / logf(FARTHEST_SECONDS / CLOSEST_SECONDS);
    let distance = distance.clamp(0.0, 1.0);
    1.0 - (1.0 - LEAST_CLOSENESS) * distance * distance.sqrt()
}

/// That `other` would act on the item anyway, if its actions fell on items as everyone's do.
fn chance(history: &History, other: &Candidate, own: &Own) -> f32 {
    let (kind, audience) = (own.action.kind, own.audience() as f32 / own.repeats as f32);
    let all = history.index.total(kind) as f32 + UNSEEN_ACTIONS;
    (other.count(kind) as f32 * audience / all).min(MOST_CHANCE)
}

fn unexplained(history: &History, Shared { own, gap, .. }: Shared) -> f32 {
    // A stock phrase shows by how many use it, whenever they do.
    let gap = gap.filter(|_| history.target(own) != Target::Text);
    let width = CROWD_SECONDS.partition_point(|&it| it < gap.unwrap_or(u32::MAX).saturating_mul(2));
    // Where this account repeats itself, the others are taken to do so too.
    let crowd = (own.around.crowds[width] as f32 / own.repeats as f32 - 2.0).max(0.0);
    let is_followed = own.around.origin.map(|_| own.is_origin_followed);
    let tolerance = crowd_tolerance(history.target(own), is_followed == Some(false));
    let weight = match is_followed {
        Some(true) => FOLLOWED_WEIGHT,
        None if history.target(own) == Target::Post => UNKNOWN_AUTHOR_WEIGHT,
        _ => 1.0,
    };
    weight / (1.0 + (crowd / tolerance).powi(2))
}

/// A pair's shared actions, and for each of their kinds the activity that a share is of.
struct Pooling<'a> {
    weighed: &'a [Weighed<'a>],
    activity: Vec<(Kind, f32)>,
}

impl<'a> Pooling<'a> {
    fn new(history: &History, other: &Candidate, weighed: &'a [Weighed<'a>]) -> Self {
        let index = history.index;
        let activity = |kind| {
            let (own, theirs) =
                (index.count_of(history.account, kind) as f32, other.count(kind) as f32);
            (kind, powf(own, OWN_EXPONENT) * powf(theirs, 1.0 - OWN_EXPONENT))
        };
        let kinds = weighed.iter().map(|it| it.shared.own.action.kind);
        let kinds = kinds.sorted_unstable_by_key(|&kind| (index.kinds.name(kind), kind)).dedup();
        Pooling { weighed, activity: kinds.map(activity).collect() }
    }

    /// Takes in kinds from the largest share down, for as long as their occasions add more than
    /// their share takes away. Returns the mean share times the confidence, and those kinds.
    fn best(
        &self,
        part: impl Fn(&Weighed) -> f32,
        worth: impl Fn(&Weighed) -> f32,
        confidence: impl Fn(f32) -> f32,
    ) -> (f32, Vec<Kind>) {
        let kind = |it: &Weighed| it.shared.own.action.kind;
        let shares = self.activity.iter().map(|&(of, activity)| {
            let own = self.weighed.iter().filter(|it| kind(it) == of);
            (of, sum(own.clone().map(&part)) / activity, own.count() as f32)
        });
        let (mut best, mut kinds, mut total, mut count) = ((0.0, 0), Vec::new(), 0.0, 0.0);
        for (of, share, actions) in shares.sorted_by(|a, b| b.1.total_cmp(&a.1)) {
            kinds.push(of);
            (total, count) = (total + share * actions, count + actions);
            let taken = self.weighed.iter().filter(|it| kinds.contains(&kind(it))).collect_vec();
            let most = |all: &[&Weighed]| all.iter().map(|it| worth(it)).fold(0.0, f32::max);
            let occasions = occasions(&taken, |it| it.shared.own).map(most).collect_vec();
            let value = total / count * confidence(sum(occasions.iter().copied()));
            // One occasion is a coincidence, however many actions it has.
            if value > best.0 && occasions.len() > 1 {
                best = (value, kinds.len());
            }
        }
        kinds.truncate(best.1);
        (best.0, kinds)
    }
}
