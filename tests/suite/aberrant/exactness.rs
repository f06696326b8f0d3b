//! The field and the walks, beside published answers and plain methods.

use itertools::Itertools;
use kithgraph::analyses::aberrant::field::{self, Spring};
use kithgraph::analyses::aberrant::graph::Graph;
use rand::RngExt;
use rand::seq::IndexedRandom;
use serde_json::{Value, json};

use crate::support::driver::{Driver, follow};
use crate::support::labelled::weighted_follows;
use crate::support::tables::number;
use crate::support::{gunzip, random, shared};

#[test]
fn the_field_gives_the_expected_answers_on_all_eight_graphs() {
    let Some(file) = shared("expected/aberrant.json") else { return };
    let expected: Value = serde_json::from_slice(&std::fs::read(file).unwrap()).unwrap();
    let graphs = expected["graphs"].as_object().unwrap();
    assert_eq!(graphs.len(), 8);
    for (name, expected) in graphs {
        let text = gunzip(&shared(&format!("data/graphs/{name}.txt.gz")).unwrap());
        let mut driver = Driver::new(&[
            "analyses=aberrant",
            "aberrant.innocence=0",
            "aberrant.degree_priors=0.1",
        ]);
        driver.feed(weighted_follows(&text)).refresh();
        let scores = driver.tables.rows("aberrant").map(|row| number(row, "score")).collect_vec();
        for (figure, found) in [
            ("vertices", scores.len() as f64),
            ("priors", driver.measure("priors")),
            ("lambda", driver.measure("lambda")),
            ("objective", driver.measure("objective")),
            ("sum_scores", scores.iter().sum()),
            ("distinct_scores", scores.iter().map(|score| score.to_bits()).unique().count() as f64),
            ("at_least_half", scores.iter().filter(|&&score| score >= 0.5).count() as f64),
        ] {
            let wanted = number(expected, figure);
            assert!(
                (found - wanted).abs() <= 1e-6 * wanted,
                "{name}: {figure} is {found}, not {wanted}"
            );
        }
    }
}

/// A random graph with labels, and its objective as the manual defines it.
#[derive(Debug)]
struct Case {
    links: Vec<(usize, usize, f64)>,
    /// Each account's prior and confidence.
    labels: Vec<Option<(f64, f64)>>,
    lambda_norm: f64,
    innocence: f64,
}

impl Case {
    /// Values come from short lists, as ties are what makes the least minimiser hard to find.
    fn random(accounts: usize, degree: f64, seed: u64) -> Case {
        let mut rng = random(seed);
        let weights: &[f64] = [&[1.0][..], &[1.0, 2.0, 5.0], &[0.1, 0.2, 0.3]][seed as usize % 3];
        let mut links = Vec::new();
        for (follower, target) in itertools::iproduct!(0..accounts, 0..accounts) {
            let is_drawn = rng.random::<f64>() * (accounts as f64) < degree;
            if follower != target && (is_drawn || (follower, target) == (1, 0)) {
                links.push((follower, target, *weights.choose(&mut rng).unwrap()));
            }
        }
        let mut pick = |values: &[f64]| *values.choose(&mut rng).unwrap();
        let (lambda_norm, innocence) = (pick(&[0.1, 1.0, 4.0]), pick(&[0.0, 0.0, 0.005, 0.05]));
        let label = |account| {
            let label = (pick(&[0.0, 0.0, 1.0, 1.0, 0.3, 0.8]), pick(&[1.0, 1.0, 0.25, 3.0]));
            (account == 0 || pick(&[0.0, 0.0, 0.0, 1.0, 1.0]) > 0.0).then_some(label)
        };
        Case { links, labels: (0..accounts).map(label).collect(), lambda_norm, innocence }
    }

    /// The factor and centre of each account's square.
    fn squares(&self) -> Vec<(f64, f64)> {
        let total: f64 = self.links.iter().map(|link| link.2).sum();
        let lambda = self.lambda_norm * total / self.labels.iter().flatten().count() as f64;
        let square = |(account, label): (usize, &Option<(f64, f64)>)| match *label {
            Some((prior, confidence)) => (lambda * confidence, prior),
            None => (self.innocence * (self.weight(|link| link.0 == account) + 20.0), 0.0),
        };
        self.labels.iter().enumerate().map(square).collect()
    }

    fn weight(&self, counts: impl Fn(&(usize, usize, f64)) -> bool) -> f64 {
        self.links.iter().filter(|link| counts(link)).map(|link| link.2).sum()
    }

    fn objective(&self, squares: &[(f64, f64)], x: &[f64]) -> f64 {
        let strain =
            squares.iter().zip(x).map(|((factor, centre), x)| factor * (x - centre).powi(2));
        strain.chain(self.links.iter().map(|&(from, to, w)| w * (x[to] - x[from]).max(0.0))).sum()
    }

