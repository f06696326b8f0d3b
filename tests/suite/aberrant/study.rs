//! `study aberrant`, as a user runs it.

use itertools::Itertools;
use kithgraph::analyses::aberrant::graph::Graph;
use kithgraph::lab::study::aberrant::partition::{distinct, percentiles, sweep};
use rand::RngExt;
use serde_json::Value;

use crate::support::driver::{clique, follow, lines};
use crate::support::labelled::label;
use crate::support::tables::number;
use crate::support::{Finished, finish, kithgraph, random, shared};

fn study(input: &str, arguments: &[&str]) -> Finished {
    finish(kithgraph().args(["study", "aberrant"]).args(arguments), input)
}

fn rows(finished: Finished) -> Vec<Value> {
    let report: Value = serde_json::from_str(&finished.ok().stdout).unwrap();
    report["rows"].as_array().unwrap().clone()
}

#[test]
fn the_search_reaches_the_paper_s_figures_for_the_field() {
    // Table 2 gives the best of all methods, and the field's share of that.
    let paper = [
        ("bison", 0.279 * 0.824),
        ("hens", 0.233 * 0.993),
        ("blogs", 0.302),
        ("florida-wet", 0.588),
    ];
    for (name, figure) in paper {
        let Some(file) = shared(&format!("data/graphs/{name}.txt.gz")) else { return };
        let rows = rows(study("", &[file.to_str().unwrap(), "--json"]));
        let methods = rows.iter().map(|row| row["method"].as_str().unwrap()).collect_vec();
        assert_eq!(methods, ["mrf", "trustrank", "antitrustrank", "pagerank", "random"]);
        let found = rows.iter().map(|row| number(row, "modularity")).collect_vec();
        assert!(found[0] >= 0.95 * figure, "{name}: {found:?}");
        assert!(found[..4].iter().all(|&method| method > found[4]), "{name}: {found:?}");
    }
}

#[test]
fn the_sweep_gives_what_counting_each_partition_does() {
    let mut rng = random(1);
    let links = (0..300).map(|_| [(); 2].map(|()| rng.random_range(0..40u32)));
    let links = links.unique().filter(|[a, b]| a != b).collect_vec();
    let weight = |[a, b]: [u32; 2]| f64::from(1 + (a + 2 * b) % 4);
    let weighted = links.iter().map(|&link| (link[0], link[1], weight(link)));
    let graph = Graph::from_links(40, weighted.collect(), &Default::default());
    let scores = (0..40).map(|_| f64::from(rng.random_range(0..25)) / 25.0).collect_vec();
    let total: f64 = links.iter().map(|&link| weight(link)).sum();
    for found in [distinct, percentiles].iter().flat_map(|it| sweep(&graph, &scores, &it(&scores)))
    {
        let side = |at: u32| usize::from(scores[at as usize] >= found.threshold);
        let (mut w, mut n) = ([[0.0; 2]; 2], [0.0; 2]);
        links.iter().for_each(|&[a, b]| w[side(a)][side(b)] += weight([a, b]));
        (0..40).for_each(|at| n[side(at)] += 1.0);
        for (found, wanted) in [
            (
                Some(found.modularity),
                4.0 * (w[0][0] * w[1][1] - 0.75 * w[0][1] * w[0][1]) / total / total,
            ),
            (found.normal_to_aberrant, w[0][1] / n[0] / (total / 40.0)),
            (found.aberrant_to_aberrant, w[1][1] / n[1] / (total / 40.0)),
            (found.share_from_normal, w[0][1] / (w[0][1] + w[1][1])),
        ] {
            assert!(found.map_or(wanted.is_nan(), |found| (found - wanted).abs() < 1e-12));
        }
    }
}

#[test]
fn a_user_s_own_labels_and_seed_give_one_answer_on_any_number_of_threads() {
    let mut events = [clique(&["a", "b", "c"], 1), clique(&["x", "y", "z"], 1)].concat();
    events.extend([follow("x", "a", 1), label("a", 0, 1), label("z", 1, 1)]);
    let folder = tempfile::tempdir().unwrap();
    let run = |threads: &str, seed: &str| {
        let mut command = kithgraph();
        command.env("RAYON_NUM_THREADS", threads).args(["study", "aberrant", "-", "--labels"]);
        command.args(["--json", "--trials", "25", "--seed", seed, "--out"]).arg(folder.path());
        rows(finish(&mut command, lines(&events)))
    };
    let found = run("1", "7");
    assert!(found == run("3", "7") && found != run("3", "8"));
    assert!((number(&found[0], "modularity") - 4.0 * 36.0 / 169.0).abs() < 1e-12);
    for (name, holds) in [("table.md", "0.852"), ("sweep.md", "Random"), ("sweep.svg", "TrustRank")]
    {
        assert!(std::fs::read_to_string(folder.path().join(name)).unwrap().contains(holds));
    }
}

#[test]
fn a_graph_that_cannot_be_studied_is_refused_with_a_remedy() {
    let said = study("a b 2\nb c -1\n", &["-", "--trials", "1"]).ok().stderr;
    assert!(said.contains("not used: 1 negative_edge") && said.contains("1 follows"), "{said}");
    let said = study("a b 2\nb c -1\n", &["-", "--unweighted", "--trials", "1"]).ok().stderr;
    assert!(said.contains("3 accounts, 2 follows, weights from 1 to 1"), "{said}");
    study("a a\n", &["-"]).fails(1, "holds no follows");
    study("a b\n", &["-", "--labels"]).fails(1, "holds no `label` events");
    study("a b\n", &["-", "--innocence", "nan"]).fails(2, "must be from 0");
}
