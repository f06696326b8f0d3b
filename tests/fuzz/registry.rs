//! Any bytes, as the body of an Avro or Protobuf record, whose first byte picks the schema. Each is
//! refused with a remedy, or gives events that apply without a panic.

#![no_main]

mod exercise;

use std::sync::LazyLock;

use kithgraph::graph::State;
use kithgraph::input::registry::{Schema, SchemaText};
use kithgraph::input::{Counts, Decoder};
use kithgraph::model::time::Time;

static SCHEMAS: LazyLock<[Schema; 2]> = LazyLock::new(|| {
    let text = include_str!("../suite/registry/common.proto").into();
    let imports = [SchemaText { name: "common.proto".into(), text }];
    [
        Schema::new("AVRO", include_str!("../suite/registry/every_type.avsc"), &[]).unwrap(),
        Schema::new("PROTOBUF", include_str!("../suite/registry/events.proto"), &imports).unwrap(),
    ]
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&choice, body)) = input.split_first() else { return };
    let (schema, is_key) = (&SCHEMAS[usize::from(choice & 1)], choice & 2 != 0);
    let decoder = Decoder::for_topic(&exercise::SETTINGS.input, "follows");
    let mut state = State::new(exercise::SETTINGS.engine.retention());
    let record = [b"\0\0\0\0\x01", body].concat();
    let outcome = decoder.translate(&record, is_key, Ok(schema)).and_then(|json| {
        let reading = if is_key { decoder.decode_tombstone(&json) } else { decoder.decode(&json) };
        reading.take(&mut Counts::default(), |event| {
            state.apply(&event.into_event(state.clock(), Time::LAST))
        })
    });
    if let Err(reject) = outcome {
        assert!(reject.reason.contains(';'), "no remedy in {reject}");
    }
    // Analysing takes a hundred times as long as decoding, which is what this target is for.
    if input.len().is_multiple_of(256) {
        exercise::exercise(state);
    }
});
