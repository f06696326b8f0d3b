//! A real model, which the first test to need it downloads to the user's cache.

use std::iter::zip;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use itertools::Itertools;
use kithgraph::service::embedder::{Model, folder_of};
use serde_json::{Value, json};

use super::detection::flagged;
use super::post;
use crate::checkpoints::fixture;
use crate::support::broker::Broker;
use crate::support::driver::{lines, share};
use crate::support::instance::Deployment;
use crate::support::tables::{Tables, number};
use crate::support::{finish, kithgraph};

const NAME: &str = "sentence-transformers/all-MiniLM-L6-v2";
const FILES: [&str; 5] =
    ["config.json", "modules.json", "1_Pooling/config.json", "tokenizer.json", "model.safetensors"];

static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| folder_of(NAME, None).unwrap());

fn setting() -> String {
    LazyLock::force(&FOLDER);
    format!("text.model={NAME}")
}

fn open(folder: &Path) -> Result<Model, String> {
    Model::open(folder.to_str().unwrap(), None).map_err(|error| format!("{error:#}"))
}

/// The model with one file replaced.
fn altered(name: &str, alter: impl Fn(String) -> String) -> Result<Model, String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("1_Pooling")).unwrap();
    for file in FILES.into_iter().filter(|&file| file != name) {
        std::os::unix::fs::symlink(FOLDER.join(file), folder.path().join(file)).unwrap();
    }
    let text = std::fs::read_to_string(FOLDER.join(name)).unwrap_or_default();
    std::fs::write(folder.path().join(name), alter(text)).unwrap();
    open(folder.path())
}

/// The fixture has every eighth number, scaled as ours are. They are from ONNX Runtime 1.32 with
/// Xenova/all-MiniLM-L6-v2 and Python's tokenizers 0.22.
#[test]
fn the_vectors_are_those_of_onnx_runtime_alone_or_in_a_batch() {
    let cases = String::from_utf8(fixture("minilm-vectors.jsonl")).unwrap();
    let cases: Vec<Value> = cases.lines().map(|line| line.parse().unwrap()).collect();
    let texts = cases.iter().map(|case| case["text"].as_str().unwrap()).collect_vec();
    let first = altered(FILES[2], |_| json!({"pooling_mode_cls_token": true}).to_string());
    let models = [("mean", open(&FOLDER).unwrap()), ("first", first.unwrap())];
    assert_ne!(models[0].1.hash, models[1].1.hash);
    for (pooling, model) in models {
        let vectors = model.embed(&texts);
        for (case, vector) in zip(&cases, &vectors) {
            let found = vector.as_ref().unwrap().iter().step_by(8).map(|&it| i64::from(it));
            let expected = case[pooling].as_array().unwrap().iter().map(|it| it.as_i64().unwrap());
            let error: i64 = found.zip_eq(expected).map(|(a, b)| (a - b).abs()).sum();
            assert!(error <= 1, "{pooling} is off by {error}: {}", case["text"]);
        }
        assert_eq!(model.embed(&texts[1..2]), vectors[1..2]);
    }
}

#[test]
fn a_model_that_would_be_misread_is_refused_with_the_reason() {
    let edits = [
        ("config.json", "\"bert\"", "\"mpnet\"", "its model_type is \"mpnet\""),
        ("config.json", "\"gelu\"", "\"relu\"", "its hidden_act"),
        ("config.json", "heads\": 12", "heads\": 0", "impossible"),
        ("config.json", "1536", "1024", "is not of the size"),
        ("config.json", "{", "", "config.json"),
        ("modules.json", "models.Normalize", "models.Dense", "a Dense module"),
        ("1_Pooling/config.json", "max_tokens\": false", "max_tokens\": true", "it pools by"),
        ("tokenizer.json", "WordPiece", "Unknown", "tokenizer.json"),
        ("model.safetensors", "", "version https://git-lfs.github.com/spec/v1", "is damaged"),
    ];
    for (file, from, to, reason) in edits {
        let refusal = altered(file, |text| text.replace(from, to)).err().unwrap();
        assert!(refusal.contains(reason), "{refusal}");
    }
    for name in ["./missing", "a/../b", "MiniLM"] {
        assert!(folder_of(name, None).unwrap_err().to_string().contains("neither a folder"));
    }
}

