//! Debezium's own connector on PostgreSQL, through Kafka Connect: the graph must equal the tables.

use std::collections::{BTreeSet, VecDeque};
use std::path::Path;
use std::process::Command;

use itertools::Itertools;
use kithgraph::engine::delivery::Incoming;
use kithgraph::graph::{Embedding, Parts};
use kithgraph::graph::{Feed, Receipt};
use kithgraph::input::{Counts, Decoder};
use kithgraph::model::shard::Shard;
use kithgraph::model::text::sketch;
use kithgraph::model::time::Time;
use rand::RngExt;
use rand::seq::IndexedRandom;
use serde_json::Value;

use crate::checkpoints;
use crate::support::background::Background;
use crate::support::broker::{Broker, free_address};
use crate::support::driver::Driver;
use crate::support::instance::Deployment;
use crate::support::postgres::Postgres;
use crate::support::{ROOT, Random, eventually, finish, random};

const PARTITIONS: usize = 3;

/// Each table, and the values of a new row. In these and the changes, `{n}` is a random number.
const TABLES: [(&str, &str); 12] = [
    ("public.accounts", ""),
    ("public.users", ""),
    ("public.statuses", "({id}, NULL, {text}, {account}, NULL, NULL, false, {time})"),
    ("public.quotes", ""),
    ("public.favourites", "({id}, {account}, {status}, {time})"),
    ("public.follows", "({id}, {account}, {account}, NULL, {time})"),
    ("public.blocks", "({id}, {account}, {account}, NULL, {time})"),
    ("app.user_follows", "({n} % 40, {user}, {user}, {time})"),
    ("app.reposts", "({n} % 40, {user}, {post}, {time})"),
    ("app.likes", "({user}, {post}, {time})"),
    ("app.posts", "({n} % 20, {user}, 'about topic{n}', {time})"),
    ("app.labels", "({id}, 'labelled{id}', {n} % 4 / 4.0, {time})"),
];

const MASTODON_CHANGES: [&str; 12] = [
    "INSERT INTO statuses SELECT {id}, NULL, '', {account}, id, NULL, false, {time} FROM live WHERE id = {status}",
    "INSERT INTO statuses VALUES ({id}, NULL, {text}, {account}, NULL, {status}, true, {time})",
    "INSERT INTO quotes SELECT {id}, account_id, id, {status}, {n} % 2, {time} FROM live WHERE id = {status}",
    "INSERT INTO quotes SELECT {id}, account_id, id, {status}, 1, {time} FROM live WHERE id = {status}",
    "UPDATE quotes SET state = {n} % 2 * 2 + 1 WHERE ctid = {row} AND status_id IN (SELECT id FROM live)",
    "UPDATE statuses SET text = {text} WHERE id = {status}",
    "UPDATE statuses SET updated_at = now() WHERE ctid = {row}",
    "UPDATE statuses SET updated_at = now() WHERE {n} % 10 = 0",
    "UPDATE statuses SET deleted_at = now() WHERE ctid = {row} AND deleted_at IS NULL AND {n} % 2 = 0",
    "DELETE FROM statuses WHERE ctid = {row} AND {n} % 2 = 0",
    "DELETE FROM quotes WHERE ctid = {row} AND {n} % 3 = 0",
    "UPDATE accounts SET username = 'name{n}' WHERE id = {account}",
];

/// For the tables of follows, reposts, likes and the like.
const CHANGES: [&str; 8] = [
    "DELETE FROM {table} WHERE ctid = {row}",
    "UPDATE {table} SET updated_at = now() WHERE ctid = {row}",
    "UPDATE {table} SET updated_at = now() WHERE {n} % 8 = 0",
    "UPDATE {table} SET id = {id} WHERE ctid = {row}",
    "WITH old AS (DELETE FROM {table} WHERE ctid = {row} RETURNING *) INSERT INTO {table} SELECT * FROM old",
    "UPDATE {table} SET deleted_at = localtimestamp WHERE ctid = {row}",
    "UPDATE {table} SET deleted_at = NULL WHERE {n} % 2 = 0",
    "UPDATE {table} SET {column} WHERE ctid = {row}",
];

/// Writes seeded random changes.
struct Application {
    rng: Random,
    last_id: u32,
}

