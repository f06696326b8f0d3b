//! The company and lockstep scores, from scratch and straight from their definitions.
//!
//! Only the constants are shared. It knows no false times but 0, so give it exact ones.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use itertools::Itertools;
use kithgraph::analyses::collusion::kinds::Target;
use kithgraph::analyses::collusion::pairs::{OVERLAP_SCORE, company, history, lockstep};
use kithgraph::analyses::collusion::records::Signal;
use kithgraph::analyses::collusion::score::score;
use xxhash_rust::xxh3::xxh3_64;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Act {
    pub user: String,
    pub kind: &'static str,
    pub item: String,
    pub second: u32,
}

pub struct World<'a> {
    by_user: BTreeMap<&'a str, Vec<&'a Act>>,
    by_item: BTreeMap<(&'a str, &'a str), Vec<&'a Act>>,
    totals: HashMap<&'a str, usize>,
    /// An item's author or site, and whether the account follows it.
    origin: &'a dyn Fn(&Act) -> Option<(String, bool)>,
}

/// An own action on an item that the other acted on too.
struct Shared<'a> {
    act: &'a Act,
    gap: Option<u32>,
    rank: usize,
    theirs: usize,
}

fn target(kind: &str) -> Target {
    match kind {
        "like" => Target::Post,
        "follow" => Target::Account,
        "url" => Target::Link,
        "hashtag" => Target::Hashtag,
        _ => Target::Thing,
    }
}

fn occasions<'a, 'b>(shared: impl Iterator<Item = &'b Shared<'a>>) -> Vec<Vec<&'b Shared<'a>>> {
    let mut occasions: Vec<Vec<&Shared>> = Vec::new();
    for it in shared.sorted_by_key(|it| (it.act.second, it.act.kind == "follow")) {
        let joins = |first: &Act| {
            let seconds = match (first.kind, it.act.kind) {
                ("follow", "follow") => history::FOLLOW_OCCASION_SECONDS,
                _ => history::OCCASION_SECONDS,
            };
            first.second != 0 && it.act.second - first.second <= seconds
        };
        match occasions.last_mut().filter(|last| joins(last[0].act)) {
            Some(last) => last.push(it),
            None => occasions.push(vec![it]),
        }
    }
    occasions
}

impl<'a> World<'a> {
    pub fn new(
        acts: &'a BTreeSet<Act>,
        origin: &'a dyn Fn(&Act) -> Option<(String, bool)>,
    ) -> Self {
        let mut world = World {
            by_user: BTreeMap::new(),
            by_item: BTreeMap::new(),
            totals: acts.iter().counts_by(|it| it.kind),
            origin,
        };
        for act in acts.iter().sorted_by_key(|it| (it.second, xxh3_64(it.user.as_bytes()) as u32)) {
            world.by_user.entry(&act.user).or_default().push(act);
            world.by_item.entry((act.kind, &act.item)).or_default().push(act);
        }
        world
    }

    fn of(&self, user: &str) -> &[&'a Act] {
        self.by_user.get(user).map_or(&[], Vec::as_slice)
    }

    fn on(&self, act: &'a Act) -> &[&'a Act] {
        &self.by_item[&(act.kind, act.item.as_str())]
    }

    fn repeats(&self, act: &'a Act, user: &str) -> usize {
        self.on(act).iter().filter(|it| it.user == user).count()
    }

    fn traffic(&self, act: &'a Act, from: i64, to: i64) -> f32 {
        let offsets = self.on(act).iter().map(|it| i64::from(it.second) - i64::from(act.second));
        offsets.filter(|offset| (from..=to).contains(offset)).count() as f32
    }