    /// One field of every account's record.
    fn published(&self) -> impl Fn(&str) -> Vec<f64> {
        let mut driver = Driver::new(&[
            "analyses=aberrant",
            &format!("aberrant.lambda_norm={:?}", self.lambda_norm),
            &format!("aberrant.innocence={:?}", self.innocence),
        ]);
        driver.feed(self.links.iter().map(|(user, target, weight)| {
            json!({"type": "follow", "user": user, "target": target, "weight": weight})
        }));
        for (user, label) in self.labels.iter().enumerate() {
            driver.feed([follow(user, user, 1)]).feed(label.map(|(prior, confidence)| {
                json!({"type": "label", "user": user, "prior": prior, "confidence": confidence})
            }));
        }
        driver.refresh();
        move |field| {
            let value =
                |user: usize| number(driver.tables.row("aberrant", &user.to_string()), field);
            (0..self.labels.len()).map(value).collect()
        }
    }

    /// Knows nothing of cuts. It tries every order of the scores, ties included. Within one, the
    /// objective is a plain square for each group of equals, and a group with no square takes 0.
    fn least_minimiser(&self) -> Vec<f64> {
        let (squares, count) = (self.squares(), self.labels.len());
        let mut candidates = Vec::new();
        for ranks in (0..count).map(|_| 0..count).multi_cartesian_product() {
            if !ranks.iter().all(|&rank| rank == 0 || ranks.contains(&(rank - 1))) {
                continue;
            }
            let level = |&rank: &usize| {
                let group = || (0..count).filter(|&at| ranks[at] == rank).map(|at| squares[at]);
                let up = self.weight(|link| ranks[link.0] == rank && ranks[link.1] > rank);
                let down = self.weight(|link| ranks[link.1] == rank && ranks[link.0] < rank);
                let factor: f64 = group().map(|square| square.0).sum();
                let pull =
                    group().map(|square| square.0 * square.1).sum::<f64>() + (up - down) / 2.0;
                if factor > 0.0 { (pull / factor).clamp(0.0, 1.0) } else { 0.0 }
            };
            let x = ranks.iter().map(level).collect_vec();
            candidates.push((self.objective(&squares, &x), x));
        }
        let optimum = candidates.iter().map(|candidate| candidate.0).fold(f64::MAX, f64::min);
        candidates.retain(|candidate| candidate.0 <= optimum + 1e-12);
        (0..count).map(|at| candidates.iter().map(|(_, x)| x[at]).fold(1.0, f64::min)).collect()
    }

    /// Who is above `threshold`, by augmenting paths on a matrix.
    fn above(&self, threshold: f64) -> Vec<bool> {
        let count = self.labels.len();
        let (source, sink) = (count, count + 1);
        let mut residual = vec![vec![0.0; count + 2]; count + 2];
        self.links
            .iter()
            .for_each(|&(follower, target, weight)| residual[target][follower] = weight);
        for (at, (factor, centre)) in self.squares().into_iter().enumerate() {
            let gain = 2.0 * factor * (centre - threshold);
            (residual[source][at], residual[at][sink]) = (gain.max(0.0), (-gain).max(0.0));
        }
        loop {
            let (mut parents, mut queue, mut done) = (vec![None; count + 2], vec![source], 0);
            while let Some(&from) = queue.get(done) {
                for to in (0..count).chain([sink]) {
                    if parents[to].is_none() && residual[from][to] > 1e-12 {
                        parents[to] = Some(from);
                        queue.push(to);
                    }
                }
                done += 1;
            }
            if parents[sink].is_none() {
                return parents[..count].iter().map(Option::is_some).collect();
            }
            let path = || std::iter::successors(Some(sink), |&at| parents[at]).tuple_windows();
            let amount = path().map(|(to, from)| residual[from][to]).fold(f64::MAX, f64::min);
            for (to, from) in path() {
                residual[from][to] -= amount;
                residual[to][from] += amount;
            }
        }
    }

    /// By the power method, as a multiple of the average.
    fn rank(&self, backwards: bool, start: impl Fn(Option<(f64, f64)>) -> f64) -> Vec<f64> {
        let turn = |&(a, b, weight)| if backwards { (b, a, weight) } else { (a, b, weight) };
        let links: Vec<(usize, usize, f64)> = self.links.iter().map(turn).collect();
        let out = links.iter().map(|link| (link.0, link.2)).into_grouping_map().sum();
        let starts = self.labels.iter().copied().map(start).collect_vec();
        let (count, total) = (starts.len(), starts.iter().sum::<f64>().max(1e-9));
        let mut rank = vec![0.0; count];
        for _ in 0..150 {
            let mut next = vec![0.0; count];
            links.iter().for_each(|&(from, to, w)| next[to] += 0.85 * rank[from] * w / out[&from]);
            let left = count as f64 - next.iter().sum::<f64>();
            rank =
                next.iter().zip(&starts).map(|(got, start)| got + left * start / total).collect();
        }
        rank
    }
}

