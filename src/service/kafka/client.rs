//! Makes librdkafka clients from the settings, and turns their errors into advice.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use anyhow::{Result, anyhow};
use parking_lot::Mutex;
use rdkafka::config::{FromClientConfigAndContext, RDKafkaLogLevel};
use rdkafka::consumer::{BaseConsumer, ConsumerContext, Rebalance};
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::producer::{DeliveryResult, ProducerContext};
use rdkafka::{ClientConfig, ClientContext, Offset, TopicPartitionList};

use super::login::{self, Keeper, LoggedIn, Login, NativeHandle};
use crate::engine::delivery::Offsets;
use crate::service::settings::{self, UsageError};

/// For one request to a broker that is up.
pub const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);

pub const CONSUMER_SETTINGS: &[(&str, &str)] = &[
    ("enable.auto.commit", "false"),
    ("enable.auto.offset.store", "false"),
    ("isolation.level", "read_committed"),
    // By default an expired offset jumps to the end, in silence.
    ("auto.offset.reset", "error"),
    // By default a full queue stalls fetching for a second.
    ("fetch.queue.backoff.ms", "10"),
    ("fetch.wait.max.ms", "100"),
];

#[derive(Clone)]
pub struct Clients {
    pub settings: Arc<settings::Kafka>,
    /// Both are set if the login needs a token.
    pub login: Option<Arc<Login>>,
    keeper: Option<Arc<Keeper>>,
}

impl Clients {
    pub fn new(settings: &settings::Kafka) -> Result<Clients, UsageError> {
        let login = Login::of(settings, login::environment());
        let login = login.map_err(|error| UsageError(error.to_string()))?.map(Arc::new);
        let keeper = login.clone().map(|login| Keeper::start(move |now| login.token(now)));
        let clients = Clients { settings: Arc::new(settings.clone()), login, keeper };
        for (key, value) in clients.passed_on() {
            if let Err(KafkaError::ClientConfig(_, cause, ..)) =
                ClientConfig::new().set(key, value).create_native_config()
            {
                return Err(UsageError(format!(
                    "the setting `kafka.client.{key}` is wrong: {}",
                    clients.redact(&cause)
                )));
            }
        }
        Ok(clients)
    }

    /// For a producer whose reader leaves no choice of codec.
    pub fn without_compression_settings(&self) -> Clients {
        let mut settings = (*self.settings).clone();
        settings.client.retain(|key, _| !key.contains("compression."));
        Clients { settings: Arc::new(settings), ..self.clone() }
    }

    /// What librdkafka gets of `kafka.client`.
    fn passed_on(&self) -> impl Iterator<Item = (&str, &str)> {
        let all = self.settings.client.iter().map(|(key, value)| (key.as_str(), value.expose()));
        let mechanism = self.login.is_some().then_some(("sasl.mechanism", "OAUTHBEARER"));
        all.filter(|(key, _)| !self.login.as_ref().is_some_and(|it| it.takes(key))).chain(mechanism)
    }

    /// `kafka.client` overrides `tuning`. The settings refuse keys that the guarantees rest on.
    pub fn create<T: FromClientConfigAndContext<Context> + NativeHandle>(
        &self,
        tuning: &[(&str, &str)],
    ) -> Result<LoggedIn<T>> {
        let mut config = ClientConfig::new();
        config.set("bootstrap.servers", &self.settings.brokers).set("client.id", "kithgraph");
        config.set("allow.auto.create.topics", "false").set("reconnect.backoff.max.ms", "1000");
        // The OpenSSL that is built in looks for authorities in a folder that few systems have.
        let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
        if !is_set("SSL_CERT_FILE") && !is_set("SSL_CERT_DIR") {
            config.set("ssl.ca.location", "probe");
        }
        config.set_log_level(RDKafkaLogLevel::Info);
        for &(key, value) in tuning {
            config.set(key, value);
        }
        for (key, value) in self.passed_on() {
            config.set(key, value);
        }
        let context = Context {
            clients: self.clone(),
            last_error: Mutex::default(),
            delivered: AtomicU64::new(0),
            failed_delivery: Mutex::default(),
            has_first_partition: Mutex::default(),
        };
        let client = config.create_with_context(context);
        client.map(|client| LoggedIn::new(client, self.keeper.clone())).map_err(|error| {
            let cause = match error {
                KafkaError::ClientConfig(_, cause, ..) | KafkaError::ClientCreation(cause) => cause,
                other => other.to_string(),
            };
            UsageError(format!(
                "the settings under `kafka.client` do not work: {}",
                self.redact(&cause)
            ))
            .into()
        })
    }

    /// Reads committed records from the partitions that it is assigned. It never joins the group.
    pub fn consumer(&self, tuning: &[(&str, &str)]) -> Result<LoggedIn<BaseConsumer<Context>>> {
        let group = self.settings.group();
        self.create(&[&[("group.id", group.as_str())], CONSUMER_SETTINGS, tuning].concat())
    }

