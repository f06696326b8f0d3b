//! Credibility and merit.

use std::process::Command;

use kithgraph::analyses::collusion::pass::birdnest::{Gaps, ordinariness};
use rand::RngExt;
use serde_json::{Value, json};

use crate::support::driver::{Driver, alone, share};
use crate::support::tables::{Tables, number};
use crate::support::{finish, gunzip, random, shared};

const PLAIN: [&str; 3] =
    ["analyses=collusion", "collusion.birdnest=false", "collusion.topics=false"];

fn credibility(driver: &mut Driver, user: &str) -> f64 {
    driver.refresh();
    number(driver.tables.row("collusion", user), "credibility")
}

#[test]
fn with_seeds_and_topics_off_it_equals_the_reference() {
    let Some(reference) = shared("tools/corerank.py") else { return };
    let log = gunzip(&shared("data/reposts/douban.tsv.gz").unwrap());
    // Some reposts become quotes, and some pairs get both.
    let events = log.lines().enumerate().flat_map(|(at, line)| {
        let fields: Vec<_> = line.split('\t').collect();
        let kinds: &[&str] = [&["quote"][..], &["quote", "repost"], &["repost"]][(at % 9).min(2)];
        kinds.iter().map(move |kind| format!("{}\n", share(kind, fields[0], fields[1], 1)))
    });
    let settings: Vec<_> = PLAIN
        .into_iter()
        .chain(["collusion.window=forever"])
        .flat_map(|setting| ["--set", setting])
        .collect();
    for events in [events.collect(), gunzip(&shared("data/pheme/events.jsonl.gz").unwrap())] {
        let expected =
            finish(Command::new("python3").arg(&reference).arg("-"), &events).ok().stdout;
        let (expected, tables): (Value, _) =
            (serde_json::from_str(&expected).unwrap(), Tables::analyzed(&events, &settings));
        for (output, field) in [("collusion", "credibility"), ("posts", "merit")] {
            let expected = expected[field].as_object().unwrap();
            assert_eq!(
                tables.rows(output).filter(|row| row["supports"] != 0).count(),
                expected.len()
            );
            for (key, value) in expected {
                assert!(
                    (number(tables.row(output, key), field) - value.as_f64().unwrap()).abs() < 1e-4,
                    "{field} of {key}"
                );
            }
        }
    }
}

/// With no weight on the graph, credibility is (0.9 + 3τ) / (3.9 + supports), so τ can be read off.
fn topic_terms(posts: &[Value], supports: &[(String, Vec<String>)]) -> Vec<f64> {
    let mut driver = Driver::new(&[
        "analyses=collusion",
        "collusion.birdnest=false",
        "collusion.weights.graph=0",
    ]);
    driver.feed(posts).feed(
        supports
            .iter()
            .flat_map(|(user, posts)| posts.iter().map(move |post| share("repost", user, post, 2))),
    );
    supports
        .iter()
        .map(|(user, posts)| {
            (credibility(&mut driver, user) * (3.9 + posts.len() as f64) - 0.9) / 3.0
        })
        .collect()
}

fn post(id: &str, field: &str, content: Value) -> Value {
    json!({"type": "post", "user": "author", "post": id, field: content, "time": 1})
}

fn reading(readers: &[&[&str]]) -> Vec<(String, Vec<String>)> {
    (0..)
        .zip(readers)
        .map(|(user, posts): (u32, _)| {
            (user.to_string(), posts.iter().map(|&post| post.into()).collect())
        })
        .collect()
}

