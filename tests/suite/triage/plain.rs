//! Triage by its definition, on a history in time order, with nothing indexed, sliced or rounded.
//! It knows no other analysis, and leaves out what only flags: ties and hints.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use serde_json::Value;
use xxhash_rust::xxh3::xxh3_64;

use super::{DAY, HOUR};
use crate::support::tables::text;

type Pair = (String, String);

#[derive(Default)]
pub struct Plain {
    follows: BTreeMap<Pair, i64>,
    undone: BTreeMap<Pair, i64>,
    /// On `like:POST` or `repost:POST`.
    actions: BTreeMap<Pair, i64>,
    blocks: BTreeMap<Pair, i64>,
    labels: BTreeMap<String, bool>,
    first_seen: BTreeMap<String, i64>,
    clock: i64,
}

pub struct Thresholds {
    pub window: i64,
    pub churn: f64,
    pub blocks: f64,
}

fn from<'a>(links: &'a BTreeMap<Pair, i64>, user: &'a str) -> impl Iterator<Item = (&'a str, i64)> {
    let rest = links.range((user.to_owned(), String::new())..);
    rest.take_while(move |it| it.0.0 == user).map(|(pair, &time)| (&*pair.1, time))
}

fn to<'a>(links: &'a BTreeMap<Pair, i64>, target: &str) -> Vec<&'a str> {
    links.keys().filter(|pair| pair.1 == target).map(|pair| &*pair.0).collect()
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / f64::max(count, 1.0)
}

fn sigmoid(log_odds: f64) -> f64 {
    1.0 / (1.0 + (-log_odds).exp())
}

impl Plain {
    pub fn apply(&mut self, event: &Value) {
        let (kind, user) = (text(event, "type"), text(event, "user"));
        let time = event["time"].as_i64().unwrap();
        self.clock = time;
        if !kind.starts_with("un") && kind != "label" {
            self.first_seen.entry(user.clone()).or_insert(time);
        }
        let pair = || (user.clone(), text(event, "target"));
        let action =
            || (user.clone(), format!("{}:{}", kind.trim_start_matches("un"), text(event, "post")));
        match &*kind {
            "follow" => _ = (self.follows.insert(pair(), time), self.undone.remove(&pair())),
            "unfollow" => self.undone.extend(self.follows.remove_entry(&pair())),
            "like" | "repost" => _ = self.actions.insert(action(), time),
            "unlike" | "unrepost" => _ = self.actions.remove(&action()),
            "block" => _ = self.blocks.insert(pair(), time),
            "label" => _ = self.labels.insert(user, event["prior"] == 1),
            other => panic!("{other} is not known here"),
        }
    }

    fn churn(&self, user: &str, limits: &Thresholds) -> f64 {
        let undone = from(&self.undone, user).map(|it| it.1 / 60).collect_vec();
        let kept =
            from(&self.follows, user).filter(|it| it.1 >= self.clock - limits.window).count();
        let share = undone.len() as f64 / (undone.len() + kept).max(1) as f64;
        let counts = undone.iter().counts().into_values().map(|count| count as f64);
        let weight: f64 = counts.map(|count| count.min(10.0) + (count - 10.0).max(0.0) / 5.0).sum();
        weight / limits.churn * (2.0 * share).min(1.0).powi(2)
    }

    fn blocked(&self, user: &str, limits: &Thresholds) -> f64 {
        let time = |blocker: &str| self.blocks[&(blocker.into(), user.into())];
        let mut blockers = to(&self.blocks, user);
        blockers.retain(|it| {
            time(it) >= self.first_seen[*it] + 7 * DAY && !to(&self.follows, it).is_empty()
        });
        let sketch = |blocker| {
            let all = from(&self.blocks, blocker).map(|it| it.0);
            all.sorted_by_key(|it| xxh3_64(it.as_bytes()))
                .take(4)
                .filter(|&it| it != user)
                .collect_vec()
        };
        let follows = |a: &str, b: &str| self.follows.contains_key(&(a.into(), b.into()));
        let mut hours = BTreeMap::<i64, f64>::new();
        for &blocker in &blockers {
            let listing = |other| blockers.iter().filter(|it| sketch(it).contains(&other)).count();
            let fans = |leader| blockers.iter().filter(|it| follows(it, leader)).count();
            let leaders =
                from(&self.follows, blocker).filter(|it| it.0 != user).map(|it| fans(it.0));
            let friends = blockers.iter().filter(|it| follows(blocker, it) && **it != user).count();
            let company = (sketch(blocker).into_iter().map(listing))
                .chain(leaders.filter(|fans| 2 * fans >= blockers.len()))
                .fold(1 + friends, usize::max);
            *hours.entry(time(blocker) / HOUR).or_default() += 1.0 / company as f64;
        }
        let needed = limits.blocks.max(to(&self.follows, user).len() as f64 / 10.0);
        hours.values().map(|votes| votes.min(10.0)).sum::<f64>() / needed
    }