    fn redact(&self, text: &str) -> String {
        let is_secret = |key: &str| {
            ["password", "secret", "passphrase", "key", "jaas", "oauthbearer"]
                .iter()
                .any(|word| key.contains(word))
        };
        let secrets = self
            .settings
            .client
            .iter()
            .filter(|(key, value)| is_secret(key) && !value.expose().is_empty());
        secrets.fold(text.into(), |text, (_, value)| text.replace(value.expose(), "<hidden>"))
    }
}

/// What librdkafka's callbacks have told one client.
pub struct Context {
    clients: Clients,
    /// Kept for the message of the request that fails. Logged one by one, errors would repeat many
    /// times a second while a broker is down.
    last_error: Mutex<Option<String>>,
    /// Of a producer: how many records the brokers have taken, and why it first gave up on one.
    pub delivered: AtomicU64,
    pub failed_delivery: Mutex<Option<KafkaError>>,
    /// Of a group's member: whether it has partition 0. `None` until the group has assigned any.
    pub has_first_partition: Mutex<Option<bool>>,
}

impl Context {
    /// A failed request, with what the client saw of the cause, and the likely remedy.
    pub fn explain(&self, action: &str, error: &KafkaError) -> anyhow::Error {
        let settings = &self.clients.settings;
        let seen = self.last_error.lock().take().unwrap_or_default();
        let remedy = match error.rdkafka_error_code() {
            Some(Code::TopicAuthorizationFailed) => {
                "grant this user Describe, Read and Write on the topic".into()
            }
            Some(Code::GroupAuthorizationFailed) => {
                format!("grant this user Read on the group {}", settings.group())
            }
            Some(Code::TransactionalIdAuthorizationFailed | Code::ClusterAuthorizationFailed) => {
                format!("grant this user Write on the transactional id {}", settings.group())
            }
            Some(Code::Fenced | Code::ProducerFenced | Code::InvalidProducerEpoch) => {
                "another instance has taken over".into()
            }
            Some(Code::UnknownTopicOrPartition | Code::UnknownTopic) => {
                "create the topic, or restart to have it created".into()
            }
            Some(Code::PurgeQueue | Code::PurgeInflight) => {
                "the broker refused an earlier write, as it does when a topic is deleted".into()
            }
            Some(Code::MessageSizeTooLarge) => {
                "raise `kafka.client.message.max.bytes` and the topic's `max.message.bytes`".into()
            }
            _ if let Some(problem) = self.clients.keeper.as_ref().and_then(|it| it.problem()) => {
                problem
            }
            _ if seen.contains("SASL")
                && let Some(login) = &self.clients.login =>
            {
                login.remedy().into()
            }
            _ if seen.contains("SASL") => {
                "check the SASL mechanism, user and password under `kafka.client`".into()
            }
            _ if seen.contains("SSL") => {
                "check `security.protocol` and the certificates under `kafka.client`".into()
            }
            _ => format!(
                "check that a broker runs at {} (`kafka.brokers`), and whether it needs TLS or SASL (`kafka.client`)",
                settings.brokers
            ),
        };
        let seen =
            if seen.is_empty() { seen } else { format!(" [{}]", self.clients.redact(&seen)) };
        anyhow!("cannot {action}: {error}{seen}; {remedy}")
    }
}

impl ClientContext for Context {
    fn log(&self, _: RDKafkaLogLevel, facility: &str, message: &str) {
        tracing::debug!(target: "librdkafka", "{facility}: {message}");
    }

    fn error(&self, error: KafkaError, reason: &str) {
        if !matches!(error.rdkafka_error_code(), Some(Code::AllBrokersDown | Code::PartitionEOF)) {
            *self.last_error.lock() = Some(reason.into());
        }
    }
}

impl ConsumerContext for Context {
    fn pre_rebalance(&self, _: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        let has_first = |list: &TopicPartitionList| {
            list.elements().iter().any(|element| element.partition() == 0)
        };
        let mut held = self.has_first_partition.lock();
        match rebalance {
            // Assignments are increments, so an empty one takes nothing away.
            Rebalance::Assign(list) => *held = Some(has_first(list) || *held == Some(true)),
            Rebalance::Revoke(list) if has_first(list) => *held = Some(false),
            _ => {}
        }
    }
}

impl ProducerContext for Context {
    type DeliveryOpaque = ();

    fn delivery(&self, result: &DeliveryResult<'_>, (): ()) {
        if let Err((error, _)) = result {
            self.failed_delivery.lock().get_or_insert_with(|| error.clone());
        } else {
            self.delivered.fetch_add(1, Ordering::Relaxed);
        }
    }
}

pub fn partition_list(offsets: &Offsets) -> Result<TopicPartitionList> {
    let mut list = TopicPartitionList::new();
    for (topic, partition, next) in offsets.iter() {
        list.add_partition_offset(topic, partition, Offset::Offset(next))?;
    }
    Ok(list)
}

/// Errors that librdkafka recovers from by itself, without passing over any record.
pub fn is_transient(error: &KafkaError) -> bool {
    matches!(
        error,
        KafkaError::MessageConsumption(
            Code::BrokerTransportFailure
                | Code::AllBrokersDown
                | Code::Resolve
                | Code::OperationTimedOut
                | Code::Authentication
                | Code::SSL
        )
    )
}
