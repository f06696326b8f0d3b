//! A whole analysis in one file. Registered in one line, it gets its topic, settings, schema,
//! look-up and metrics.

use kithgraph::analyses::lookup::{Ranking, Redact};
use kithgraph::analyses::{self, Analysis, Configure, Descriptor, Kind, Reads, Refresh};
use kithgraph::graph::Parts;
use kithgraph::model::setting::{UsageError, within};
use kithgraph::output::{AnyTable, Key, Output, OutputSchema, Record, Table};
use kithgraph::service::settings::{Settings, Sources};
use kithgraph::service::{Service, schemas};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::support::broker::Broker;
use crate::support::driver::{follow, lines, unfollow};
use crate::support::eventually;
use crate::support::instance::Deployment;
use crate::support::web::{Client, assert_valid};

const POPULARITY: Kind = &Descriptor {
    outputs: &[OutputSchema::of::<Popular>(&["user"], "The accounts with many followers.")],
    lookups: || {
        let ranking = Ranking::<Popular>::by("followers", |account| account.followers as f64);
        vec![ranking.lookup::<Popular>("/v1/popular", "Accounts, by followers")]
    },
    ..Descriptor::new::<Threshold>("popularity")
};

#[derive(Clone, Debug, Deserialize, JsonSchema, smart_default::SmartDefault)]
#[serde(default)]
struct Threshold {
    #[default(100)]
    min_followers: usize,
}

#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
struct Popular {
    user: String,
    followers: usize,
}

struct Popularity {
    threshold: Threshold,
    table: Table<Popular>,
    most_followers: usize,
}

impl Configure for Threshold {
    fn reads(&self) -> Reads {
        Parts { follows: true, ..Parts::default() }.into()
    }

    fn start(&self) -> Box<dyn Analysis> {
        Box::new(Popularity { threshold: self.clone(), table: Table::default(), most_followers: 0 })
    }

    fn check(&self) -> Result<(), UsageError> {
        within(self.min_followers, 1..=1_000_000, "popularity.min_followers")
    }
}

impl Record for Popular {
    const OUTPUT: Output = Output::derived("popular");

    fn key(&self) -> Key<'_> {
        Key::one(&self.user)
    }
}

impl Redact for Popular {}

impl Analysis for Popularity {
    fn refresh(&mut self, Refresh { snapshot, .. }: Refresh) {
        let accounts = (0..snapshot.accounts.bound()).map(|account| Popular {
            user: snapshot.accounts.get(account).to_string(),
            followers: snapshot.follows.sources(account).len(),
        });
        self.most_followers = accounts.clone().map(|it| it.followers).max().unwrap_or(0);
        self.table.replace(accounts.filter(|it| it.followers >= self.threshold.min_followers));
    }

    fn tables(&mut self) -> Vec<&mut dyn AnyTable> {
        vec![&mut self.table]
    }

    fn start_over(&mut self) {}

    fn measures(&self) -> Vec<(&'static str, f64)> {
        vec![("most_followers", self.most_followers as f64)]
    }
}

fn settings(assignments: &[&str]) -> Result<Settings, UsageError> {
    Settings::load(&Sources {
        analyses: [analyses::ALL, &[POPULARITY]].concat(),
        assignments: assignments.iter().map(|&text| text.into()).collect(),
        ..Sources::default()
    })
}

#[test]
fn a_new_analysis_gets_its_settings_with_their_defaults_and_checks() {
    assert_eq!(settings(&[]).unwrap().engine.settings::<Threshold>().min_followers, 100);
    assert_eq!(settings(&["refresh.popularity=7s"]).unwrap().period(POPULARITY).as_secs(), 7);
    for (wrong, saying) in [
        ("popularity.min_followers=0", "must be from 1 to"),
        ("popularity.min_followers=many", "popularity.min_followers"),
        ("popularity.min_folowers=2", "popularity.min_followers"),
    ] {
        let UsageError(error) = settings(&[wrong]).unwrap_err();
        assert!(error.contains(saying), "{error}");
    }
}

#[test]
fn a_new_analysis_gets_its_topic_schema_look_up_and_metrics() {
    let deployment = Deployment::new(Broker::common(), "extended");
    let fans = [("ann", 3), ("bob", 2), ("cy", 1)];
    let follows =
        fans.iter().flat_map(|&(star, count)| (0..count).map(move |fan| follow(fan, star, 1)));
    deployment.send(&lines(&Vec::from_iter(follows)));
    let settings = settings(&[
        &format!("kafka.brokers={}", deployment.broker.address),
        "kafka.prefix=extended",
        "http.listen=127.0.0.1:0",
        "analyses=trust,popularity",
        "popularity.min_followers=2",
    ]);
    let settings = settings.unwrap();
    let documents = schemas::documents(&settings.engine.known());
    let service = Service::new(settings).unwrap();
    let (client, stop) = (Client::new(&service.address().unwrap().to_string()), service.stop());
    let running = std::thread::spawn(move || service.run());

    let page = client.await_answer("/v1/popular", |page| {
        page["items"][0]["followers"] == 3 && page["total"] == 2
    });
    for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP] {
        // SAFETY: the default action runs no code of ours. The service has taken these signals
        // over, and they must still end the tests.
        unsafe { libc::signal(signal, libc::SIG_DFL) };
    }
    assert_eq!(page["items"][1], json!({"user": "bob", "followers": 2}));
    let openapi = client.get("/v1/openapi.json");
    let answer = &openapi["paths"]["/v1/popular"]["get"]["responses"]["200"]["content"];
    assert_eq!(answer["application/json"]["schema"]["$ref"], "#/components/schemas/PageOfPopular");

    let document = |name: &str| -> Value {
        documents.iter().find(|document| document.0 == name).unwrap().1.parse().unwrap()
    };
    assert_eq!(document("openapi.json"), openapi);
    assert_eq!(document("asyncapi.json")["channels"]["popular"]["address"], "{prefix}.popular");
    assert_eq!(
        document("popular.json")["required"],
        json!(["user", "followers", "as_of", "epoch"])
    );
    let records = Vec::from_iter(deployment.tables(&["popular"]).rows("popular").cloned());
    assert_eq!(Vec::from_iter(records.iter().map(|record| &record["user"])), ["ann", "bob"]);
    assert_valid(&[(document("popular.json"), records)]);

    deployment.send(&lines(&[unfollow(0, "bob", 2)]));
    for series in [
        r#"output_keys{output="popular"} 1"#,
        r#"analysis_measure{analysis="popularity",measure="most_followers"} 3"#,
        r#"refresh_failures_total{analysis="popularity"} 0"#,
        r#"http_requests_total{route="popular",status="200"} "#,
    ] {
        eventually(|| {
            let metrics = client.send("GET", "/metrics", "").unwrap().into_body();
            metrics.contains(series).then_some(()).ok_or(format!("no {series} in {metrics}"))
        });
    }
    assert_eq!(deployment.tables(&["popular"]).get("popular", "bob"), None);
    stop.set();
    running.join().unwrap().unwrap();
}