impl Application {
    fn change(&mut self, may_remove: bool) -> String {
        let &(table, values) = TABLES[2..].choose(&mut self.rng).unwrap();
        let sql = match table {
            _ if !values.is_empty() && (!may_remove || self.rng.random_bool(0.35)) => {
                format!("INSERT INTO {table} VALUES {values}")
            }
            "public.statuses" | "public.quotes" => {
                MASTODON_CHANGES.choose(&mut self.rng).unwrap().to_string()
            }
            _ => CHANGES.choose(&mut self.rng).unwrap().to_string(),
        };
        let column: &[&str] = match table {
            "app.user_follows" => &["follower_id = {user}", "followee_id = {user}"],
            "app.reposts" | "app.likes" => &["user_id = {user}", "post_id = {post}"],
            "app.posts" => &["body = 'about topic{n}'"],
            "app.labels" => &["user_id = 'labelled{id}'", "prior = {n} % 4 / 4.0"],
            _ => &["account_id = {account}"],
        };
        let lacks_column = sql.contains("SET id") && table == "app.likes"
            || sql.contains("{table} SET deleted_at") && table.starts_with("public");
        if lacks_column {
            return self.change(may_remove);
        }
        let sql = sql.replace("{column}", column.choose(&mut self.rng).unwrap());
        self.fill(&sql.replace("{table}", table), table.starts_with("app"))
    }

    fn fill(&mut self, sql: &str, is_local: bool) -> String {
        let table = sql.split(' ').skip_while(|word| !["UPDATE", "FROM"].contains(word)).nth(1);
        let one_of = |column: &str, rows: &str, order: &str| {
            format!("(SELECT {column} FROM {rows} ORDER BY md5({order}::text || {{n}}) LIMIT 1)")
        };
        self.last_id += 1;
        // Some rows come late, with the time that they had.
        let age = *[0, 0, 0, 90, 40_000].choose(&mut self.rng).unwrap();
        let zone = if is_local { "Asia/Shanghai" } else { "UTC" };
        let parts = [
            ("{id}", self.last_id.to_string()),
            ("{row}", one_of("ctid", table.unwrap_or_default(), "ctid")),
            ("{account}", one_of("id", "live_accounts", "id")),
            ("{status}", one_of("id", "live WHERE reblog_of_id IS NULL", "id")),
            ("{user}", "'a' || {n} % 8".into()),
            ("{post}", "'p' || {n} % 8".into()),
            ("{text}", "repeat('on topic{n} ', 1 + {n} % 2 * 250)".into()),
            ("{time}", format!("now() AT TIME ZONE '{zone}' - interval '{age} s'")),
        ];
        let sql = parts.iter().fold(sql.to_owned(), |sql, (name, part)| sql.replace(name, part));
        let mut pieces = sql.split("{n}");
        let first = pieces.next().unwrap().to_owned();
        let sql = pieces
            .fold(first, |sql, it| format!("{sql}{}{it}", self.rng.random_range(0..1_000_000)));
        format!("CALL attempt($${sql}$$);")
    }

    /// Of one to three changes each.
    fn transactions(&mut self, count: usize, may_remove: bool) -> String {
        let mut transaction = || {
            let changes =
                (0..self.rng.random_range(1..=3)).map(|_| self.change(may_remove)).join("\n");
            format!("BEGIN; {changes} COMMIT;\n")
        };
        (0..count).map(|_| transaction()).collect()
    }
}

#[derive(Clone)]
struct Record {
    topic: String,
    partition: usize,
    key: String,
    /// Empty for a tombstone.
    value: String,
    timestamp: Time,
    /// Its place in the log. A tombstone has that of its delete.
    lsn: u64,
}

/// Those of each partition.
fn records(broker: &Broker) -> Vec<Vec<Record>> {
    let mut all = Vec::new();
    for (table, _) in TABLES {
        let topic = format!("db.{table}");
        let mut kcat = Command::new("kcat");
        kcat.args([
            "-C",
            "-b",
            &broker.address,
            "-t",
            &topic,
            "-e",
            "-q",
            "-f",
            "%p\t%T\t%k\t%s\n",
        ]);
        let mut partitions = vec![Vec::<Record>::new(); PARTITIONS];
        for line in finish(kcat.args(["-X", "fetch.wait.max.ms=10"]), "").ok().stdout.lines() {
            let [partition, millis, key, value] = line.split('\t').collect_array().unwrap();
            let partition: usize = partition.parse().unwrap();
            let lsn = value.parse::<Value>().ok().and_then(|value| value["source"]["lsn"].as_u64());
            let lsn = lsn.unwrap_or_else(|| partitions[partition].last().unwrap().lsn);
            let (topic, key, value) = (topic.clone(), key.into(), value.into());
            let timestamp = Time::from_unix(millis.parse().unwrap()).unwrap();
            partitions[partition].push(Record { topic, partition, key, value, timestamp, lsn });
        }
        all.extend(partitions);
    }
    all
}

