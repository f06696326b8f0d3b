//! The files in deploy/, against a real Prometheus and the real binary.

use std::collections::BTreeSet;
use std::process::Command;
use std::time::Duration;

use kithgraph::analyses::trust::TRUST;
use kithgraph::lab::generate::demo::Story;
use kithgraph::service::settings::{Settings, Sources};
use kithgraph::service::{ListenAddress, Problem};
use serde_json::Value;

use crate::support::background::Background;
use crate::support::broker::free_address;
use crate::support::tables::text;
use crate::support::{ROOT, eventually, finish, kithgraph};

fn file(path: &str) -> String {
    std::fs::read_to_string(format!("{ROOT}/{path}")).unwrap()
}

fn promtool(arguments: &[&str], input: &str) {
    finish(Command::new("promtool").current_dir(ROOT).args(arguments), input).ok();
}

/// What follows `key` on each line that has it.
fn values<'a>(text: &'a str, key: &'a str) -> impl Iterator<Item = &'a str> {
    text.lines().filter_map(move |line| Some(line.split_once(key)?.1.trim()))
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

#[test]
fn promtool_accepts_the_settings_and_the_rules_pass_their_cases() {
    let settings = ["deploy", "deploy/compose", "deploy/kubernetes"];
    for folder in settings {
        promtool(&["check", "config", &format!("{folder}/prometheus.yml")], "");
    }
    promtool(&["test", "rules", "deploy/alerts.test.yml"], "");
}

#[test]
fn every_alert_has_a_case_and_a_place_in_the_runbook() {
    let [rules, cases, runbook] =
        ["deploy/alerts.yml", "deploy/alerts.test.yml", "docs/runbook.md"].map(file);
    let alerts: Vec<_> = values(&rules, "- alert:").collect();
    let links: Vec<_> = values(&rules, "runbook_url: docs/runbook.md#").collect();
    assert!(!alerts.is_empty() && alerts.len() == links.len());
    for (alert, link) in alerts.into_iter().zip(links) {
        assert!(cases.contains(&format!("alertname: {alert}")), "{alert} has no case");
        let section = runbook.split("\n## ").find(|section| {
            section.lines().next().unwrap().to_lowercase().replace(' ', "-") == link
        });
        assert!(section.is_some_and(|text| text.contains(alert)), "#{link} must name {alert}");
    }
}

#[test]
fn the_alerts_and_the_runbook_agree_with_the_service_on_which_problems_end_readiness() {
    let [rules, runbook] = ["deploy/alerts.yml", "docs/runbook.md"].map(file);
    let mild = Problem::all(&[]).filter(|problem| !problem.ends_readiness());
    let mild: BTreeSet<_> = mild.map(Problem::name).collect();
    for selector in [r#"kithgraph_problem{kind!~""#, r#"kithgraph_problem{kind=~""#] {
        let pattern = values(&rules, selector).next().unwrap().split('"').next().unwrap();
        assert_eq!(pattern.split('|').map(String::from).collect::<BTreeSet<_>>(), mild);
    }
    // In the runbook, `trust_failed` stands for the failure of any analysis.
    for problem in Problem::all(&[TRUST]) {
        let start = format!("| `{}`", problem.name());
        let row = runbook.lines().find(|line| line.starts_with(&start));
        let ready = if problem.ends_readiness() { "no" } else { "yes" };
        assert_eq!(row.and_then(|row| row.split(" | ").nth(1)), Some(ready), "{start}");
    }
}

/// No container or unit is started in tests, so this is what notices a renamed setting.
#[test]
fn each_deployment_gives_valid_settings() {
    let variables = |paths: &[&str]| -> Vec<(String, String)> {
        let text: String = paths.iter().map(|path| file(path)).collect();
        let lines = text.lines().filter(|line| !line.trim_start().starts_with('#'));
        let assignment = |line: &str| {
            let (name, value) = line[line.find("KITHGRAPH_")?..].split_once(['=', ':'])?;
            let value = if value.contains("${") { "a-secret-from-the-env-file" } else { value };
            Some((name.to_owned(), value.trim().to_owned()))
        };
        lines.filter_map(assignment).collect()
    };
    let secrets = ["KITHGRAPH_HTTP__TOKEN", "KITHGRAPH_REVIEW__SECRET"]
        .map(|name| (name.to_owned(), "a-secret-from-the-cluster".to_owned()));
    for (file, variables) in [
        (None, variables(&["deploy/Dockerfile", "deploy/compose/compose.yaml"])),
        (
            Some(format!("{ROOT}/deploy/kubernetes/kithgraph.toml").into()),
            [variables(&["deploy/Dockerfile"]), secrets.into()].concat(),
        ),
        (None, variables(&["deploy/systemd/kithgraph.service"])),
    ] {
        let sources = Sources { file, variables, ..Sources::default() };
        let settings = Settings::load(&sources).unwrap();
        // This refuses an open address that lacks a token. It does not listen.
        ListenAddress::new(&settings.http).unwrap();
        assert!(settings.state.folder().is_some_and(|folder| folder.ends_with("kithgraph")));
    }
}

fn get(url: String, query: &[(&str, &str)]) -> Result<String, String> {
    let request = ureq::get(url).query_pairs(query.iter().copied()).config();
    let request = request.timeout_global(Some(Duration::from_secs(10))).proxy(None).build();
    let reply = request.call().and_then(|mut reply| reply.body_mut().read_to_string());
    reply.map_err(|error| format!("{error} for {query:?}"))
}

struct Prometheus {
    address: String,
    _server: Background,
    _folder: tempfile::TempDir,
}

impl Prometheus {
    /// With deploy/prometheus.yml, but for the address and the pace.
    fn scraping(target: &str) -> Prometheus {
        let (address, folder) = (free_address(), tempfile::tempdir().unwrap());
        let settings = file("deploy/prometheus.yml");
        assert!(settings.contains("127.0.0.1:9464"));
        let settings = settings.replace("127.0.0.1:9464", target).replace("15s", "1s");
        std::fs::write(folder.path().join("prometheus.yml"), settings).unwrap();
        std::fs::write(folder.path().join("alerts.yml"), file("deploy/alerts.yml")).unwrap();
        let server = Background::start(Command::new("prometheus").current_dir(&folder).args([
            "--config.file=prometheus.yml",
            "--storage.tsdb.path=data",
            &format!("--web.listen-address={address}"),
        ]));
        Prometheus { address, _server: server, _folder: folder }
    }

    fn ask(&self, route: &str, query: &[(&str, &str)]) -> Result<Value, String> {
        let answer = get(format!("http://{}/api/v1/{route}", self.address), query)?;
        Ok(serde_json::from_str::<Value>(&answer).unwrap()["data"].take())
    }

    fn has_data(&self, query: &str) -> Result<bool, String> {
        let found = self.ask("query", &[("query", query)])?;
        Ok(list(&found["result"]).iter().any(|series| series["value"][1] != "NaN"))
    }

    #[track_caller]
    fn await_data(&self, query: &str) {
        eventually(|| self.has_data(query)?.then_some(()).ok_or(format!("no data for {query}")));
    }
}

/// Each panel's and variable's query, with the variables filled in as Grafana would.
fn dashboard_queries(name: &str) -> Vec<String> {
    let json = file(&format!("deploy/grafana/dashboards/{name}.json"))
        .replace("$job", "kithgraph")
        .replace("$instance", ".*")
        .replace("$__rate_interval", "1m");
    let dashboard: Value = serde_json::from_str(&json).unwrap();
    let mut queries = Vec::new();
    for panel in list(&dashboard["panels"]).iter().filter(|panel| panel["type"] != "row") {
        assert!(!list(&panel["targets"]).is_empty(), "{panel}");
        queries.extend(list(&panel["targets"]).iter().map(|target| text(target, "expr")));
    }
    for variable in list(&dashboard["templating"]["list"]) {
        if let Some(arguments) = text(variable, "query").strip_prefix("label_values(") {
            queries.push(arguments.rsplit_once(',').unwrap().0.into());
        }
    }
    assert!(queries.len() > 10);
    queries
}

/// The series of ours that a query reads.
fn selectors(query: &str) -> impl Iterator<Item = &str> {
    query.match_indices("kithgraph_").map(|(start, _)| {
        let rest = &query[start..];
        let name = rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len());
        &rest[..if rest[name..].starts_with('{') { rest.find('}').unwrap() + 1 } else { name }]
    })
}