    /// Of each account, from the labels outside the fold `without`.
    fn nearness(&self, without: Option<u32>) -> BTreeMap<&str, f64> {
        let actors: BTreeMap<_, _> =
            self.actions.keys().map(|it| (&*it.1, to(&self.actions, &it.1))).collect();
        // Each neighbour is the accounts whose mean it stands for.
        let neighbours = |user| {
            let linked = from(&self.follows, user).map(|it| it.0).chain(to(&self.follows, user));
            let things = from(&self.actions, user).map(|it| actors[it.0].clone());
            linked.map(|other| vec![other]).chain(things.filter(|it| it.len() > 1)).collect_vec()
        };
        let graph: BTreeMap<_, _> =
            self.accounts().into_iter().map(|it| (it, neighbours(it))).collect();
        let scale = if without.is_some() { 4.0 / 3.0 } else { 1.0 };
        let [(honest, honest_count), (abusive, abusive_count)] = [false, true].map(|side| {
            let is_seed =
                |user: &str| self.labels.get(user) == Some(&side) && Some(fold(user)) != without;
            let mut values: BTreeMap<_, _> = graph.keys().map(|&user| (user, 0.0)).collect();
            for _ in 0..=6 {
                let next = graph.iter().map(|(&user, all)| {
                    let around =
                        mean(all.iter().map(|some| mean(some.iter().map(|it| values[it]))));
                    (
                        user,
                        0.85 * around + scale * f64::from(is_seed(user)) / all.len().max(1) as f64,
                    )
                });
                values = next.collect();
            }
            (values, scale * self.labels.keys().filter(|it| is_seed(it)).count() as f64)
        });
        let all = honest_count + abusive_count;
        let smoothing = 0.2 * all / (2 * self.follows.len() + self.actions.len()) as f64 + 1e-4;
        let side = |value: f64, count: f64| value * (all + 10.0) / (count + 10.0) + smoothing;
        let ratio = |user| side(abusive[user], abusive_count) / side(honest[user], honest_count);
        graph.keys().map(|&user| (user, ratio(user).ln().clamp(-4.0, 4.0))).collect()
    }

    fn accounts(&self) -> BTreeSet<&str> {
        let linked = self.follows.keys().flat_map(|pair| [&*pair.0, &*pair.1]);
        linked.chain(self.actions.keys().chain(self.undone.keys()).map(|pair| &*pair.0)).collect()
    }

    fn habits(&self, user: &str) -> [f64; 8] {
        let log = |count: usize| (count as f64).ln_1p();
        let own = |user| from(&self.follows, user).chain(from(&self.actions, user)).collect_vec();
        let audience = |it: &str| [to(&self.follows, it), to(&self.actions, it)].concat();
        let (targets, followers) = (own(user), to(&self.follows, user));
        let company = targets.iter().map(|&(target, _)| match target.contains(':') {
            true => mean(audience(target).into_iter().map(|it| log(own(it).len()))),
            false => log(own(target).len()),
        });
        let times = targets.iter().map(|it| it.1);
        let days = |seconds: i64| (seconds as f64 / DAY as f64).ln_1p();
        let busiest = times.clone().map(|time| time / DAY).counts().into_values().max();
        [
            log(targets.len()),
            log(followers.len()),
            mean(from(&self.follows, user).map(|it| followers.contains(&it.0).into())),
            mean(targets.iter().map(|it| log(audience(it.0).len()))),
            mean(company),
            days(times.minmax().into_option().map_or(0, |(first, last)| last - first)),
            busiest.unwrap_or(0) as f64 / targets.len().max(1) as f64,
            days(self.first_seen.get(user).map_or(0, |first| self.clock - first)),
        ]
    }

