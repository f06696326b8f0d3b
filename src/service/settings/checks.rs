//! What values the settings may take, beyond their types.

use itertools::Itertools;
use ureq::http::Uri;

use super::{Kafka, Links, Settings, UsageError};
use crate::input::{Mapping, RegistryOptions, is_type};
use crate::model::event::Action;
use crate::model::limits;
use crate::model::setting::{finite, positive, require};
use crate::output::Output;

/// The guarantees rest on how kithgraph sets these.
const RESERVED_CLIENT_KEYS: [&str; 9] = [
    "group.id",
    "group.protocol",
    "transactional.id",
    "enable.auto.commit",
    "auto.offset.reset",
    "isolation.level",
    "enable.partition.eof",
    "enable.idempotence",
    "partition.assignment.strategy",
];

pub fn is_address(text: &str) -> bool {
    text.rsplit_once(':')
        .is_some_and(|(host, port)| !host.is_empty() && port.parse::<u16>().is_ok())
}

pub fn check(settings: &Settings) -> Result<(), UsageError> {
    require(!settings.engine.analyses.is_empty(), "analyses", "name at least one analysis")?;
    check_kafka(&settings.kafka)?;
    require(
        is_address(&settings.http.listen),
        "http.listen",
        "be a host and a port, such as `127.0.0.1:9464`",
    )?;
    check_link(&settings.links.account, "links.account", &["{id}", "{handle}"])?;
    check_link(&settings.links.post, "links.post", &["{id}"])?;
    let is_name = |name: &String| (1..=limits::ID_BYTES).contains(&name.len());
    let are_names = settings.http.moderators.keys().all(is_name);
    require(are_names, "http.moderators", "have names of 1 to 1,024 bytes")?;
    positive(settings.input.lateness, "input.lateness")?;
    check_registry(&settings.input.registry)?;
    check_mapping(&settings.input.mapping, "input.mapping")?;
    for (topic, mapping) in &settings.input.topics {
        check_mapping(mapping, &format!("input.topics.{topic}"))?;
    }
    finite(settings.state.checkpoint_interval, "state.checkpoint_interval")?;
    finite(settings.state.checkpoint_deadline, "state.checkpoint_deadline")?;
    require(settings.state.keep >= 1, "state.keep", "be at least 1")?;
    for (name, &period) in &settings.refresh {
        finite(period, &format!("refresh.{name}"))?;
    }
    settings.engine.sections.iter().try_for_each(|(_, section)| section.check())
}

fn check_link(template: &str, key: &str, places: &[&str]) -> Result<(), UsageError> {
    let bare = places.iter().fold(template.to_owned(), |text, place| text.replace(place, ""));
    let is_web = template.starts_with("https://") || template.starts_with("http://");
    let is_template = is_web && bare != template && !bare.contains(['{', '}']);
    let places = places.iter().map(|place| format!("`{place}`")).join(" or ");
    let rule = format!(
        "be `auto`, `none`, or a web address with {places} in it, such as `https://example.com/{{id}}`"
    );
    require(is_template || [Links::AUTO, Links::NONE].contains(&template), key, &rule)
}

fn check_registry(registry: &RegistryOptions) -> Result<(), UsageError> {
    let (key, RegistryOptions { url, user, password, ca }) = ("input.registry.url", registry);
    let Some(url) = url.as_ref().map(|url| url.expose()) else {
        let is_unused = user.is_none() && password.is_none() && ca.is_none();
        return require(is_unused, key, "be set if another key of `input.registry` is");
    };
    let rule = "hold no login: set `input.registry.user` and `input.registry.password`";
    require(!url.contains('@'), key, rule)?;
    let is_web = |url: Uri| matches!(url.scheme_str(), Some("http" | "https"));
    let rule = "be one web address, such as `https://registry.example.com:8081`";
    require(url.parse().is_ok_and(is_web) && !url.contains([',', '?', '#']), key, rule)?;
    require(user.is_some() || password.is_none(), "input.registry.user", "be set with a password")
}

fn check_mapping(mapping: &Mapping, section: &str) -> Result<(), UsageError> {
    let types = format!("`user`, `ignore` or a type of event ({})", Action::TYPES.join(", "));
    let key = |name| format!("{section}.{name}");
    require(
        mapping.kind.as_deref().is_none_or(is_type),
        &key("type"),
        &format!("be {types}; `type_field` names a field that holds the type"),
    )?;
    require(
        mapping.kind.is_none() || mapping.type_field.is_none(),
        &key("type"),
        "be left out if `type_field` is set",
    )?;
    let is_pair = |pair: &String| pair.rsplit_once('=').is_some_and(|(_, ours)| is_type(ours));
    require(
        mapping.types.iter().all(is_pair),
        &key("types"),
        &format!("hold pairs such as `RT=repost`, each ending in {types}"),
    )
}

fn check_kafka(kafka: &Kafka) -> Result<(), UsageError> {
    let name = |text: &str, longest: usize, key: &str| {
        let legal =
            text.chars().all(|letter| letter.is_ascii_alphanumeric() || "._-".contains(letter));
        let rule = format!(
            "be 1 to {longest} letters, digits, dots, dashes or underscores, as in a topic's name"
        );
        require(legal && (1..=longest).contains(&text.len()), key, &rule)
    };
    require(!kafka.brokers.trim().is_empty(), "kafka.brokers", "name at least one broker")?;
    name(&kafka.prefix, 150, "kafka.prefix")?;
    name(&kafka.instance, 80, "kafka.instance")?;
    let inputs = kafka.inputs();
    inputs.iter().try_for_each(|topic| name(topic, 249, "kafka.inputs"))?;
    require(
        !inputs.is_empty() && inputs.iter().all_unique(),
        "kafka.inputs",
        "name at least one topic, and each only once",
    )?;
    let loops = inputs.contains(&kafka.topic(Output::DEAD_LETTERS));
    require(!loops, "kafka.inputs", "not name the dead-letter topic, which would feed itself")?;
    let is_record = |id: &String| {
        id.split(':').collect_tuple().is_some_and(|(topic, partition, offset)| {
            let is_plain = |text: &str| text.parse::<u64>().is_ok_and(|it| it.to_string() == text);
            inputs.iter().any(|input| input == topic) && is_plain(partition) && is_plain(offset)
        })
    };
    let rule = "name records of the input topics as `TOPIC:PARTITION:OFFSET`";
    require(kafka.set_aside.iter().all(is_record), "kafka.set_aside", rule)?;
    positive(kafka.silence_warning, "kafka.silence_warning")?;
    require(kafka.partitions >= 1, "kafka.partitions", "be at least 1")?;
    require(
        kafka.replication >= 1 || kafka.replication == -1,
        "kafka.replication",
        "be at least 1, or -1 for the broker's default",
    )?;
    RESERVED_CLIENT_KEYS.iter().try_for_each(|&key| {
        require(
            !kafka.client.contains_key(key),
            &format!("kafka.client.{key}"),
            "be left out: kithgraph sets it itself",
        )
    })
}
