//! The five rules for false times, straight from their definitions.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use kithgraph::analyses::collusion::pass::supports::Support;

fn limit(counts: impl Iterator<Item = usize>) -> usize {
    let counts = counts.sorted().collect_vec();
    8 * counts[(counts.len() - 1) / 2] + 20
}

fn surges(periods: &BTreeMap<u32, usize>) -> BTreeSet<u32> {
    let counts = periods.values().copied().collect_vec();
    let ends = (1..=counts.len().div_ceil(1440)).map(|block| counts.len().min(block * 1440));
    let limits =
        ends.map(|end| limit(counts[..end].iter().rev().take(1440).copied())).collect_vec();
    let is_surge = |at: usize| {
        (0..limits.len()).all(|block| block.abs_diff(at / 1440) > 1 || counts[at] > limits[block])
    };
    periods.keys().enumerate().filter(|it| is_surge(it.0)).map(|it| *it.1).collect()
}

/// The shares whose times are exact.
pub fn timed(shares: &[Support]) -> BTreeSet<Support> {
    let shares = shares.iter().copied().filter(|it| it.second != 0).collect_vec();
    let posts = |seconds: u32| -> BTreeMap<u32, usize> {
        let stamps = shares.iter().map(|it| (it.second / seconds, it.post)).unique();
        stamps.counts_by(|it| it.0).into_iter().collect()
    };
    let (seconds, minutes) = (surges(&posts(1)), surges(&posts(60)));

    let stamps = shares.iter().map(|it| (it.second, it.post)).unique().counts_by(|it| it.0 % 3600);
    let stamps = |second: u32| stamps.get(&(second % 3600)).copied().unwrap_or(0);
    let is_rounded =
        |second: u32| stamps(second) > limit((0..60).map(|it| stamps(second + 60 * it)));

    let runs = shares.iter().counts_by(|it| (it.user, it.second));
    let batches = runs.iter().filter(|run| *run.1 >= 3).counts_by(|run| run.0.0);
    let is_batch = |it: &Support| {
        let size = runs[&(it.user, it.second)];
        size >= 20 || (size >= 3 && batches[&it.user] == 1)
    };

    let audiences = shares.iter().into_group_map_by(|it| it.post);
    let mut openings = shares.iter().into_group_map_by(|it| (it.second, it.post));
    openings.retain(|(second, post), run| {
        run.len() >= 3
            && run.len() >= audiences[post].iter().filter(|it| it.second < *second).count()
    });
    let during = |period| openings.iter().filter(move |it| it.0.0 / 600 == period).map(|it| it.1);
    let counts = openings.keys().counts_by(|it| it.0 / 600);
    let periods = posts(600).into_keys().map(|it| (it, counts.get(&it).copied().unwrap_or(0)));
    let mut crawls = surges(&periods.collect());
    crawls.retain(|&period| {
        let sizes = during(period).map(Vec::len).sorted().collect_vec();
        during(period).flatten().unique_by(|it| it.user).count() >= 4 * sizes[sizes.len() / 2]
    });

    let is_false = |it: &Support| {
        is_rounded(it.second)
            || seconds.contains(&it.second)
            || minutes.contains(&(it.second / 60))
            || is_batch(it)
            || (crawls.contains(&(it.second / 600)) && openings.contains_key(&(it.second, it.post)))
    };
    shares.iter().copied().filter(|it| !is_false(it)).collect()
}
