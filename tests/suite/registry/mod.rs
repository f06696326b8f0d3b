//! Avro and Protobuf, from Confluent's own serializers. The registry is a stand-in on loopback.

use std::path::Path;
use std::process::Command;

use kithgraph::input::registry::Schema;
use kithgraph::input::{Decoder, Reading};
use kithgraph::model::reject::Cause;
use kithgraph::service::registry::Client;
use kithgraph::service::settings::Settings;
use rand::RngExt;
use serde::Deserialize;
use serde_json::Value;
use tempfile::TempDir;

use crate::support::background::Background;
use crate::support::broker::Broker;
use crate::support::cluster::{ANALYSES, Cluster};
use crate::support::instance::{Deployment, Instance};
use crate::support::{ROOT, eventually, finish, random};

const LOGIN: [&str; 2] = ["input.registry.user=reader", "input.registry.password=made-up:password"];
const WAITING: &str = r#"problem{kind="registry"}"#;
const FOLLOWS: &str = r#"graph_size{kind="follows"}"#;

/// What `producer.py` prints.
#[derive(Deserialize)]
struct Produced {
    url: String,
    tls_url: String,
    cases: Vec<Case>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Case {
    name: String,
    record: Vec<u8>,
    is_key: bool,
    settings: Vec<String>,
    json: Value,
    refused: Option<String>,
}

struct StandIn {
    produced: Produced,
    _program: Background,
    folder: TempDir,
}

impl StandIn {
    fn start(arguments: &[&str]) -> StandIn {
        let python = std::env::var("SERIALIZERS_PYTHON").expect("scripts/test sets this");
        let (script, folder) =
            (Path::new(ROOT).join("tests/suite/registry/producer.py"), TempDir::new().unwrap());
        let mut command = Command::new(python);
        command.arg("-B").arg(script).arg(folder.path()).args(arguments).env("no_proxy", "*");
        let program = Background::start(&mut command);
        let produced =
            eventually(|| serde_json::from_str(&program.stdout()).map_err(|it| it.to_string()));
        StandIn { produced, _program: program, folder }
    }

    /// With the records of `fill` in its topics.
    fn with_topics(prefix: &'static str) -> (StandIn, Deployment<'static>) {
        let registry = StandIn::start(&[&Broker::common().address, prefix]);
        let deployment = Deployment::new(Broker::common(), prefix).with(&LOGIN).with(&[
            ANALYSES,
            &format!("input.registry.url={}", registry.produced.url),
            &format!("kafka.inputs={prefix}.events,{prefix}.follows"),
            &format!("input.topics.{prefix}.follows.type=follow"),
        ]);
        (registry, deployment)
    }

    /// `drop`, `hang`, a status to answer with, or nothing.
    fn fail(&self, fault: &str) {
        let next = self.folder.path().join("next");
        std::fs::write(&next, fault).unwrap();
        std::fs::rename(next, self.folder.path().join("fault")).unwrap();
    }
}

impl Case {
    fn decoder(&self) -> Decoder {
        let settings: Vec<_> = self.settings.iter().map(String::as_str).collect();
        Decoder::for_topic(&Settings::with(&settings).unwrap().input, "db.public.follows")
    }

    fn decode<'a>(&self, decoder: &Decoder, record: &'a [u8]) -> Reading<'a> {
        if self.is_key { decoder.decode_tombstone(record) } else { decoder.decode(record) }
    }

    /// Damage may make it unreadable, but only with a remedy.
    fn damage(&self, decoder: &Decoder, schema: &Schema) {
        let mut rng = random(1);
        for _ in 0..100 {
            let mut record = self.record.clone();
            let at = rng.random_range(5..record.len());
            record[at] = rng.random();
            record.truncate(rng.random_range(at..2 * record.len()));
            let problem = match decoder.translate(&record, self.is_key, Ok(schema)) {
                Ok(json) => self.decode(decoder, &json).problem().cloned(),
                Err(reject) => Some(reject),
            };
            assert!(problem.is_none_or(|it| it.reason.contains(';')), "{record:?}");
        }
    }
}

