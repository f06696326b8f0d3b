//! What each process is sent in a round.

use kithgraph::engine::delivery::{Chunk, Cursor, Position, RoundHeader, Router};
use kithgraph::input::{Counts, Decoder, Reading};
use kithgraph::model::shard::Shard;
use kithgraph::model::text::Wanted;
use kithgraph::model::time::Time;
use kithgraph::service::settings::Settings;

use crate::support::driver::{WALL, follow};
use crate::support::formats::{history, in_every_format};

fn cursor(next: i64) -> Cursor {
    let mut cursor = Cursor::default();
    cursor.origin.set("in", 0, 0);
    cursor.next.set("in", 0, next);
    cursor
}

fn position(offset: i64) -> Position {
    Position {
        topic: 0,
        partition: 0,
        offset,
        timestamp: None,
        is_tombstone: false,
        translation: None,
    }
}

#[test]
fn a_process_that_replays_gets_what_it_lacks_and_the_present_clock_only_once_it_has_caught_up() {
    let share = Shard { index: 0, count: 2 };
    let (mut router, _) = Router::new(&[cursor(200), cursor(0)], share, vec!["in".into()]).unwrap();
    let decoders = [Decoder::for_topic(&Settings::with(&[]).unwrap().input, "in")];
    let present = Time::from_seconds(9_000);
    for (first, clock) in
        [(0, Time::from_seconds(99)), (100, Time::from_seconds(199)), (200, present)]
    {
        let mut chunk = Chunk { cursor: cursor(first + 100), ..Chunk::default() };
        for offset in first..first + 100 {
            chunk
                .records
                .push(follow(offset, "b", offset).to_string().as_bytes(), position(offset));
        }
        let header = RoundHeader {
            read: Some(chunk.cursor.next.clone()),
            clock: present,
            ..RoundHeader::default()
        };
        let mut batches = router.split(&chunk, &chunk.decode(&decoders), header, WALL);
        let owned = (first..first + 100).filter(|user| share.owns(&user.to_string())).count();
        let own = if first < 200 { (0, 0) } else { (owned, 100 - owned) };
        let counts: Vec<_> =
            batches.iter().map(|it| (it.records.len(), it.passed_by as usize)).collect();
        assert_eq!((counts, batches[1].header.clock), (vec![own, (100 - owned, owned)], clock));
        router.join(vec![batches.remove(0)]);
    }
}

#[test]
fn a_routed_record_unpacks_to_what_it_decoded_to_in_every_format() {
    let decoders = [Decoder::for_topic(&Settings::with(&[]).unwrap().input, "in")];
    let others = r#"{"type":"post","user":"a","post":"p","text":"b #c","embedding":[1.5],"urls":["d"]}
        {"type":"decision","user":"a","outcome":"confirm","note":"b"}
        {"type":"act","user":"a","kind":"star","item":"b","record_key":"c"}
        {"type":"follow"}"#;
    let (mut chunk, texts) = (Chunk::default(), in_every_format(&history(1, 20, 200)));
    for line in texts.iter().flat_map(|it| it.1.lines()).chain(others.lines()) {
        chunk.records.push(line.as_bytes(), position(0));
    }
    let (mut router, _) = Router::new(&[cursor(0)], Shard::default(), vec!["in".into()]).unwrap();
    let routed = router.split(&chunk, &chunk.decode(&decoders), RoundHeader::default(), WALL);
    let wanted = Wanted { links: true, hashtags: true, sketch: true, fingerprint: true };
    let shown = |readings: Vec<Reading>| {
        let show = |reading: Reading| {
            let (events, mut counts) = (format!("{:?}", reading.events()), Counts::default());
            let outcome = reading.take(&mut counts, |_| Ok(()));
            (events, outcome, counts.unused, counts.formats)
        };
        Vec::from_iter(readings.into_iter().map(show))
    };
    let joined = router.join(routed);
    assert_eq!(shown(joined[0].unpack(wanted)), shown(chunk.digest(&decoders, wanted)));
}
