//! The topics that an instance needs: looking at them, and creating those that are missing.

use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use itertools::Itertools;
use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, ResourceSpecifier, TopicReplication};
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use tokio::runtime::{Builder, Runtime};

use super::client::{Clients, Context, REQUEST_TIMEOUT};
use super::login::LoggedIn;
use super::metadata::{Isolation, Metadata};
use crate::model::time::Span;
use crate::output::Output;
use crate::service::settings::{self, Settings};

const OPENING_TIMEOUT: Duration = Duration::from_secs(5);

/// The broker has said no, so trying again will not help.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Refused(String);

#[derive(Clone, Debug)]
pub struct Topic {
    pub name: String,
    pub partitions: i32,
    pub compacted: bool,
}

impl Topic {
    pub fn input(name: String, kafka: &settings::Kafka) -> Topic {
        Topic { name, partitions: kafka.partitions, compacted: false }
    }

    pub fn decisions(kafka: &settings::Kafka) -> Topic {
        Topic { name: kafka.topic(Output::DECISIONS), partitions: 1, compacted: true }
    }

    /// Inputs first.
    pub fn all(settings: &Settings) -> Vec<Topic> {
        let inputs =
            settings.kafka.inputs().into_iter().map(|it| Topic::input(it, &settings.kafka));
        let decisions =
            settings.cluster.shard().is_none().then(|| Topic::decisions(&settings.kafka));
        inputs.chain(Topic::outputs(settings).map(|(_, topic)| topic)).chain(decisions).collect()
    }

    pub fn outputs(settings: &Settings) -> impl Iterator<Item = (Output, Topic)> {
        let own = settings.engine.analyses.iter().flat_map(|kind| kind.outputs).map(|it| it.output);
        let common = [Output::ALERTS, Output::DEAD_LETTERS, Output::PROGRESS, Output::CONTROL];
        own.chain(common).map(|output| {
            let is_small = matches!(output, Output::PROGRESS | Output::CONTROL | Output::ALERTS);
            let partitions = if is_small { 1 } else { settings.kafka.partitions };
            let name = settings.kafka.topic(output);
            (output, Topic { name, partitions, compacted: output.is_keyed() })
        })
    }

    /// What to do about an input that has no record. It names the nearest of the `existing` topics
    /// that could be meant.
    pub fn input_advice(input: &str, existing: &[String], settings: &Settings) -> String {
        let own = Topic::all(settings).into_iter().map(|topic| topic.name).collect_vec();
        let others = existing.iter().filter(|it| !own.contains(it) && !it.starts_with("__"));
        let nearest = others.min_by_key(|&it| (strsim::damerau_levenshtein(input, it), it));
        let hint = nearest.map(|it| format!(" (the nearest existing topic is {it})"));
        format!(
            "start its producer, or check the name in `kafka.inputs`{}",
            hint.unwrap_or_default()
        )
    }
}

/// As an operator who creates the topic needs to know it.
impl std::fmt::Display for Topic {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(
            out,
            "{}{}",
            self.name,
            if self.compacted { " (cleanup.policy=compact)" } else { "" }
        )
    }
}

pub struct Topics {
    clients: Clients,
    pub metadata: Metadata,
    admin: LoggedIn<AdminClient<Context>>,
    runtime: Runtime,
}

impl Topics {
    pub fn new(clients: &Clients) -> Result<Topics> {
        Ok(Topics {
            clients: clients.clone(),
            metadata: Metadata::new(clients, Isolation::Uncommitted)?,
            admin: clients.create(&[])?,
            runtime: Builder::new_current_thread().build()?,
        })
    }

    /// `None` if the topic is missing.
    pub fn partition_count(&self, topic: &str) -> Result<Option<usize>> {
        let count = self.metadata.partition_count(topic);
        let code = count.as_ref().err().and_then(KafkaError::rdkafka_error_code);
        let count = self.metadata.explained(topic, count).map(Some);
        match code {
            Some(Code::UnknownTopicOrPartition) => Ok(None),
            Some(Code::TopicAuthorizationFailed | Code::InvalidTopic) => {
                count.map_err(|error| Refused(error.to_string()).into())
            }
            _ => count,
        }
    }

    /// Creates the topics that are missing, and returns them once they can be used.
    pub fn ensure(&self, topics: &[Topic]) -> Result<Vec<Topic>> {
        let mut missing = Vec::new();
        for topic in topics {
            if self.partition_count(&topic.name)?.is_none() {
                missing.push(topic.clone());
            }
        }
        self.create(&missing, false)?;
        missing.iter().for_each(|topic| self.await_open(&topic.name));
        Ok(missing)
    }

    /// Brokers open a new topic's partitions a moment after it is listed. If one opens between a
    /// producer's first two batches, it takes the second and refuses the first for good
    /// (KAFKA-15591). A partition that stays closed is left for its first user to report.
    pub fn await_open(&self, topic: &str) {
        let started = Instant::now();
        while self.metadata.bounds(topic).is_err() && started.elapsed() < OPENING_TIMEOUT {
            std::thread::sleep(Duration::from_millis(50));
        }
    }

