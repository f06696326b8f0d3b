//! What values the settings may take, beyond their types.

use itertools::Itertools;

use super::{Kafka, Settings, UsageError};
use crate::analyses::{Kind, aberrant, review};
use crate::input::{Mapping, is_type};
use crate::model::event::Action;
use crate::model::time::Span;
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

pub fn require(holds: bool, key: &str, rule: &str) -> Result<(), UsageError> {
    holds.then_some(()).ok_or_else(|| UsageError(format!("the setting `{key}` must {rule}")))
}

pub fn is_address(text: &str) -> bool {
    text.rsplit_once(':')
        .is_some_and(|(host, port)| !host.is_empty() && port.parse::<u16>().is_ok())
}

fn positive(span: Span, key: &str) -> Result<(), UsageError> {
    require(!span.0.is_zero(), key, "be longer than 0")
}

fn finite(span: Span, key: &str) -> Result<(), UsageError> {
    positive(span, key)?;
    require(span != Span::FOREVER, key, "be a duration such as `90s`, not `forever`")
}

pub fn check(settings: &Settings) -> Result<(), UsageError> {
    let Settings { trust, collusion, blocking, .. } = settings;
    require(!settings.analyses.is_empty(), "analyses", "name at least one analysis")?;
    check_kafka(&settings.kafka)?;
    check_review(&settings.review)?;
    require(
        is_address(&settings.http.listen),
        "http.listen",
        "be a host and a port, such as `127.0.0.1:9464`",
    )?;
    positive(settings.input.lateness, "input.lateness")?;
    check_mapping(&settings.input.mapping, "input.mapping")?;
    for (topic, mapping) in &settings.input.topics {
        check_mapping(mapping, &format!("input.topics.{topic}"))?;
    }
    finite(settings.state.checkpoint_interval, "state.checkpoint_interval")?;
    require(settings.state.keep >= 1, "state.keep", "be at least 1")?;
    for (name, &period) in &settings.refresh {
        finite(period, &format!("refresh.{name}"))?;
    }
    require(trust.alpha >= 2, "trust.alpha", "be at least 2")?;
    require(trust.beta >= 1, "trust.beta", "be at least 1")?;
    positive(collusion.window, "collusion.window")?;
    let weights = collusion.weights;
    for (name, weight) in
        [("repost", weights.repost), ("quote", weights.quote), ("graph", weights.graph)]
    {
        require(
            (0.0..=1.0).contains(&weight),
            &format!("collusion.weights.{name}"),
            "be from 0 to 1",
        )?;
    }
    for (name, weight) in [
        ("seed", weights.seed),
        ("topic", weights.topic),
        ("cold_start", weights.cold_start),
        ("label", weights.label),
    ] {
        require(
            (0.0..=1e6).contains(&weight),
            &format!("collusion.weights.{name}"),
            "be from 0 to 1e6",
        )?;
    }
    check_aberrant(&settings.aberrant)?;
    require(blocking.tolerance >= Span::seconds(1), "blocking.tolerance", "be 1s or longer")?;
    positive(blocking.tolerance_window, "blocking.tolerance_window")?;
    positive(blocking.quiet_after, "blocking.quiet_after")?;
    require(blocking.budget <= 10_000, "blocking.budget", "be at most 10000")?;
    require(blocking.rounds >= 1, "blocking.rounds", "be at least 1")?;
    require(blocking.min_saved >= 0.0, "blocking.min_saved", "be 0 or more")?;
    require(blocking.large_account >= 1, "blocking.large_account", "be at least 1")?;
    require(
        blocking.account_hours.is_none_or(|hours| (0.0..=1e9).contains(&hours)),
        "blocking.account_hours",
        "be from 0 to 1e9",
    )?;
    require((0.001..=100.0).contains(&blocking.effort), "blocking.effort", "be from 0.001 to 100")?;
    positive(blocking.history, "blocking.history")?;
    finite(blocking.step, "blocking.step")
}

fn check_review(review: &review::Settings) -> Result<(), UsageError> {
    require((1..=25).contains(&review.reviewers), "review.reviewers", "be from 1 to 25")?;
    require(
        review.reviewers % 2 == 1 || review.rule == review::records::Rule::Weighted,
        "review.reviewers",
        "be odd, so that there is always a majority",
    )?;
    finite(review.deadline, "review.deadline")?;
    require((1..=1000).contains(&review.levels), "review.levels", "be from 1 to 1000")?;
    require(
        review.start <= 1.0 && review.level(review.start) > 0,
        "review.start",
        "be from one level to 1, as no one is drawn at 0",
    )?;
    let is_empty = review.secret.as_ref().is_some_and(|secret| secret.expose().is_empty());
    require(!is_empty, "review.secret", "not be empty; leave it out to have one made")
}

fn check_aberrant(aberrant: &aberrant::Settings) -> Result<(), UsageError> {
    for (name, value, range, rule) in [
        ("lambda_norm", aberrant.lambda_norm, 1e-9..=1e9, "be from 1e-9 to 1e9"),
        ("degree_priors", aberrant.degree_priors, 0.0..=0.5, "be from 0 to 0.5"),
        ("innocence", aberrant.innocence, 0.0..=1e6, "be from 0 to 1e6"),
        ("min_score", aberrant.min_score, 0.001..=0.5, "be from 0.001 to 0.5"),
    ] {
        require(range.contains(&value), &format!("aberrant.{name}"), rule)?;
    }
    positive(aberrant.repost_window, "aberrant.repost_window")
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
    let loops = inputs.contains(&kafka.topic(Output::DeadLetters));
    require(!loops, "kafka.inputs", "not name the dead-letter topic, which would feed itself")?;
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

pub fn warnings(settings: &Settings) -> Vec<String> {
    let mut warnings = Vec::new();
    let (alpha, beta) = (settings.trust.alpha, settings.trust.beta);
    if settings.analyses.contains(&Kind::Trust) && alpha <= beta {
        warnings.push(format!(
            "trust.alpha ({alpha}) should exceed trust.beta ({beta}), as the method assumes: otherwise being vouched for is easier than having a strong tie"
        ));
    }
    let runs = |kind| settings.analyses.contains(&kind);
    if runs(Kind::Aberrant) && settings.aberrant.collusion_priors && !runs(Kind::Collusion) {
        warnings.push(
            "aberrant.collusion_priors has no effect unless `collusion` runs in this process; add it to `analyses`".into(),
        );
    }
    let lacks = |kind| !settings.analyses.contains(&kind);
    for (key, is_set, teller, hearer) in [
        ("review.open_rumors", settings.review.open_rumors, Kind::Review, Kind::Blocking),
        (
            "aberrant.collusion_priors",
            settings.aberrant.collusion_priors,
            Kind::Collusion,
            Kind::Aberrant,
        ),
    ] {
        if is_set && lacks(teller) != lacks(hearer) {
            let (teller, hearer) = (teller.name(), hearer.name());
            warnings.push(format!(
                "{key} does nothing unless {teller} and {hearer} run in one process"
            ));
        }
    }
    warnings
}