/// Some partitions run far ahead of others, and now and then the connector repeats a stretch.
fn interleaved(partitions: &[Vec<Record>], rng: &mut Random) -> Vec<Record> {
    let mut queues = Vec::new();
    for records in partitions {
        let (end, length) = (rng.random_range(0..=records.len()), rng.random_range(0..30));
        let repeated = records[..end].iter().chain(&records[end.saturating_sub(length)..]);
        queues.push(repeated.cloned().collect::<VecDeque<_>>());
    }
    let mut all = Vec::new();
    while !queues.is_empty() {
        let at = rng.random_range(0..queues.len());
        let length = rng.random_range(1..60).min(queues[at].len());
        all.extend(queues[at].drain(..length));
        queues.retain(|queue| !queue.is_empty());
    }
    all
}

type Facts = BTreeSet<(String, String, String, i64)>;

/// What this many processes hold after the records and a restart half way. `zone` is for `app`.
fn graph(records: &[Record], count: usize, zone: &[&str]) -> Facts {
    let [plain, zoned] = [&[], zone].map(|settings| Driver::new(settings).settings.input);
    let (mut facts, wall) = (Facts::new(), Time::wall());
    for index in 0..count {
        let mut driver = Driver::new(&[]);
        for (at, record) in records.iter().enumerate() {
            if at == records.len() / 2 {
                driver = checkpoints::restored(&checkpoints::bytes(&mut driver), &[]);
            }
            driver.shard = Shard { index, count };
            let options = if record.topic.starts_with("db.app") { &zoned } else { &plain };
            let decoder = Decoder::for_topic(options, &record.topic);
            let incoming = Incoming {
                reading: match record.value.as_bytes() {
                    [] => decoder.decode_tombstone(record.key.as_bytes()),
                    value => decoder.decode(value),
                },
                coming: &[],
                counts: &mut Counts::default(),
                default_time: Some(record.timestamp),
                receipt: Receipt::at(record.timestamp),
                origin: &|| (Feed::Partition(record.topic.clone(), record.partition as i32), 0),
            };
            let applied = driver.apply_record(incoming, wall);
            applied.unwrap_or_else(|reject| panic!("{reject}: {}", record.value));
        }
        let it = driver.state.snapshot(Parts::ALL);
        let mut add = |kind: &str, account: &str, thing: &str, time: Time| {
            facts.insert((kind.into(), account.into(), thing.into(), time.seconds()));
        };
        for (user, link) in it.follows.forward.iter() {
            add("follow", it.accounts.get(user), it.accounts.get(link.target), Time::ZERO);
        }
        for (kind, links) in [("repost", &it.reposts), ("quote", &it.quotes), ("post", &it.authors)]
        {
            for (user, link) in links.forward.iter() {
                add(kind, it.accounts.get(user), it.posts.get(link.target), link.stamp);
            }
        }
        for (_, link) in it.authors.forward.iter() {
            let content =
                it.contents.get(link.target, &it.authors).and_then(|it| it.embedding.as_ref());
            add("text", it.posts.get(link.target), &format!("{content:?}"), Time::ZERO);
        }
        for (&user, label) in it.labels.by_account.iter() {
            add("label", it.accounts.get(user), &label.prior.to_string(), Time::ZERO);
        }
        for (user, action) in it.actions.iter() {
            let item = it.items.get(action.item);
            add(item.kind(), it.accounts.get(user), &item.name(), action.time());
        }
        for (user, name) in (0..).zip(it.accounts.iter()) {
            if let Some(handle) = it.profiles.handle(user) {
                add("profile", name, handle, it.profiles.created(user).unwrap());
            }
        }
    }
    facts
}

#[track_caller]
fn assert_equal(found: Facts, expected: &Facts, with_times: bool, when: &str) {
    let [found, expected] = [found, expected.clone()].map(|facts| -> Facts {
        facts.into_iter().map(|it| (it.0, it.1, it.2, it.3 * i64::from(with_times))).collect()
    });
    let (lost, invented) = (&expected - &found, &found - &expected);
    assert!(lost.is_empty() && invented.is_empty(), "{when}: lost {lost:?}, invented {invented:?}");
}