    /// With `dry_run`, only asks the broker whether it would.
    pub fn create(&self, topics: &[Topic], dry_run: bool) -> Result<()> {
        if topics.is_empty() {
            return Ok(());
        }
        let (mut names, mut codes) = self.request(topics, dry_run, true)?;
        let is_about_config = |code: &Code| {
            matches!(code, Code::PolicyViolation | Code::InvalidConfig | Code::InvalidRequest)
        };
        // Some hosted brokers keep the length of segments to themselves.
        if codes.iter().any(is_about_config) {
            let refused = topics.iter().filter(|topic| names.contains(&topic.name)).cloned();
            (names, codes) = self.request(&refused.collect_vec(), dry_run, false)?;
            if codes.is_empty() && !dry_run {
                tracing::info!(
                    "the broker refuses `segment.ms`, so its own decides how soon outputs are compacted"
                );
            }
        }
        let Some(code) = codes.first() else { return Ok(()) };
        let failed = topics.iter().filter(|topic| names.contains(&topic.name)).join(", ");
        let message = |remedy| {
            format!("cannot create topics: {code}; {remedy}, or have these created: {failed}")
        };
        match code {
            Code::TopicAuthorizationFailed | Code::ClusterAuthorizationFailed => {
                bail!(Refused(message("grant this user the right Create")))
            }
            Code::PolicyViolation
            | Code::InvalidPartitions
            | Code::InvalidTopic
            | Code::InvalidConfig => {
                bail!(Refused(message(
                    "change `kafka.prefix`, `kafka.partitions` or `kafka.replication`"
                )))
            }
            _ => bail!(message("check `kafka.replication` against the brokers that are up")),
        }
    }

    /// How long a topic is sure to keep a tombstone: for ever, unless it is compacted. `None` if the
    /// broker will not say.
    pub fn tombstone_retention(&self, topic: &str) -> Result<Option<Span>> {
        if self.clients.settings.embedded {
            return Ok(Some(Span::FOREVER));
        }
        let resource = [ResourceSpecifier::Topic(topic)];
        let replies =
            self.runtime.block_on(self.admin.describe_configs(&resource, &admin_options()));
        let action = format!("look up the settings of {topic}");
        let replies =
            replies.map_err(|error| self.admin.inner().context().explain(&action, &error))?;
        let value = |key| replies.first()?.as_ref().ok()?.get(key)?.value.as_deref();
        Ok(value("cleanup.policy").and_then(|policy| match policy.contains("compact") {
            true => Some(Span(Duration::from_millis(value("delete.retention.ms")?.parse().ok()?))),
            false => Some(Span::FOREVER),
        }))
    }

    /// Returns the topics that the broker did not create, and why.
    fn request(
        &self,
        topics: &[Topic],
        dry_run: bool,
        short_segments: bool,
    ) -> Result<(Vec<String>, Vec<Code>)> {
        let requests = topics.iter().map(|topic| {
            let replication = TopicReplication::Fixed(self.clients.settings.replication);
            let new = NewTopic::new(&topic.name, topic.partitions, replication);
            match (topic.compacted, short_segments) {
                // The newest segment is never compacted, so it should not stay open for the default week.
                (true, true) => new.set("cleanup.policy", "compact").set("segment.ms", "3600000"),
                (true, false) => new.set("cleanup.policy", "compact"),
                (false, _) => new,
            }
        });
        let options = admin_options().validate_only(dry_run);
        let replies = self
            .runtime
            .block_on(self.admin.create_topics(&requests.collect_vec(), &options))
            .map_err(|error| self.admin.inner().context().explain("create topics", &error))?;
        let failures = replies.into_iter().filter_map(Result::err);
        Ok(failures.filter(|(_, code)| *code != Code::TopicAlreadyExists).unzip())
    }

    /// A warning if a keyed output's topic would drop records by age, or might.
    pub fn compaction_warning(&self, topic: &Topic) -> Option<String> {
        if !topic.compacted || self.clients.settings.embedded {
            return None;
        }
        let resource = [ResourceSpecifier::Topic(&topic.name)];
        let replies =
            self.runtime.block_on(self.admin.describe_configs(&resource, &admin_options()));
        let policy = || replies.ok()?.pop()?.ok()?.get("cleanup.policy")?.value.clone();
        let Some(policy) = policy() else {
            return Some(format!(
                "cannot tell whether {} is compacted; grant this user DescribeConfigs on it",
                topic.name
            ));
        };
        (policy != "compact").then(|| format!("{} has cleanup.policy={policy}, so values that do not change will expire; set it to compact", topic.name))
    }
}

fn admin_options() -> AdminOptions {
    AdminOptions::new().request_timeout(Some(REQUEST_TIMEOUT))
}
