//! Reloading the settings, JSON logs and shell completions.

use std::process::Command;

use kithgraph::model::time::Span;
use kithgraph::service::settings::{Settings, Sources};
use serde_json::{Value, json};
use tempfile::NamedTempFile;

use crate::support::broker::Broker;
use crate::support::driver::{clique, follow, lines, share};
use crate::support::instance::Deployment;
use crate::support::web::Client;
use crate::support::{finish, kithgraph};

/// A rumor has 2 of its author's 6 followers held. Then the settings are spoilt, then mended with
/// a larger budget, a longer tolerance, a lower β and a key that needs a restart. A second rumor
/// gets the new budget.
#[test]
fn sighup_changes_budgets_and_thresholds_and_leaves_standing_holds_alone() {
    let file = NamedTempFile::new().unwrap();
    let write = |text: &str| std::fs::write(file.path(), text).unwrap();
    write("blocking = {budget = 2, tolerance = '1h'}");
    let deployment = Deployment::new(Broker::common(), "reloaded").with(&[
        "analyses=trust,blocking",
        "blocking.strategy=frontier",
        "refresh.trust=1h",
        "log.format=json",
    ]);
    let mut events = Vec::from_iter((0..6).map(|fan| follow(fan, "author", 1)));
    events.extend(clique(&["a", "b", "c", "d"], 1));
    events.extend([share("post", "author", "p", 10), json!({"type": "rumor", "post": "p"})]);
    deployment.send(&lines(&events));
    let instance = deployment.run_with(&["--config", file.path().to_str().unwrap()]);
    deployment.await_progress();
    let holds = || {
        let records = deployment.broker.read("reloaded.blocking").into_iter();
        Vec::from_iter(records.map(|record| (record.key, record.value)))
    };
    let (before, client) = (holds(), Client::new(&instance.address));
    assert_eq!(before.len(), 2);
    client.await_answer("/v1/accounts/a", |it| it["trust"]["backbone_size"] == 1);

    write("blocking = {budget = 5, rounds = 0}");
    instance.signal("HUP");
    instance.await_metric(r#"settings_reloads_total{result="refused"}"#, 1.0);
    deployment.send(&lines(&[follow("x", "y", 11)]));
    client.await_answer("/v1/accounts/x", |it| it["following"] == 1);
    assert_eq!(holds(), before);

    write("blocking = {budget = 3, tolerance = '9h', history = '1d'}\ntrust.beta = 2");
    instance.signal("HUP");
    instance.await_metric(r#"settings_reloads_total{result="needs_restart"}"#, 1.0);
    client.await_answer("/v1/accounts/a", |it| it["trust"]["backbone_size"] == 4);
    deployment
        .send(&lines(&[share("post", "author", "q", 12), json!({"type": "rumor", "post": "q"})]));
    let rumor = client.await_answer("/v1/rumors/q", |it| it["rumor"]["holds"] == 3);
    assert!(rumor["rumor"]["account_hours"].as_f64().unwrap() > 3.0, "{rumor}");

    let log = instance.terminate();
    let after = holds();
    assert!(after.len() == 5 && before.iter().all(|hold| after.contains(hold)), "{after:?}");
    let log: Vec<Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    for (level, saying) in [
        ("ERROR", "old ones stay in force: the setting `blocking.rounds` must be at least 1"),
        ("INFO", "changed: blocking.budget, blocking.tolerance, trust.beta"),
        ("WARN", "until a restart: blocking.history"),
    ] {
        let says = |line: &Value| line["message"].as_str().unwrap().ends_with(saying);
        assert!(log.iter().any(|line| line["level"] == level && says(line)), "{saying}: {log:?}");
    }
}

/// Tries every switch and duration, so that a new one cannot slip through.
#[test]
fn no_reload_changes_what_the_state_keeps() {
    let defaults: toml::Table = include_str!("../../../config/kithgraph.toml").parse().unwrap();
    let sections = defaults.iter().filter_map(|(name, keys)| Some((name, keys.as_table()?)));
    let changes = sections.flat_map(|(section, keys)| {
        keys.iter().filter_map(move |(key, value)| match value {
            toml::Value::Boolean(on) => Some(format!("{section}.{key} = {}", !on)),
            _ => value.as_str()?.parse::<Span>().ok().map(|_| format!("{section}.{key} = '900d'")),
        })
    });
    let (file, mut applied) = (NamedTempFile::new().unwrap(), 0);
    for change in changes {
        for analyses in ["trust", "collusion", "aberrant", "review", "blocking"] {
            // The window of reposts counts only while they do.
            let on = if change.contains("reposts") { "" } else { "aberrant.reposts = true" };
            std::fs::write(file.path(), on).unwrap();
            let (file, assignments) = (file.path(), vec![format!("analyses={analyses}")]);
            let sources = Sources { file: Some(file.into()), assignments, ..Sources::default() };
            let old = Settings::load(&sources).unwrap();
            std::fs::write(file, format!("{on}\n{change}")).unwrap();
            let new = old.reloaded().unwrap();
            let kept = |settings: &Settings| format!("{:?}", settings.engine.retention());
            assert_eq!(kept(&new.settings), kept(&old), "{change}");
            assert_eq!(new.applied.len() + new.postponed.len(), 1, "{change}");
            applied += new.applied.len();
        }
    }
    assert!(applied > 20);
}

#[test]
fn bash_completes_commands_and_flags() {
    let script = finish(kithgraph().args(["completions", "bash"]), "").ok().stdout;
    let complete = |words: &str, last: &str| {
        let call = format!(
            "COMP_WORDS=({words} {last}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
             _kithgraph kithgraph {last} ''; echo \"${{COMPREPLY[@]}}\""
        );
        finish(&mut Command::new("bash"), format!("{script}\n{call}")).ok().stdout
    };
    assert_eq!(complete("kithgraph", "ana"), "analyze\n");
    assert_eq!(complete("kithgraph analyze", "--unt"), "--until\n");
}