#[track_caller]
fn assert_close(found: &[f64], wanted: &[f64], tolerance: f64, case: &Case) {
    let is_close = found.iter().zip_eq(wanted).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(is_close, "{found:?} is not {wanted:?} in {case:?}");
}

#[test]
fn scores_are_the_least_minimiser_that_trying_every_order_finds() {
    for seed in 0..400 {
        let accounts = if seed % 40 == 0 { 6 } else { 2 + seed as usize % 4 };
        let case = Case::random(accounts, 1.6, seed);
        assert_close(&case.published()("score"), &case.least_minimiser(), 1e-9, &case);
    }
}

#[test]
fn on_larger_graphs_a_plain_cut_confirms_each_score_from_both_sides() {
    for seed in 0..30 {
        let case = Case::random(50, [1.2, 2.5, 6.0][seed as usize / 10], seed);
        let scores = case.published()("score");
        let levels = scores.iter().unique_by(|score| score.to_bits());
        for threshold in
            levels.flat_map(|level| [level - 1e-8, level + 1e-8]).filter(|&it| it > 0.0)
        {
            let above = scores.iter().map(|&score| score > threshold).collect_vec();
            assert_eq!(above, case.above(threshold), "at {threshold} in {case:?}");
        }
    }
}

#[test]
fn the_ranks_are_those_of_the_power_method() {
    for seed in 0..20 {
        let case = Case::random(3 + 2 * seed as usize, 2.0, seed);
        let published = case.published();
        let seeded = |label: Option<(f64, f64)>, end: f64| {
            let leaning = label.map(|(prior, confidence)| (1.0 - (prior - end).abs(), confidence));
            leaning.filter(|leaning| leaning.0 > 0.5).map_or(0.0, |leaning| leaning.0 * leaning.1)
        };
        assert_close(&published("pagerank"), &case.rank(false, |_| 1.0), 1e-4, &case);
        assert_close(&published("trustrank"), &case.rank(false, |it| seeded(it, 0.0)), 1e-4, &case);
        assert_close(
            &published("antitrustrank"),
            &case.rank(true, |it| seeded(it, 1.0)),
            1e-4,
            &case,
        );
    }
}

#[test]
fn at_a_fixed_lambda_a_new_follower_never_raises_a_score() {
    for seed in 0..60 {
        let mut case = Case::random(12, 2.0, seed);
        let (before, weight) = (case.published()("score"), case.weight(|_| true));
        let victim = seed as usize % 12;
        let worst = (0..12).sorted_by(|&a, &b| before[b].total_cmp(&before[a])).take(4);
        for fake in worst.filter(|&fake| fake != victim) {
            if case.weight(|link| (link.0, link.1) == (fake, victim)) == 0.0 {
                case.links.push((fake, victim, 3.0));
            }
        }
        case.lambda_norm *= weight / case.weight(|_| true);
        assert!(case.published()("score")[victim] <= before[victim] + 1e-9, "{case:?}");
    }
}

#[test]
fn a_long_chain_is_solved_on_a_small_stack() {
    const LENGTH: u32 = 200_000;
    let solve = |mutual: bool, innocence: f64| {
        let mut links = (1..LENGTH).map(|at| (at, at - 1, 1.0)).collect_vec();
        links.extend((1..LENGTH).filter(|_| mutual).map(|at| (at - 1, at, 1.0)));
        let graph = Graph::from_links(LENGTH as usize, links, &Default::default());
        let mut springs = vec![Spring { strength: innocence, rest: 0.0 }; LENGTH as usize];
        springs[0] = Spring { strength: 10.0, rest: 1.0 };
        let scores = field::solve(&graph, |_, at| springs[at as usize]).scores;
        scores.into_iter().map(field::score).collect_vec()
    };
    let check = move || {
        for mutual in [false, true] {
            assert!(solve(mutual, 0.0).iter().all(|&score| score == 1.0));
            // The one link from the chain to its head carries a pull of 1, shared among all.
            let (scores, level) = (solve(mutual, 1e-4), 0.5 / (1e-4 * f64::from(LENGTH - 1)));
            assert!(scores[0] == 0.95 && scores[1..].iter().all(|it| (it - level).abs() < 1e-9));
        }
    };
    std::thread::Builder::new().stack_size(128 << 10).spawn(check).unwrap().join().unwrap();
}