#[test]
fn the_topic_term_is_the_mean_cosine_over_pairs_of_one_length() {
    let mut rng = random(1);
    let vectors: Vec<Vec<f64>> =
        (0..30).map(|at| (0..3 + at % 2).map(|_| rng.random_range(-1.0..2.0)).collect()).collect();
    let posts: Vec<_> = vectors
        .iter()
        .enumerate()
        .map(|(at, vector)| post(&at.to_string(), "embedding", json!(vector)))
        .collect();
    let read: Vec<Vec<usize>> =
        (0..25).map(|_| rand::seq::index::sample(&mut rng, 30, 6).into_vec()).collect();
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let mean_cosine = |posts: &Vec<usize>| {
        let pairs = posts
            .iter()
            .flat_map(|a| posts.iter().filter(move |b| a < *b).map(move |b| (*a, *b)))
            .map(|(a, b)| (&vectors[a], &vectors[b]));
        let cosines: Vec<_> = pairs
            .filter(|(a, b)| a.len() == b.len())
            .map(|(a, b)| dot(a, b) / (dot(a, a) * dot(b, b)).sqrt())
            .collect();
        cosines.iter().sum::<f64>() / cosines.len() as f64
    };
    let plain: Vec<_> = read.iter().map(mean_cosine).collect();
    let (least, most) =
        (plain.iter().copied().fold(1.0, f64::min), plain.iter().copied().fold(-1.0, f64::max));
    let supports: Vec<_> = (0..)
        .zip(&read)
        .map(|(user, posts): (u32, _)| {
            (user.to_string(), posts.iter().map(usize::to_string).collect())
        })
        .collect();
    for (term, plain) in topic_terms(&posts, &supports).into_iter().zip(plain) {
        assert!((term - (plain - least) / (most - least)).abs() < 1e-4);
    }
}

#[test]
fn texts_in_any_script_and_audiences_give_vectors_and_kinds_are_not_mixed() {
    let texts = [
        ("a", "今日の東京の天気は晴れです"),
        ("b", "明日の東京の天気は雨です"),
        ("c", "Курс рубля снова вырос"),
        ("d", "КУРС РУБЛЯ снова упал!"),
        ("e", "a recipe for lentil soup"),
    ];
    let mut posts: Vec<_> = texts.iter().map(|(id, text)| post(id, "text", json!(text))).collect();
    posts.push(post("vector", "embedding", json!(vec![1.0; 128])));
    let terms = topic_terms(
        &posts,
        &reading(&[&["a", "b"], &["c", "d"], &["a", "c", "e"], &["e", "vector"]]),
    );
    assert!(terms[0] > 0.5 && terms[1] > 0.5 && terms[2] < 1e-4 && terms[3] > 0.9999, "{terms:?}");

    let (left, right): (&[&str], &[&str]) = (&["l1", "l2"], &["r1", "r2"]);
    let mixed: &[&str] = &["l1", "r1"];
    let terms = topic_terms(&[], &reading(&[[left; 10], [right; 10], [mixed; 10]].concat()[..21]));
    assert!(terms[0] > 0.7 && terms[10] > 0.7 && terms[20] < 1e-4, "{terms:?}");
}

#[test]
fn birdnest_finds_the_account_whose_gaps_fit_neither_crowd() {
    let mut rng = random(1);
    let mut history = |buckets: std::ops::Range<usize>, count| {
        let mut gaps = Gaps::default();
        (0..count).for_each(|_| gaps[rng.random_range(buckets.clone())] += 1);
        gaps
    };
    let mut histories: Vec<_> =
        (0..600).map(|at| history(if at % 2 == 0 { 3..6 } else { 5..8 }, 20)).collect();
    histories.extend([history(0..3, 60), history(0..3, 2), Gaps::default()]);
    let seeds = ordinariness(&Vec::from_iter(0..603), |at| histories[at], &alone());
    assert_eq!((seeds[600], seeds[602]), (0.0, 1.0));
    assert!(seeds[601] > seeds[600], "two odd gaps say less than sixty");
    assert!(seeds[..600].iter().all(|&seed| seed > 0.3));
}

#[test]
fn labels_pull_credibility_their_way_until_they_are_cleared() {
    let mut driver = Driver::new(&PLAIN);
    driver.feed(["a", "b", "c"].map(|user| share("repost", user, "p", 1)));
    let label =
        |prior: Value, time| json!({"type": "label", "user": "a", "prior": prior, "time": time});
    let unlabelled = credibility(&mut driver, "a");
    assert!(credibility(driver.feed([label(json!(1), 5), label(json!(0), 4)]), "a") < 0.05);
    assert!(credibility(driver.feed([label(json!(0), 6)]), "a") > 0.98);
    assert_eq!(
        credibility(driver.feed([label(Value::Null, 8), label(json!(1), 7)]), "a"),
        unlabelled
    );
}
