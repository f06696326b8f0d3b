//! Which labels the analyses are told, and which they are judged on.

use std::collections::BTreeMap;

use itertools::Itertools;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::labels::{Labels, Verdict, standing};
use crate::model::time::Time;

#[derive(Default)]
pub struct Split {
    pub told: BTreeMap<String, Verdict>,
    /// Whether each is abusive.
    pub held_out: BTreeMap<String, bool>,
    /// The same, for those that would have been in either part if the events knew them.
    pub absent: BTreeMap<String, bool>,
}

/// A seeded draw that depends on neither the order of the file nor the other accounts.
pub fn draw(user: &str, seed: u64) -> u64 {
    xxh3_64_with_seed(user.as_bytes(), seed)
}

/// The time after which about `share` of the accounts were first decided on. It lies just before one
/// of those decisions, so that what a moderator saw counts.
pub fn cut(labels: &Labels, share: f64) -> Option<Time> {
    let firsts = labels.0.values().filter_map(|verdicts| verdicts[0].time).sorted().collect_vec();
    let first_held_out = firsts.get(((1.0 - share) * firsts.len() as f64) as usize)?;
    Some(Time(first_held_out.0 - 1))
}

impl Split {
    /// Holds out `share` of the abusive accounts, and the same of the honest.
    pub fn at_random(
        labels: &Labels,
        share: f64,
        seed: u64,
        is_known: impl Fn(&str) -> bool,
    ) -> Split {
        let mut split = Split::default();
        let all = labels.0.iter().filter_map(|(user, all)| Some((user, standing(all, None)?)));
        let known = all.filter(|&(user, verdict)| split.admits(user, is_known(user), verdict));
        let (abusive, honest): (Vec<_>, Vec<_>) = known.partition(|it| it.1.is_abuse());
        for mut class in [abusive, honest] {
            class.sort_by_cached_key(|(user, _)| draw(user, seed));
            let (held_out, told) = class.split_at((share * class.len() as f64).round() as usize);
            split.held_out.extend(held_out.iter().map(|it| (it.0.clone(), it.1.is_abuse())));
            split.told.extend(told.iter().map(|it| (it.0.clone(), it.1)));
        }
        split
    }

    /// Tells what stood at the cut, and holds out the last word on the accounts that had none then.
    pub fn by_time(labels: &Labels, cut: Time, is_known: impl Fn(&str) -> bool) -> Split {
        let mut split = Split::default();
        for (user, all) in &labels.0 {
            match (standing(all, Some(cut)), standing(all, None)) {
                (Some(then), _) if split.admits(user, is_known(user), then) => {
                    split.told.insert(user.clone(), then);
                }
                (None, Some(last)) if split.admits(user, is_known(user), last) => {
                    split.held_out.insert(user.clone(), last.is_abuse());
                }
                _ => {}
            }
        }
        split
    }

    fn admits(&mut self, user: &str, is_known: bool, verdict: Verdict) -> bool {
        self.absent.extend((!is_known).then(|| (user.into(), verdict.is_abuse())));
        is_known
    }
}

/// Deals the labels out anew among their accounts.
pub fn shuffle<T: Copy>(labels: &mut BTreeMap<String, T>, seed: u64) {
    let dealt = labels.iter().sorted_by_cached_key(|(user, _)| draw(user, !seed));
    let dealt = dealt.map(|label| *label.1).collect_vec();
    labels.values_mut().zip(dealt).for_each(|(label, other)| *label = other);
}
