//! The other shapes that an output's records can take on their way out, and the way back.

mod connect;
pub mod csv;
mod fields;
mod osprey;

use std::borrow::Cow;
use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use smart_default::SmartDefault;

use crate::output::{Message, Output};

/// The `[output]` settings.
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema, SmartDefault)]
#[serde(default)]
pub struct Options {
    #[default(Envelope::None)]
    pub envelope: Envelope,
    #[default(AlertShape::Plain)]
    pub alerts: AlertShape,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Envelope {
    None,
    Connect,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum AlertShape {
    Plain,
    Osprey,
}

/// The default leaves every record plain.
#[derive(Default)]
pub struct Shaper {
    /// What stands before the payload, for the outputs that have an envelope.
    envelopes: BTreeMap<Output, String>,
    for_osprey: bool,
}

impl Shaper {
    /// `schemas` gives the JSON Schema of each output that subscribers read.
    pub fn new(options: Options, schemas: &BTreeMap<Output, Value>) -> Shaper {
        let wrapped = schemas.iter().filter(|_| options.envelope == Envelope::Connect);
        Shaper {
            envelopes: wrapped
                .map(|(&output, schema)| (output, connect::opening(output, schema)))
                .collect(),
            for_osprey: options.alerts == AlertShape::Osprey,
        }
    }

    /// Osprey cannot read a tombstone.
    pub fn is_sent(&self, message: &Message) -> bool {
        message.value.is_some() || !self.is_for_osprey(message)
    }

    pub fn value<'a>(&self, message: &'a Message) -> Option<Cow<'a, [u8]>> {
        let value = message.value.as_deref()?;
        Some(match self.envelopes.get(&message.output) {
            // Osprey reads its topic itself, and knows no envelope.
            _ if self.is_for_osprey(message) => osprey::action(value).into(),
            Some(opening) => [opening.as_bytes(), value, b"}"].concat().into(),
            None => value.into(),
        })
    }

    fn is_for_osprey(&self, message: &Message) -> bool {
        self.for_osprey && message.output == Output::ALERTS
    }
}

/// The record inside a value that was published in any shape. It takes no settings, as those may
/// have changed since.
pub fn plain(value: &[u8]) -> &[u8] {
    let inner =
        |outer, name| fields::values(outer).get(name).copied().unwrap_or_default().as_bytes();
    if value.starts_with(connect::START.as_bytes()) {
        inner(value, "payload")
    } else if value.starts_with(osprey::START.as_bytes()) {
        inner(inner(value, "data"), "data")
    } else {
        value
    }
}
