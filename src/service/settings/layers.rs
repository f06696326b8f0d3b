//! Lays the file, the environment and `--set` over the defaults. figment merges them and fills the
//! structs; this checks each key, and mends its spelling.

use std::collections::BTreeMap;
use std::path::PathBuf;

use figment::Figment;
use itertools::Itertools;
use toml::Value;

use super::file;
use super::keys::{Keys, Type, join};
use crate::analyses::{self, Kind};
use crate::model::setting::UsageError;

const CLIENT: &str = "kafka.client.";
/// A name keeps its letter case and its dots.
const MODERATORS: &str = "http.moderators.";
/// `input.topics.<topic>` takes the keys of `input.mapping`. A topic's name may hold dots.
const TOPICS: &str = "input.topics.";
const MAPPING: &str = "input.mapping.";

#[derive(Clone, Debug, smart_default::SmartDefault)]
pub struct Sources {
    /// Every analysis there is.
    #[default(analyses::ALL.to_vec())]
    pub analyses: Vec<Kind>,
    /// A command's own defaults, as `KEY=VALUE`.
    pub presets: Vec<String>,
    pub file: Option<PathBuf>,
    pub variables: Vec<(String, String)>,
    pub assignments: Vec<String>,
}

/// By dotted key.
pub type Values = BTreeMap<String, Value>;

impl Sources {
    /// The strongest value of each key.
    pub(super) fn values(&self, keys: &Keys) -> Result<Values, UsageError> {
        let defaults =
            keys.0.iter().filter_map(|(key, known)| Some((key.clone(), known.1.clone()?)));
        let mut layers = Layers { keys, values: defaults.collect() };
        self.presets.iter().try_for_each(|assignment| layers.assign(assignment))?;
        if let Some(path) = &self.file {
            layers.set("", file::read(path)?.into(), &path.display().to_string())?;
        }
        for (name, text) in &self.variables {
            variable_key(name).map_or(Ok(()), |key| layers.set_text(&key, text, name))?;
        }
        self.assignments.iter().try_for_each(|assignment| layers.assign(assignment))?;
        Ok(layers.values)
    }
}

pub fn merged(values: &Values) -> Figment {
    values.iter().fold(Figment::new(), |all, (key, value)| {
        // librdkafka's own keys keep their dots, and so do topics.
        let in_topic = key.strip_prefix(TOPICS).and_then(|rest| rest.rsplit_once('.'));
        match (key.strip_prefix(CLIENT), in_topic) {
            _ if let Some(name) = key.strip_prefix(MODERATORS) => {
                all.merge(("http.moderators", BTreeMap::from([(name, value)])))
            }
            (Some(property), _) => all.merge(("kafka.client", BTreeMap::from([(property, value)]))),
            (_, Some((topic, name))) => all.merge((
                "input.topics",
                BTreeMap::from([(topic, BTreeMap::from([(name, value)]))]),
            )),
            _ => all.merge((key, value)),
        }
    })
}

pub fn wrong(section: &str, error: &figment::Error) -> UsageError {
    let key = join(section, &error.path.join("."));
    let cause = match &error.kind {
        // figment's own wording doubles the quotes.
        figment::error::Kind::UnknownVariant(given, known) => {
            format!("unknown variant `{given}`, expected {}", figment::error::OneOf(known))
        }
        other => other.to_string(),
    };
    UsageError(format!("the setting `{key}` is wrong: {cause}"))
}

struct Layers<'a> {
    keys: &'a Keys,
    values: Values,
}

impl Layers<'_> {
    /// The key in lower case, but for a topic's name, and its type if it is a setting.
    fn find(&self, key: &str) -> (String, Option<Type>) {
        let parts: Vec<_> = key.split('.').map(str::trim).collect();
        let lower = parts.join(".").to_lowercase();
        let type_of = |key: &str| self.keys.0.get(key).map(|known| known.0);
        match &parts[..] {
            _ if lower.starts_with(CLIENT) => (lower, Some(Type::Text)),
            [_, _, name @ ..] if lower.starts_with(MODERATORS) => {
                (format!("{MODERATORS}{}", name.join(".")), Some(Type::Text))
            }
            [_, _, topic @ .., name] if lower.starts_with(TOPICS) && !topic.concat().is_empty() => {
                let name = name.to_lowercase();
                (
                    format!("{TOPICS}{}.{name}", topic.join(".")),
                    type_of(&format!("{MAPPING}{name}")),
                )
            }
            _ => (lower.clone(), type_of(&lower)),
        }
    }

    fn assign(&mut self, assignment: &str) -> Result<(), UsageError> {
        // The text is not repeated in the error, as it may be a password.
        let (key, text) = assignment.split_once('=').ok_or_else(|| {
            UsageError("`--set` takes KEY=VALUE, such as `--set trust.alpha=5`".into())
        })?;
        self.set_text(&key.trim().replace('"', ""), text, "--set")
    }

    /// Takes a TOML value or a bare string.
    fn set_text(&mut self, key: &str, text: &str, source: &str) -> Result<(), UsageError> {
        let (key, kind) = self.find(key);
        let value = match text.trim().parse::<Value>() {
            Ok(value @ Value::String(_)) => value,
            Ok(value @ Value::Array(_)) if !key.starts_with(CLIENT) => value,
            // Otherwise a password such as 0x10 would become 16.
            Ok(value) if kind.is_none_or(|kind| kind == Type::Literal) => value,
            _ => text.into(),
        };
        self.set(&key, value, source)
    }

    fn set(&mut self, key: &str, value: Value, source: &str) -> Result<(), UsageError> {
        if let Value::Table(table) = value {
            return table.into_iter().try_for_each(|it| self.set(&join(key, &it.0), it.1, source));
        }
        let (key, kind) = self.find(key);
        let kind = kind.ok_or_else(|| self.unknown(&key, source))?;
        self.values.insert(key, kind.coerce(value));
        Ok(())
    }

    fn unknown(&self, key: &str, source: &str) -> UsageError {
        if key == "http.moderators" {
            return UsageError(format!(
                "`{key}` (from {source}) is a table; set `{key}.NAME` to each moderator's token"
            ));
        }
        let last = |key: &str| key.rsplit('.').next().unwrap_or_default().to_lowercase();
        let distance = |known: &String| {
            (last(known) != last(key), strsim::damerau_levenshtein(known, &key.to_lowercase()))
        };
        let topic = key.rsplit_once('.').filter(|_| key.starts_with(TOPICS)).map(|parts| parts.0);
        let known = self.keys.0.keys().filter_map(|known| match topic {
            Some(topic) => Some(format!("{topic}.{}", known.strip_prefix(MAPPING)?)),
            None => Some(known.clone()),
        });
        let nearest = known.min_by_key(distance).unwrap_or_default();
        UsageError(format!("`{key}` (from {source}) is not a setting; did you mean `{nearest}`?"))
    }
}

/// Only names with `__` count, because Kubernetes injects others such as `KITHGRAPH_PORT`.
fn variable_key(name: &str) -> Option<String> {
    let rest = name.strip_prefix("KITHGRAPH_").filter(|_| name.contains("__"))?;
    let key = rest.trim_start_matches('_').to_lowercase().split("__").join(".");
    Some(match key.strip_prefix(CLIENT) {
        Some(property) => format!("{CLIENT}{}", property.replace('_', ".")),
        None => key,
    })
}