    pub fn score(&self, user: &str) -> f32 {
        let (mut met, mut met_at_once) = (BTreeMap::<&str, u32>::new(), BTreeSet::new());
        for &act in self.of(user) {
            let own = self.on(act).iter().position(|&it| it == act).unwrap();
            for (at, other) in self.on(act).iter().enumerate() {
                if at.abs_diff(own) <= history::REACH && other.user != user {
                    *met.entry(&other.user).or_default() += 1;
                    let is_near = act.second != 0 && act.second.abs_diff(other.second) <= 30;
                    met_at_once.extend(is_near.then_some(&other.user));
                }
            }
        }
        let promise = |it: &str| (met[it] as f32 - 0.5) / (self.of(it).len() as f32).sqrt().sqrt();
        let again = met.keys().filter(|it| met[*it] > 1 && self.of(user).len() > 1);
        let candidates = again.sorted_by_key(|it| xxh3_64(it.as_bytes()) as u32);
        let candidates = candidates.sorted_by(|a, b| promise(b).total_cmp(&promise(a)));
        let (mut pairs, mut in_step) = ([Vec::new(), Vec::new()], 0.0_f32);
        for other in candidates.take(history::CANDIDATES) {
            let shared = self.shared(user, other);
            pairs[0].push(self.company(user, other, &shared, true) / company::FLAG_SHARE);
            pairs[1].push(self.company(user, other, &shared, false));
            in_step = in_step.max(self.lockstep(&shared, met_at_once.len().max(1)));
        }
        let [strength, overlap] = [0, 1].map(|at| {
            let (falling, fade) =
                (pairs[at].iter().sorted_by(|a, b| b.total_cmp(a)), company::FADE[at]);
            falling
                .zip(0..)
                .map(|(value, rank)| value * (1.0 - fade) * fade.powi(rank))
                .sum::<f32>()
        });
        let signals = [score(Signal::Company, strength), score(Signal::Lockstep, in_step)];
        signals.into_iter().fold(OVERLAP_SCORE * overlap, f32::max)
    }