#[test]
fn a_record_gives_the_events_of_its_json_or_a_remedy() {
    let registry = StandIn::start(&[]);
    let url = format!("input.registry.url={}/", registry.produced.url);
    let settings = Settings::with(&[&url, LOGIN[0], LOGIN[1]]).unwrap();
    let client = Client::new(&settings.input.registry).unwrap().unwrap();
    let mut wrong = Vec::new();
    for case in &registry.produced.cases {
        let (decoder, twin) = (case.decoder(), case.json.to_string());
        let id = decoder.schema_id(&case.record, case.is_key).unwrap();
        let answer = client.schema(id).unwrap();
        let schema = answer.as_ref().map_err(String::as_str);
        let json = decoder.translate(&case.record, case.is_key, schema);
        let read = match &json {
            Ok(json) => case.decode(&decoder, json),
            Err(reject) => Reading::rejected(reject.clone()),
        };
        let is_right = match (&case.refused, read.problem()) {
            (Some(saying), Some(it)) => it.reason.contains(saying) && it.reason.contains(';'),
            (None, None) => {
                !read.events().is_empty()
                    && read.events() == case.decode(&decoder, twin.as_bytes()).events()
            }
            _ => false,
        };
        wrong.extend((!is_right).then(|| format!("{}: {read:?}", case.name)));
        schema.into_iter().for_each(|schema| case.damage(&decoder, schema));
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));

    // None of these says anything about the record.
    let (case, decoder) = (&registry.produced.cases[0], Case::default().decoder());
    for fault in ["drop", "200", "302", "403", "404", "429", "500"] {
        registry.fail(fault);
        assert!(client.schema(decoder.schema_id(&case.record, false).unwrap()).is_err(), "{fault}");
        assert!(client.schema(decoder.schema_id(&[1; 18], false).unwrap()).is_err(), "{fault}");
    }
}

#[test]
fn without_a_registry_a_value_or_a_tables_key_names_the_setting() {
    let (record, input) = (b"\0\0\0\0\x2b\x16", Settings::with(&[]).unwrap().input);
    let [table, other] = ["db.follows", "events"].map(|topic| Decoder::for_topic(&input, topic));
    for reading in [table.decode(record), table.decode_tombstone(record)] {
        let problem = reading.problem().unwrap();
        assert!(problem.cause == Cause::Binary && problem.reason.contains("`input.registry.url`"));
    }
    assert_eq!(other.decode_tombstone(record).problem(), None);
    assert_eq!(table.decode_tombstone(&7_u64.to_be_bytes()).problem(), None);
}

#[test]
fn a_wrong_setting_is_named_and_its_password_is_not() {
    let wrong: [&[&str]; 4] = [
        &["input.registry.url=https://me:hunter2@registry"],
        &["input.registry.url=registry:8081"],
        &["input.registry.url=http://one,http://two"],
        &["input.registry.password=hunter2"],
    ];
    for settings in wrong {
        let error = Settings::with(settings).unwrap_err().to_string();
        assert!(error.contains("input.registry.url") && !error.contains("hunter2"), "{error}");
    }
    let url = "input.registry.url=http://registry";
    let with_login = Settings::with(&[url, LOGIN[0], LOGIN[1]]).unwrap();
    assert!(!format!("{with_login:?}").contains("made-up"));
    assert_eq!(with_login.digests(), Settings::with(&[url]).unwrap().digests());
}