    /// The priority and probability of each account that has a follow or an action, and no label.
    pub fn assess(&mut self, limits: &Thresholds) -> BTreeMap<String, (f64, Option<f64>)> {
        let start = self.clock - limits.window;
        for links in [&mut self.undone, &mut self.actions, &mut self.blocks] {
            links.retain(|_, time| *time >= start);
        }
        let nearness = [Some(0), Some(1), Some(2), Some(3), None].map(|fold| self.nearness(fold));
        let features = |user: &str| {
            let near = nearness
                [if self.labels.contains_key(user) { fold(user) as usize } else { 4 }][user];
            let levels = [self.churn(user, limits), self.blocked(user, limits)];
            let [churn, blocked] = levels.map(|it| if it >= 0.25 { it / (1.0 + it) } else { 0.0 });
            let flagged = levels.iter().any(|&level| level >= 1.0).into();
            [
                &[1.0, flagged, churn, blocked, near.max(0.0), (-near).max(0.0)][..],
                &self.habits(user),
            ]
            .concat()
        };
        let mut rows: BTreeMap<_, _> =
            self.accounts().into_iter().map(|it| (it, features(it))).collect();
        let label = |user: &&str| self.labels.get(*user).map(|&label| f64::from(label));
        let mut examples =
            rows.keys().filter_map(|user| Some((*user, label(user)?, 1.0))).collect_vec();
        let abusive = examples.iter().filter(|it| it.1 == 1.0).count();
        let is_calibrated = abusive.min(examples.len() - abusive) >= 10;
        let priors = [[-3.0, 0.1], [0.0, 0.25], [6.0, 0.1], [6.0, 0.1], [0.6, 4.0], [-0.6, 4.0]];
        let priors = priors.into_iter().chain([[0.0, 2.0]; 8]).collect_vec();
        let mut weights = priors.iter().map(|prior| prior[0]).collect_vec();
        if is_calibrated {
            let lacking = 20.0 - examples.iter().filter(|it| rows[it.0][1] == 0.0).count() as f64;
            let others =
                rows.keys().filter(|it| label(it).is_none() && rows[*it][1] == 0.0).collect_vec();
            let weight = (lacking / others.len() as f64).clamp(0.0, 1.0);
            examples.extend(others.into_iter().map(|&user| (user, 0.0, weight)));
            let total: f64 = examples.iter().map(|it| it.2).sum();
            for at in 6..14 {
                let moment = |power| {
                    examples.iter().map(|it| it.2 * rows[it.0][at].powi(power)).sum::<f64>() / total
                };
                let (mean, deviation) =
                    (moment(1), (moment(2) - moment(1).powi(2)).max(0.0025).sqrt());
                rows.values_mut()
                    .for_each(|row| row[at] = ((row[at] - mean) / deviation).clamp(-4.0, 4.0));
            }
            let examples = examples.iter().map(|it| (&rows[it.0][..], it.1, it.2)).collect_vec();
            descend(&mut weights, &priors, &examples);
        }
        let log_odds = |row: &Vec<f64>| row.iter().zip(&weights).map(|(a, b)| a * b).sum::<f64>();
        let quartile = rows.values().map(log_odds).sorted_by(f64::total_cmp).nth(rows.len() / 4);
        let discount = quartile.filter(|_| is_calibrated).map_or(0.0, |it| (it + 3.0).max(0.0));
        let open = rows
            .iter()
            .filter(|it| label(it.0).is_none())
            .map(|it| (it.0.to_string(), log_odds(it.1)));
        open.map(|(user, it)| (user, (sigmoid(it - discount), is_calibrated.then(|| sigmoid(it)))))
            .collect()
    }
}

fn fold(user: &str) -> u32 {
    xxh3_64(user.as_bytes()) as u32 % 4
}

/// One weight at a time, by steps that cannot overshoot.
fn descend(weights: &mut [f64], priors: &[[f64; 2]], examples: &[(&[f64], f64, f64)]) {
    let mut sums = examples
        .iter()
        .map(|it| it.0.iter().zip(&*weights).map(|(a, b)| a * b).sum::<f64>())
        .collect_vec();
    for (at, [usual, firmness]) in (0..500).flat_map(|_| priors.iter().enumerate()) {
        let (mut slope, mut bound) = (firmness * (weights[at] - usual), *firmness);
        for ((row, outcome, weight), sum) in examples.iter().zip(&sums) {
            slope += weight * (sigmoid(*sum) - outcome) * row[at];
            bound += weight * row[at] * row[at] / 4.0;
        }
        weights[at] -= slope / bound;
        sums.iter_mut().zip(examples).for_each(|(sum, it)| *sum -= slope / bound * it.0[at]);
    }
}