/// Rows are there before the connector starts, and then change at random. At the end, logins and
/// accounts are deleted. Debezium has its default settings, and its topics three partitions.
#[test]
fn the_graph_equals_the_tables_after_random_changes() {
    let seed = std::env::var("SEED").map_or(1, |seed| seed.parse().unwrap());
    let (postgres, broker, folder) =
        (Postgres::start(), Broker::common(), tempfile::tempdir().unwrap());
    let query = |sql: &str| postgres.query(sql).unwrap();
    let mut application = Application { rng: random(seed), last_id: 1_000 };
    query(include_str!("postgresql.sql"));
    // Each login has the id of another account.
    query(
        "INSERT INTO accounts SELECT id, 'name' || id, NULL, '', now() AT TIME ZONE 'UTC' - interval '9 days' FROM generate_series(1, 16) id;
        INSERT INTO users SELECT 17 - id, '', id, created_at FROM accounts",
    );
    query(&application.transactions(150, false));

    let worker = [
        &format!("bootstrap.servers={}", broker.address),
        &format!("listeners=http://{}", free_address()),
        "key.converter=org.apache.kafka.connect.json.JsonConverter",
        "value.converter=org.apache.kafka.connect.json.JsonConverter",
        "value.converter.schemas.enable=false",
        "offset.storage.file.filename=offsets",
        "plugin.discovery=service_load",
    ];
    let source = [
        "name=db",
        "connector.class=io.debezium.connector.postgresql.PostgresConnector",
        "plugin.name=pgoutput",
        "database.hostname=127.0.0.1",
        &format!("database.port={}", postgres.port),
        "database.user=postgres",
        "database.dbname=postgres",
        "topic.prefix=db",
        "topic.creation.default.replication.factor=1",
        &format!("topic.creation.default.partitions={PARTITIONS}"),
    ];
    std::fs::write(folder.path().join("worker"), worker.join("\n")).unwrap();
    std::fs::write(folder.path().join("source"), source.join("\n")).unwrap();
    let mut connect = Command::new(Path::new(ROOT).join("scripts/kafka"));
    let connect =
        Background::start(connect.args(["connect", "worker", "source"]).current_dir(folder.path()));
    eventually(|| {
        match &*query("SELECT count(*) FROM pg_stat_replication WHERE state = 'streaming'") {
            "0\n" => Err("the connector has not finished its snapshot".into()),
            _ => Ok(()),
        }
    });
    for erasure in [
        "DELETE FROM users WHERE account_id = {account}",
        "DELETE FROM accounts WHERE id = {account}",
    ]
    .repeat(2)
    {
        query(&(application.transactions(200, true) + &application.fill(erasure, false)));
    }
    query("INSERT INTO finished VALUES (1)");
    eventually(|| match broker.read("db.public.finished").len() {
        0 => Err("the connector has not sent the last change".into()),
        _ => Ok(()),
    });
    // A new topic has to be made before that record can go, and by then the others have gone.
    let partitions = records(broker);
    drop(connect);

    let row = |line: &str| {
        let [kind, account, thing, second] = line.split('|').collect_array().unwrap();
        let thing = match kind {
            "text" => format!("{:?}", sketch(thing).map(Embedding::Sketch)),
            _ => thing.into(),
        };
        (kind.into(), account.into(), thing, second.parse().unwrap())
    };
    let expected: Facts = query("SELECT * FROM expected").lines().map(row).collect();
    let counts = expected.iter().counts_by(|fact| fact.0.clone());
    assert!(counts.len() == 10 && counts.values().all(|&count| count >= 3), "{counts:?}");
    let in_order = partitions.iter().flatten().cloned().sorted_by_key(|it| it.lsn).collect_vec();
    for sign in ["__debezium_unavailable_value", r#""op":"r""#, r#""state":3"#, r#""account_id":0"#]
    {
        assert!(in_order.iter().any(|record| record.value.contains(sign)), "no record has {sign}");
    }

    let zone = ["input.database_zone=Asia/Shanghai"];
    assert_equal(graph(&in_order, 1, &zone), &expected, true, "in the log's order");
    assert_equal(graph(&in_order, 1, &[]), &expected, false, "without the zone");
    for (processes, zone) in [(1, &[][..]), (1, &zone), (2, &[])] {
        let records = interleaved(&partitions, &mut application.rng);
        assert_equal(graph(&records, processes, zone), &expected, false, "interleaved");
    }

    // The service reads the topics themselves, and then the same changes as `send` rewrites them.
    let topics = TABLES.iter().map(|table| format!("db.{}", table.0)).join(",");
    let direct = Deployment::new(broker, "rows").with(&[&format!("kafka.inputs={topics}")]);
    let sent = Deployment::new(broker, "sent-rows");
    sent.send(&in_order.iter().map(|record| &record.value).join("\n"));
    for deployment in [direct, sent] {
        let instance = deployment.run();
        for kind in ["follow", "repost", "quote", "like", "block", "label"] {
            instance.await_metric(&format!(r#"graph_size{{kind="{kind}s"}}"#), counts[kind] as f64);
        }
        instance.terminate();
    }
}