#[test]
fn a_failed_download_leaves_nothing_behind_and_does_not_stop_the_service() {
    let mirror = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let endpoint = format!("http://{}", mirror.local_addr().unwrap());
    std::thread::spawn(move || {
        use std::io::{Read, Write};
        for mut stream in mirror.incoming().flatten() {
            let _request = stream.read(&mut [0; 4_096]);
            stream.write_all(b"HTTP/1.1 200 OK\r\ncontent-length: 99\r\n\r\ncut short").ok();
        }
    });
    let cache = tempfile::tempdir().unwrap();
    let variables = [("HF_ENDPOINT", endpoint.as_ref()), ("XDG_CACHE_HOME", cache.path())];
    let mut analyze = kithgraph();
    analyze.args(["analyze", "-", "--set", "text.model=a/b", "--out"]).arg(cache.path());
    finish(analyze.envs(variables), "").fails(1, "cannot download the model a/b");
    assert_eq!(cache.path().join("kithgraph/models/a").read_dir().unwrap().count(), 0);

    let deployment = Deployment::new(Broker::common(), "no-model");
    let deployment = deployment.with(&["text.model=a/b", "text.backlog=2"]);
    deployment.send(&lines(&(0..5).map(|at| post("ann", &at.to_string(), "hi", 1)).collect_vec()));
    let instance = Deployment::start(deployment.command("run").envs(variables));
    instance.await_metric("problem{kind=\"model\"}", 1.0);
    instance.await_metric("texts_left_out_total", 3.0);
    instance.await_metric("texts_waiting", 2.0);
    instance.await_readiness(200, "leader");
}

#[test]
fn the_service_embeds_what_it_reads() {
    let deployment = Deployment::new(Broker::common(), "embedded");
    let deployment = deployment.with(&[&setting(), "text.threads=2"]);
    deployment.send(&lines(&(0..40).map(|at| post("ann", &at.to_string(), "hi", 1)).collect_vec()));
    let instance = deployment.run();
    instance.await_metric("texts_embedded_total", 40.0);
    instance.terminate();
}

/// Invented for this test. No two have half of their letters in common.
const REWORDED: [[&str; 2]; 5] = [
    [
        "Senator Hale has betrayed working families by voting against the minimum wage bill",
        "By opposing the bill on the minimum wage, Senator Hale betrayed families who work",
    ],
    [
        "Doctors don't want you to know that this simple tea cures diabetes in ten days",
        "A simple tea can cure diabetes within 10 days, and doctors are hiding it from you",
    ],
    [
        "The vaccine trial was stopped after dozens of volunteers fell seriously ill",
        "Dozens of volunteers got very sick, so they halted the trial of the vaccine",
    ],
    [
        "The protesters were paid by foreign governments to cause chaos in our streets",
        "To bring chaos to the streets, governments abroad have been paying protesters",
    ],
    [
        "Electric cars catch fire far more often than the manufacturers admit",
        "Manufacturers won't admit how often their electric vehicles catch fire",
    ],
];

#[test]
fn analyze_waits_for_the_model_which_finds_reworded_copies_and_gives_topics() {
    let mut events = Vec::new();
    for (round, texts) in (1..).zip(REWORDED) {
        for (user, text) in zip(["ann", "bob"], texts) {
            events.push(post(user, &format!("{user}{round}"), text, round * 86_400 + 17));
        }
    }
    // One reader's posts say the same in other words, and another's only look alike.
    events.push(post("dan", "river", "The bank of the river was flooded by the current", 9));
    events.push(post("dan", "money", "The bank of the driver was funded by the currency", 9));
    events.push(post("dan", "car", "My automobile broke down", 9));
    events.push(post("dan", "auto", "The car stopped working", 9));
    let reposts = [("sense", "car"), ("sense", "auto"), ("sound", "river"), ("sound", "money")];
    events.extend(reposts.map(|(user, post)| share("repost", user, post, 99)));
    let found = |settings: &[&str]| {
        let tables = Tables::analyzed(&lines(&events), settings);
        let credibility = |user| number(tables.row("collusion", user), "credibility");
        (flagged(&tables), credibility("sense") > credibility("sound"))
    };
    assert_eq!(found(&[]), (vec![], false));
    let settings = ["--set", &setting(), "--set=text.backlog=1", "--set=text.similarity=0.8"];
    assert_eq!(found(&settings), (vec!["ann".into(), "bob".into()], true));
}
