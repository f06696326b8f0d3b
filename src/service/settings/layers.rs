//! Lays the file, the environment and `--set` over the defaults, one dotted key at a time.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::de::DeserializeOwned;
use toml::{Table, Value};

use super::{UsageError, file};

const DEFAULTS: &str = include_str!("../../../config/kithgraph.toml");
const CLIENT: &str = "kafka.client.";
/// `input.topics.<topic>` takes the keys of `input.mapping`. A topic's name may hold dots.
const TOPICS: &str = "input.topics.";
const MAPPING: &str = "input.mapping.";

#[derive(Clone, Debug, Default)]
pub struct Sources {
    /// A command's own defaults, as `KEY=VALUE`.
    pub presets: Vec<String>,
    pub file: Option<PathBuf>,
    pub variables: Vec<(String, String)>,
    pub assignments: Vec<String>,
}

/// By dotted key.
pub type Values = BTreeMap<String, Value>;

struct Layers {
    /// Every key there is, with a value of the type that it takes.
    known: BTreeMap<String, Value>,
    values: Values,
}

pub fn merge(sources: &Sources) -> Result<Values, UsageError> {
    let mut layers = Layers::defaults();
    sources.presets.iter().try_for_each(|assignment| layers.assign(assignment))?;
    if let Some(path) = &sources.file {
        for (key, value) in flatten("", Value::Table(file::read(path)?)) {
            layers.set(key, value, &path.display().to_string())?;
        }
    }
    for (name, text) in &sources.variables {
        if let Some(key) = variable_key(name) {
            layers.set_text(&key, text, name)?;
        }
    }
    sources.assignments.iter().try_for_each(|assignment| layers.assign(assignment))?;
    Ok(layers.values)
}

pub fn typed<T: DeserializeOwned>(mut values: Values) -> Result<T, UsageError> {
    loop {
        let error = match serde_path_to_error::deserialize(nest(&values)) {
            Ok(settings) => return Ok(settings),
            Err(error) => error,
        };
        let (key, cause) = (error.path().to_string(), error.inner().message());
        // Only the type knows which values are keywords, so those are respelt once they fail.
        let value = values.get_mut(key.split('[').next().unwrap_or_default());
        if !cause.starts_with("unknown variant") || !value.is_some_and(respell) {
            return Err(UsageError(format!("the setting `{key}` is wrong: {cause}")));
        }
    }
}

/// Puts keywords in lower case, without spaces around them. Tells whether that changed any.
fn respell(value: &mut Value) -> bool {
    match value {
        Value::String(text) => {
            let plain = text.trim().to_lowercase().replace([' ', '_'], "-");
            std::mem::replace(text, plain) != *text
        }
        Value::Array(items) => items.iter_mut().any(respell),
        _ => false,
    }
}

/// The key in lower case, but for a topic's name, and the known key whose type it has.
fn spelling(key: &str) -> (String, String) {
    let parts: Vec<_> = key.split('.').map(str::trim).collect();
    let lower = parts.join(".").to_lowercase();
    match &parts[..] {
        [_, _, topic @ .., name] if lower.starts_with(TOPICS) && !topic.concat().is_empty() => {
            let name = name.to_lowercase();
            (format!("{TOPICS}{}.{name}", topic.join(".")), format!("{MAPPING}{name}"))
        }
        _ => (lower.clone(), lower),
    }
}

impl Layers {
    fn defaults() -> Layers {
        let parse = |text: &str| {
            flatten("", Value::Table(text.parse().expect("the defaults are valid TOML")))
                .into_iter()
                .collect()
        };
        // The settings without a default are there as comments: `# key = example`.
        let is_example =
            |text: &&str| text.split_once(" = ").is_some_and(|(key, _)| !key.contains(' '));
        let uncommented: Vec<&str> = DEFAULTS
            .lines()
            .map(|line| line.strip_prefix("# ").filter(is_example).unwrap_or(line))
            .collect();
        Layers { known: parse(&uncommented.join("\n")), values: parse(DEFAULTS) }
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
        let (key, model) = &spelling(key);
        let wants_text = key.starts_with(CLIENT)
            || self.known.get(model).is_some_and(|known| known.is_str() || known.is_array());
        let value = match text.trim().parse::<Value>() {
            Ok(value @ Value::String(_)) => value,
            Ok(value @ Value::Array(_)) if !key.starts_with(CLIENT) => value,
            // Otherwise a password such as 0x10 would become 16.
            Ok(value) if !wants_text => value,
            _ => Value::String(text.into()),
        };
        flatten(key, value).into_iter().try_for_each(|(key, value)| self.set(key, value, source))
    }