    fn shared(&self, user: &str, other: &str) -> Vec<Shared<'a>> {
        let gap = |act: &'a Act| {
            let timed =
                self.on(act).iter().filter(|it| it.user == other && it.second.min(act.second) > 0);
            timed.map(|it| it.second.abs_diff(act.second)).min()
        };
        let order = |act: &'a Act| (gap(act).unwrap_or(u32::MAX), act.second);
        let shared = self.of(user).iter().map(|&act| {
            let rank =
                self.on(act).iter().filter(|it| it.user == user && order(it) < order(act)).count();
            Shared { act, gap: gap(act), rank, theirs: self.repeats(act, other) }
        });
        shared.filter(|it| it.theirs > 0).collect()
    }

    /// The share that flags if `is_weighed`, and otherwise the overlap.
    fn company(&self, user: &str, other: &str, shared: &[Shared<'a>], is_weighed: bool) -> f32 {
        let counted = shared.iter().filter(|it| match it.act.kind {
            "url" => it.rank < it.theirs,
            "follow" => it.gap.unwrap() <= company::FOLLOW_GAP_SECONDS,
            _ => it.rank == 0,
        });
        let counted = counted.collect_vec();
        let weight =
            |it: &Shared<'a>| if is_weighed { self.weight(it, other, &counted) } else { 1.0 };
        let closeness = |it: &Shared| {
            it.gap.map_or(company::UNTIMED_CLOSENESS, |gap| {
                let distance = (gap as f32 / company::CLOSEST_SECONDS)
                    .log(company::FARTHEST_SECONDS / company::CLOSEST_SECONDS);
                1.0 - (1.0 - company::LEAST_CLOSENESS) * distance.clamp(0.0, 1.0).powf(1.5)
            })
        };
        let share = |kind: &str| {
            let count = |user| self.of(user).iter().filter(|it| it.kind == kind).count() as f32;
            let parts = counted
                .iter()
                .filter(|it| it.act.kind == kind)
                .map(|it| closeness(it) * weight(it));
            parts.sum::<f32>()
                / count(user).powf(company::OWN_EXPONENT)
                / count(other).powf(1.0 - company::OWN_EXPONENT)
        };
        let kinds =
            counted.iter().map(|it| it.act.kind).sorted().dedup().map(|kind| (kind, share(kind)));
        let kinds = kinds.sorted_by(|a, b| b.1.total_cmp(&a.1)).collect_vec();
        let pooled = (1..=kinds.len()).map(|count| {
            let shares: BTreeMap<_, _> = kinds[..count].iter().copied().collect();
            let taken = counted.iter().copied().filter(|it| shares.contains_key(it.act.kind));
            let mean = taken.clone().map(|it| shares[it.act.kind]).sum::<f32>()
                / taken.clone().count() as f32;
            let most =
                |occasion: Vec<&Shared<'a>>| occasion.into_iter().map(weight).fold(0.0, f32::max);
            let times: f32 = occasions(taken.clone()).into_iter().map(most).sum();
            match is_weighed {
                _ if occasions(taken).len() < 2 => 0.0,
                true => mean * times.powi(3) / (times.powi(3) + company::HALF_CONFIDENCE.powi(3)),
                false => mean * (1.0 - (1.0 - times).exp()),
            }
        });
        pooled.fold(0.0, f32::max)
    }

    fn weight(&self, it: &Shared<'a>, other: &str, counted: &[&Shared<'a>]) -> f32 {
        let (act, origin) = (it.act, (self.origin)(it.act));
        let is_wide = |width: &i64| it.gap.is_some_and(|gap| *width >= 2 * i64::from(gap));
        let width =
            company::CROWD_SECONDS.map(i64::from).into_iter().find(is_wide).unwrap_or(i64::MAX);
        let crowd = self.traffic(act, -width, width) / self.repeats(act, &act.user) as f32 - 2.0;
        let is_followed = origin.as_ref().map(|origin| origin.1);
        let tolerance = company::crowd_tolerance(target(act.kind), is_followed == Some(false));
        let alike =
            counted.iter().filter(|it| it.act.kind == act.kind && (self.origin)(it.act) == origin);
        let items =
            if origin.is_some() { alike.unique_by(|it| &it.act.item).count() as f32 } else { 1.0 };
        let in_feed = match (act.kind, is_followed) {
            (_, Some(true)) => company::FOLLOWED_WEIGHT,
            ("like", None) => company::UNKNOWN_AUTHOR_WEIGHT,
            _ => 1.0,
        };
        let of_kind = |acts: &[&Act]| acts.iter().filter(|it| it.kind == act.kind).count() as f32;
        let all = self.totals[act.kind] as f32 + company::UNSEEN_ACTIONS;
        let audience = self.on(act).len() as f32 / self.repeats(act, &act.user) as f32;
        let chance = (of_kind(self.of(other)) * audience / all).min(company::MOST_CHANCE);
        (1.0 - chance) * in_feed / (1.0 + (crowd.max(0.0) / tolerance).powi(2))
            * (2.0 * items.sqrt() - 1.0)
            / items
    }

    /// With the default settings.
    fn lockstep(&self, shared: &[Shared<'a>], met: usize) -> f32 {
        let is_meeting = |it: &Shared| it.rank < it.theirs && it.gap.is_some_and(|gap| gap <= 30);
        let (occasions, mut meetings, mut expected) = (occasions(shared.iter()), 0.0_f32, 0.0_f32);
        for (at, occasion) in occasions.iter().enumerate().filter(|it| it.1[0].act.second != 0) {
            let second = |at: usize| occasions[at][0].act.second;
            let is_sitting = at > 0 && second(at) - second(at - 1) <= lockstep::SITTING_SECONDS;
            let chance = |it: &&Shared<'a>| {
                let near = self.traffic(it.act, -30, 30) - 1.0;
                let flank = self.traffic(it.act, -90, -31).max(self.traffic(it.act, 31, 90));
                let others = (self.on(it.act).len() - self.repeats(it.act, &it.act.user)) as f32;
                let company = (lockstep::FADE * flank - 1.0).max(0.0) + lockstep::STRAY;
                let is_in_wave = near > 0.0 && others - near >= lockstep::WAVE * (near + 1.0);
                let least = if is_sitting && is_in_wave { lockstep::SITTING_CHANCE } else { 0.0 };
                ((company.min(lockstep::HABIT * near) / others).max(least) * it.theirs as f32)
                    .min(1.0)
            };
            let least = occasion.iter().filter(|it| is_meeting(it)).map(chance).reduce(f32::min);
            meetings += f32::from(least.is_some());
            expected += least.unwrap_or_else(|| occasion.iter().map(chance).fold(0.0, f32::max));
        }
        if meetings <= expected || meetings < 2.0 {
            return 0.0;
        }
        let nats = meetings * (meetings / expected).ln() - meetings + expected - (met as f32).ln();
        (nats / lockstep::FLAG_SURPRISE).min(if meetings < 5.0 { meetings / 5.0 } else { f32::MAX })
    }
}
