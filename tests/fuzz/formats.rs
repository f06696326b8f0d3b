//! Any bytes, as the records of a topic or as a whole file. Each record is refused with a remedy,
//! or gives events that apply without a panic and that read the same once `send` has rewritten them.
//!
//! `FUZZ_READER` chooses: `jetstream`, `twitter`, `mastodon`, `changes` or `files`.

#![no_main]

mod exercise;

use std::io::{Cursor, ErrorKind};
use std::path::Path;
use std::sync::LazyLock;

use kithgraph::graph::State;
use kithgraph::input::files::Splitter;
use kithgraph::input::{Counts, Decoder, Options, Reading, decode, encode};
use kithgraph::model::time::Time;
use kithgraph::service::settings::Settings;

static READER: LazyLock<String> = LazyLock::new(|| std::env::var("FUZZ_READER").unwrap());

/// The input's length picks among them.
static OPTIONS: LazyLock<Vec<Options>> = LazyLock::new(|| {
    let others: &[&[&str]] = match READER.as_str() {
        "jetstream" => &[&["input.format=jetstream"]],
        "twitter" => &[&["input.format=twitter", "input.compliance=users"]],
        "mastodon" => &[&["input.format=mastodon"]],
        "changes" => &[
            &["input.format=debezium", "input.time_zone=+02:00", "input.time_unit=ms"],
            &["input.topics.follows.user=who.id", "input.topics.follows.id=id"],
            &["input.mapping.type_field=act", "input.mapping.types=RT=repost"],
        ],
        _ => &[
            &["input.format=edges", "input.date_order=day-first", "input.decimal=comma"],
            &["input.adjacency=true", "input.id_times=twitter"],
            &["input.columns=user,post,time", "input.time_unit=spreadsheet", "input.encoding=sjis"],
        ],
    };
    let all = [&[][..], &[]].into_iter().chain(others.iter().copied());
    all.map(|settings| Settings::with(settings).unwrap().input).collect()
});

fn apply(reading: Reading, state: &mut State) {
    let outcome = reading.take(&mut Counts::default(), |event| {
        let sent = encode(&event.action, event.time);
        match decode(&sent) {
            // What was passed over is not sent, and so not counted again.
            Ok(_) if event.action.unreadable() > 0 => {}
            Ok(again) => assert_eq!((&again.action, again.time), (&event.action, event.time)),
            // An id near the limit can outgrow it once it is part of a key or an address.
            Err(reject) => assert!(reject.reason.contains("over the limit"), "{reject}"),
        }
        state.apply(&event.into_event(state.clock(), Time::LAST))
    });
    if let Err(reject) = outcome {
        assert!(reject.reason.contains(';'), "no remedy in {reject}");
    }
}

fn read_file(input: &[u8], options: &Options, state: &mut State) -> std::io::Result<()> {
    let input = Box::new(Cursor::new(input.to_vec()));
    let (batches, decoder) = Splitter::open(input, Path::new("export"), None, options)?;
    let mut last = 0;
    for batch in batches {
        for (record, &number) in batch?.iter() {
            assert!(
                number > std::mem::replace(&mut last, number),
                "two dead letters would share an id"
            );
            apply(decoder.decode(record), state);
        }
    }
    Ok(())
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let options = &OPTIONS[input.len() % OPTIONS.len()];
    let mut state = State::new(exercise::SETTINGS.engine.retention());
    if *READER == "files" {
        if let Err(error) = read_file(input, options, &mut state) {
            assert!(
                error.kind() != ErrorKind::Unsupported || error.to_string().contains(';'),
                "{error}"
            );
        }
    } else {
        let decoder = Decoder::for_topic(options, "follows");
        for line in input.split(|&byte| byte == b'\n') {
            let tombstone = line.strip_prefix(b"-").map(|key| decoder.decode_tombstone(key));
            apply(tombstone.unwrap_or_else(|| decoder.decode(line)), &mut state);
        }
    }
    // Analysing takes a hundred times as long as decoding, which is what this target is for.
    if input.len().is_multiple_of(256) {
        exercise::exercise(state);
    }
});