    fn set(&mut self, key: String, value: Value, source: &str) -> Result<(), UsageError> {
        let (key, model) = spelling(&key);
        let wanted = match self.known.get(&model) {
            _ if key.starts_with(CLIENT) => &Value::String(String::new()),
            Some(known) => known,
            None => return Err(self.unknown(&key, source)),
        };
        let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        let value = match (wanted, value) {
            (Value::Array(_), Value::String(list)) => {
                let items = list
                    .trim_matches(['[', ']'])
                    .split(',')
                    .map(str::trim)
                    .filter(|item| !item.is_empty());
                Value::Array(items.map(Value::from).collect())
            }
            (Value::Array(_), Value::Array(items)) => {
                Value::Array(items.iter().map(|item| text(item).into()).collect())
            }
            (Value::String(_), Value::Array(items)) => {
                items.iter().map(text).collect::<Vec<_>>().join(",").into()
            }
            (Value::String(_), value) => text(&value).into(),
            // A number, or true or false, in quotes.
            (_, Value::String(text)) => text.trim().to_lowercase().parse().unwrap_or(text.into()),
            (_, value) => value,
        };
        self.values.insert(key, value);
        Ok(())
    }

    fn unknown(&self, key: &str, source: &str) -> UsageError {
        let last = |key: &str| key.rsplit('.').next().unwrap_or_default().to_lowercase();
        let distance = |known: &String| {
            (last(known) != last(key), strsim::damerau_levenshtein(known, &key.to_lowercase()))
        };
        let topic = key.rsplit_once('.').filter(|_| key.starts_with(TOPICS)).map(|parts| parts.0);
        let known = self.known.keys().filter_map(|known| match topic {
            Some(topic) => Some(format!("{topic}.{}", known.strip_prefix(MAPPING)?)),
            None => Some(known.clone()),
        });
        let nearest = known.min_by_key(distance).unwrap_or_default();
        UsageError(format!("`{key}` (from {source}) is not a setting; did you mean `{nearest}`?"))
    }
}

fn nest(values: &Values) -> Table {
    let mut root = Table::new();
    for (key, value) in values {
        // librdkafka's own keys keep their dots, and so do topics.
        let (section, name) = match key.strip_prefix(CLIENT) {
            Some(property) => (CLIENT, property),
            None => key.rsplit_once('.').unwrap_or(("", key)),
        };
        let depth = if key.starts_with(TOPICS) { 3 } else { usize::MAX };
        let path = section.splitn(depth, '.').filter(|part| !part.is_empty());
        let table = path.fold(&mut root, |table, section| {
            let section = table.entry(section).or_insert_with(|| Table::new().into());
            section.as_table_mut().expect("no known key is also a section")
        });
        table.insert(name.into(), value.clone());
    }
    root
}

fn flatten(key: &str, value: Value) -> Vec<(String, Value)> {
    let Value::Table(table) = value else {
        return vec![(key.into(), value)];
    };
    let join = |name: String| if key.is_empty() { name } else { format!("{key}.{name}") };
    table.into_iter().flat_map(|(name, value)| flatten(&join(name), value)).collect()
}

/// Only names with `__` count, because Kubernetes injects others such as `KITHGRAPH_PORT`.
fn variable_key(name: &str) -> Option<String> {
    let rest = name.strip_prefix("KITHGRAPH_").filter(|_| name.contains("__"))?;
    let key = rest.trim_start_matches('_').to_lowercase().replace("__", ".");
    Some(match key.strip_prefix(CLIENT) {
        Some(property) => format!("{CLIENT}{}", property.replace('_', ".")),
        None => key,
    })
}