/// Every account and post in the demo's history.
fn demo_ids() -> BTreeSet<String> {
    let mut ids = BTreeSet::new();
    for event in Story::new(1, 1_700_000_000).history {
        let mut json = Vec::new();
        event.write_json(&mut json);
        let event: Value = serde_json::from_slice(&json).unwrap();
        ids.extend(["user", "post"].iter().filter_map(|id| event[id].as_str().map(String::from)));
    }
    assert!(ids.len() > 100);
    ids
}

#[test]
fn prometheus_scrapes_the_demo_and_every_panel_and_alert_finds_its_data() {
    const ABSENT: &str = "no-such-account";
    let (address, ids) = (free_address(), demo_ids());
    let listen = format!("http.listen={address}");
    // A rough plan gives the same series as a precise one, for far less work.
    let arguments = ["demo", "--for", "10m", "--set", &listen, "--set", "blocking.effort=0.02"];
    let _demo = Background::start(kithgraph().args(arguments));
    let prometheus = Prometheus::scraping(&address);

    // The panels and the alert on look-ups need some, and their rates need more than one scrape's.
    let found = r#"rate(kithgraph_http_requests_total{status="404"}[1m]) > 0"#;
    eventually(|| {
        get(format!("http://{address}/v1/status"), &[])?;
        let account = format!("http://{address}/v1/accounts/{}", ids.first().unwrap());
        get(account, &[]).ok();
        get(format!("http://{address}/v1/accounts/{ABSENT}"), &[]).unwrap_err();
        prometheus.has_data(found)?.then_some(()).ok_or("no look-up was scraped".into())
    });
    let mut queries = [dashboard_queries("health"), dashboard_queries("findings")].concat();
    queries.iter().for_each(|query| prometheus.await_data(query));

    for group in list(&prometheus.ask("rules", &[]).unwrap()["groups"]) {
        for rule in list(&group["rules"]) {
            assert_ne!(rule["health"], "err", "{rule}");
            // The demo fails no look-up, so a refusal stands in for a failure.
            queries.push(text(rule, "query").replace("5..", "4.."));
        }
    }
    // A misspelt series would leave an alert silent for ever, or hide behind a panel's `or`.
    let read: BTreeSet<_> = queries.iter().flat_map(|query| selectors(query)).collect();
    assert!(read.contains("kithgraph_accepted_losses_total"), "the rules were not loaded");
    read.into_iter().for_each(|selector| prometheus.await_data(selector));
    // Nothing is on its way to paging. The look-ups above may have come before the demo was ready
    // for them, and their 503s rightly count for five minutes.
    let paging = r#"ALERTS{severity="critical"} unless (ALERTS{alertname="KithgraphLookupsFailing"}
        and on (instance) kithgraph_http_requests_total{status="503"})"#;
    eventually(|| {
        let found = prometheus.ask("query", &[("query", paging)])?;
        list(&found["result"]).is_empty().then_some(()).ok_or_else(|| found.to_string())
    });

    let metrics = get(format!("http://{address}/metrics"), &[]).unwrap();
    promtool(&["check", "metrics"], &metrics);

    let manual = file("docs/operations.md");
    let bounded = "__name__ job instance le analysis cause direction format kind measure output \
                   partition result route status structure topic type version";
    let series = prometheus.ask("series", &[("match[]", r#"{__name__=~"kithgraph_.*"}"#)]).unwrap();
    for labels in list(&series) {
        for (label, value) in labels.as_object().unwrap() {
            assert!(bounded.split(' ').any(|known| known == label), "is {label} bounded? {labels}");
            let mut parts = value.as_str().unwrap().split('/');
            assert!(!parts.any(|part| part == ABSENT || ids.contains(part)), "{labels} has an id");
        }
    }
    for line in values(&metrics, "# TYPE kithgraph_").filter(|line| !line.starts_with("process_")) {
        let name = line.split(' ').next().unwrap();
        assert!(manual.contains(&format!("`{name}`")), "docs/operations.md lacks {name}");
    }
}
