//! The other shapes that an output's records can take on their way out, and the way back.

mod connect;
mod csv;
mod fields;
mod flat;
mod osprey;

use std::borrow::Cow;
use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use smart_default::SmartDefault;

pub use self::csv::inert;
use self::flat::Flat;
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
    Flat,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum AlertShape {
    Plain,
    Osprey,
}

/// Gives each output its shape. The default leaves every record plain.
#[derive(Default)]
pub struct Shaper(BTreeMap<Output, Shape>);

enum Shape {
    /// With all that stands before the payload.
    Connect(String),
    Flat(Flat),
    Osprey,
    /// With its columns.
    Csv(Vec<String>),
}

impl Shaper {
    /// `schemas` gives the JSON Schema of each output that subscribers read.
    pub fn new(options: Options, schemas: &BTreeMap<Output, Value>) -> Shaper {
        let shape = |(&output, schema)| match options.envelope {
            // Osprey reads its topic itself, and knows no envelope.
            _ if output == Output::ALERTS && options.alerts == AlertShape::Osprey => {
                Some((output, Shape::Osprey))
            }
            Envelope::Connect => Some((
                output,
                Shape::Connect(connect::opening(output, connect::translate(schema, true))),
            )),
            Envelope::Flat => Some((output, Shape::Flat(Flat::new(output, schema)))),
            Envelope::None => None,
        };
        Shaper(schemas.iter().filter_map(shape).collect())
    }

    pub fn csv(schemas: &BTreeMap<Output, Value>) -> Shaper {
        Shaper(schemas.iter().map(|(&output, it)| (output, Shape::Csv(csv::columns(it)))).collect())
    }

    /// The first line of a CSV file.
    pub fn header(&self, output: Output) -> Option<Vec<u8>> {
        let Shape::Csv(columns) = self.0.get(&output)? else { return None };
        Some(columns.join(",").into())
    }

    pub fn is_for_osprey(&self, output: Output) -> bool {
        matches!(self.0.get(&output), Some(Shape::Osprey))
    }

    pub fn value<'a>(&self, message: &'a Message) -> Option<Cow<'a, [u8]>> {
        let value = message.value.as_deref()?;
        Some(match self.0.get(&message.output) {
            Some(Shape::Connect(opening)) => [opening.as_bytes(), value, b"}"].concat().into(),
            Some(Shape::Flat(flat)) => flat.wrap(value).into(),
            Some(Shape::Osprey) => osprey::action(value).into(),
            Some(Shape::Csv(columns)) => csv::row(columns, value).into(),
            None => value.into(),
        })
    }
}

/// The record inside a value that was published in any shape. It takes no settings, as those may
/// have changed since.
pub fn plain(value: &[u8]) -> Cow<'_, [u8]> {
    if value.starts_with(connect::START.as_bytes()) {
        let envelope = fields::values(value);
        let [schema, payload] =
            ["schema", "payload"].map(|name| *envelope.get(name).unwrap_or(&""));
        flat::unflatten(schema, payload.as_bytes()).map_or(payload.as_bytes().into(), Cow::Owned)
    } else if value.starts_with(osprey::START.as_bytes()) {
        let data = |outer| fields::values(outer).get("data").copied().unwrap_or("").as_bytes();
        data(data(value)).into()
    } else {
        value.into()
    }
}