/// All that `fill` sent has been read once, and only the unknown id is a dead letter.
fn assert_all_is_read(deployment: &Deployment, processes: &[Instance]) {
    let letters = eventually(|| {
        let follows: f64 = processes.iter().filter_map(|it| it.metric(FOLLOWS)).sum();
        let waiting: f64 = processes.iter().filter_map(|it| it.metric(WAITING)).sum();
        let tables = deployment.tables(&["members", "dead-letters", "progress"]);
        let has_read = |topic: &String| {
            let progress = tables.get("progress", "trust");
            progress.is_some_and(|it| it["offsets"][topic] == deployment.broker.ends(topic))
        };
        let is_done = (follows, waiting, tables.keys("members").len()) == (20.0, 0.0, 5)
            && ["events", "follows"].map(|name| deployment.topic(name)).iter().all(has_read)
            && !tables.keys("dead-letters").is_empty();
        let letters: Vec<_> = tables.rows("dead-letters").cloned().collect();
        is_done.then_some(letters).ok_or(format!("{follows} follows, {tables:?}"))
    });
    let [letter] = &letters[..] else { panic!("{letters:?}") };
    assert!(letter["reason"].as_str().unwrap().contains("does not know schema id 4096"));
    assert_eq!((&letter["cause"], &letter["base64"]), (&"binary".into(), &"AAAAEAD/".into()));
}

/// The registry is down from the start. The service is stopped while a request hangs, and started
/// again from that checkpoint. The registry comes back, and fails again once its schemas are known.
#[test]
fn records_wait_for_the_registry_through_a_restart() {
    let (registry, deployment) = StandIn::with_topics("avro");
    let folder = TempDir::new().unwrap();
    let (tls_url, ca) = (&registry.produced.tls_url, registry.folder.path().join("ca.pem"));
    let untrusting = deployment.with(&[&format!("input.registry.url={tls_url}")]);
    let deployment = untrusting.with(&[
        &format!("input.registry.ca={}", ca.display()),
        &format!("state.dir={}", folder.path().display()),
    ]);
    let check = |deployment: &Deployment| finish(&mut deployment.command("check"), "");
    assert!(check(&deployment).stdout.contains("serves AVRO, JSON, PROTOBUF"));
    check(&untrusting).fails(1, "`input.registry.ca`");
    // OpenSSL takes the system's certificates from there.
    let system = finish(untrusting.command("check").env("SSL_CERT_FILE", &ca), "");
    assert!(system.stdout.contains("serves AVRO"), "{}", system.stdout);
    let refused = check(&deployment.with(&["input.registry.password=hunter2"]));
    assert!(!refused.fails(1, "`input.registry.password`").stdout.contains("hunter2"));

    registry.fail("503");
    let instance = deployment.run();
    instance.await_readiness(503, "registry: reading waits at avro.");
    registry.fail("hang");
    instance.await_readiness(503, "timeout");
    let log = instance.terminate();
    assert!(!log.contains("made-up") && !log.contains("without waiting"), "{log}");

    registry.fail("drop");
    let instance = [deployment.run()];
    instance[0].await_metric(WAITING, 1.0);
    registry.fail("");
    assert_all_is_read(&deployment, &instance);

    registry.fail("drop");
    deployment.broker.produce("avro.events", &registry.produced.cases[0].record, &["-D", "~~"]);
    instance[0].await_metric(FOLLOWS, 21.0);
}

/// One process cannot reach the registry at first. The other goes on with the partitions that it reads.
#[test]
fn a_cluster_waits_for_the_registry_and_loses_nothing() {
    let (registry, deployment) = StandIn::with_topics("protobuf");
    let folder = TempDir::new().unwrap();
    let cluster = Cluster::new(&deployment, 2, folder.path());
    let locked_out = cluster.process(1).with(&["input.registry.password=hunter2"]).run();
    let coordinator = cluster.process(0).run();
    locked_out.await_readiness(503, "401 Unauthorized");
    eventually(|| {
        (locked_out.metric(FOLLOWS) > Some(0.0)).then_some(()).ok_or("no follows".into())
    });
    assert!(!locked_out.terminate().contains("hunter2"));

    registry.fail("drop");
    let processes = [coordinator, cluster.process(1).run()];
    processes[1].await_metric(WAITING, 1.0);
    registry.fail("");
    assert_all_is_read(&deployment, &processes);
}
