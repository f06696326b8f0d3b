//! Any bytes, as lines: each is refused with a reason, or applied and analysed without a panic.

#![no_main]

mod exercise;

use kithgraph::graph::State;
use kithgraph::input::decode;
use kithgraph::model::time::Time;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut state = State::new(exercise::SETTINGS.engine.retention());
    for line in input.split(|&byte| byte == b'\n') {
        match decode(line) {
            Ok(decoded) => state.apply(&decoded.into_event(state.clock(), Time::LAST)).unwrap(),
            Err(reject) => assert!(reject.reason.contains(';'), "no remedy in {reject}"),
        }
    }
    // Analysing takes a hundred times as long as decoding, which is what this target is for.
    if input.len().is_multiple_of(64) {
        exercise::exercise(state);
    }
});
