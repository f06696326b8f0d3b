//! The topics that an instance needs: looking at them, and creating those that are missing.

use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, ResourceSpecifier, TopicReplication};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::RDKafkaErrorCode as Code;
use tokio::runtime::{Builder, Runtime};

use super::client::{Clients, Context, REQUEST_TIMEOUT};
use super::log::partition_count;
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

    /// Inputs first.
    pub fn all(settings: &Settings) -> Vec<Topic> {
        let kafka = &settings.kafka;
        let mut outputs: Vec<_> = crate::engine::workers(settings)
            .iter_mut()
            .flat_map(|worker| worker.outputs())
            .collect();
        outputs.extend([Output::Alerts, Output::DeadLetters, Output::Progress, Output::Control]);
        outputs.sort();
        outputs.dedup();
        let outputs = outputs.into_iter().map(|output| {
            let is_small = matches!(output, Output::Progress | Output::Control | Output::Alerts);
            Topic {
                name: kafka.topic(output),
                partitions: if is_small { 1 } else { kafka.partitions },
                compacted: output.is_keyed(),
            }
        });
        kafka.inputs().into_iter().map(|name| Topic::input(name, kafka)).chain(outputs).collect()
    }
}

#[derive(Debug, PartialEq)]
pub enum TopicState {
    Missing,
    Present { partitions: usize },
}

pub struct Topics {
    clients: Clients,
    asker: BaseConsumer<Context>,
    admin: AdminClient<Context>,
    runtime: Runtime,
}

impl Topics {
    pub fn new(clients: &Clients) -> Result<Topics> {
        Ok(Topics {
            clients: clients.clone(),
            asker: clients.create(&[], Context::default())?,
            admin: clients.create(&[], Context::default())?,
            runtime: Builder::new_current_thread().build()?,
        })
    }

    pub fn state(&self, topic: &Topic) -> Result<TopicState> {
        let error = match partition_count(&self.asker, &topic.name) {
            Ok(partitions) => return Ok(TopicState::Present { partitions }),
            Err(error) if error.rdkafka_error_code() == Some(Code::UnknownTopicOrPartition) => {
                return Ok(TopicState::Missing);
            }
            Err(error) => error,
        };
        while self.asker.poll(Duration::from_millis(10)).is_some() {}
        let explained = self.clients.explain(
            &format!("look up the topic {}", topic.name),
            &error,
            self.asker.context(),
        );
        match error.rdkafka_error_code() {
            Some(Code::TopicAuthorizationFailed | Code::InvalidTopic) => {
                bail!(Refused(explained.to_string()))
            }
            _ => Err(explained),
        }
    }

    /// Creates the topics that are missing, and returns them once they can be used.
    pub fn ensure(&self, topics: &[Topic]) -> Result<Vec<Topic>> {
        let mut missing = Vec::new();
        for topic in topics {
            if self.state(topic)? == TopicState::Missing {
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
        let (deadline, mut opened) = (Instant::now() + OPENING_TIMEOUT, 0);
        let is_open = |partition: usize| {
            self.asker.fetch_watermarks(topic, partition as i32, OPENING_TIMEOUT).is_ok()
        };
        while Instant::now() < deadline {
            if let Ok(count @ 1..) = partition_count(&self.asker, topic) {
                let unseen = (opened..count).take_while(|_| Instant::now() < deadline);
                opened += unseen.take_while(|&partition| is_open(partition)).count();
                if opened >= count {
                    return;
                }
            }
            std::thread::sleep(Duration::from_millis(50));
        }
    }

    /// With `dry_run`, only asks the broker whether it would.
    pub fn create(&self, topics: &[Topic], dry_run: bool) -> Result<()> {
        if topics.is_empty() {
            return Ok(());
        }
        let requests: Vec<_> = topics
            .iter()
            .map(|topic| {
                let new = NewTopic::new(
                    &topic.name,
                    topic.partitions,
                    TopicReplication::Fixed(self.clients.settings.replication),
                );
                // The newest segment is never compacted, so it must not stay open for the default week.
                if topic.compacted {
                    new.set("cleanup.policy", "compact").set("segment.ms", "3600000")
                } else {
                    new
                }
            })
            .collect();
        let options =
            AdminOptions::new().request_timeout(Some(REQUEST_TIMEOUT)).validate_only(dry_run);
        let replies = self.runtime.block_on(self.admin.create_topics(&requests, &options));
        let replies = replies.map_err(|error| {
            self.clients.explain("create topics", &error, self.admin.inner().context())
        })?;
        let failures: Vec<_> = replies
            .into_iter()
            .filter_map(Result::err)
            .filter(|(_, code)| *code != Code::TopicAlreadyExists)
            .collect();
        let Some(&(_, code)) = failures.first() else {
            return Ok(());
        };
        let describe = |topic: &Topic| {
            format!(
                "{}{}",
                topic.name,
                if topic.compacted { " (cleanup.policy=compact)" } else { "" }
            )
        };
        let failed: Vec<_> = topics
            .iter()
            .filter(|topic| failures.iter().any(|(name, _)| *name == topic.name))
            .map(describe)
            .collect();
        let message = |remedy: &str| {
            format!(
                "cannot create topics: {code}; {remedy}, or have these created: {}",
                failed.join(", ")
            )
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

    /// A warning if a keyed output's topic would drop records by age, or might.
    pub fn compaction_warning(&self, topic: &Topic) -> Option<String> {
        if !topic.compacted || self.clients.settings.embedded {
            return None;
        }
        let options = AdminOptions::new().request_timeout(Some(REQUEST_TIMEOUT));
        let replies = self.runtime.block_on(
            self.admin.describe_configs(&[ResourceSpecifier::Topic(&topic.name)], &options),
        );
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
