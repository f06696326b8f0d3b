//! Copied text as evidence of collusion. All cases are planted.

use itertools::Itertools;
use rand::RngExt;
use rand::seq::IndexedRandom;
use serde_json::{Value, json};

use super::{NOTICE, edited, post, sentence};
use crate::support::driver::{Driver, lines};
use crate::support::explorer::Explorer;
use crate::support::tables::{Tables, text};
use crate::support::{Random, random};

const START: i64 = 1_790_000_000;
const DAY: i64 = 86_400;
const ONLY_TEXT: &[&str] = &["analyses=collusion", "collusion.kinds=text"];

/// Six accounts post each of five texts within 20 minutes, with a word changed.
fn ring(random: &mut Random) -> Vec<Value> {
    let mut events = Vec::new();
    for round in 0..5 {
        let words = sentence(random);
        for member in 0..6 {
            let text = edited(words.clone(), 1, random).join(" ");
            let time = START + round * DAY + random.random_range(0..1_200);
            events.push(post(&format!("ring{member}"), &format!("{round}/{member}"), &text, time));
        }
    }
    events
}

pub fn flagged(tables: &Tables) -> Vec<String> {
    let flagged = tables.rows("collusion").filter(|row| row["flagged"] == true);
    flagged.map(|row| text(row, "user")).collect()
}

#[test]
fn a_ring_of_copiers_is_flagged_and_crowds_with_stock_phrases_and_busy_writers_are_not() {
    let mut random = random(1);
    let mut events = ring(&mut random);
    let phrases = [
        "Wishing you and your loved ones a happy, healthy and peaceful new year",
        "Our thoughts and prayers are with the victims and their families tonight",
        "Merry Christmas to all of my friends and followers, wherever you are",
        "I have just voted, and I hope that you will go and do the same today",
        "Happy new year!",
    ];
    for (occasion, phrase) in (0..).zip(phrases) {
        for user in (0..600).filter(|_| random.random_bool(0.5)).collect_vec() {
            let time = START + occasion * DAY + random.random_range(0..DAY / 2);
            events.push(post(&format!("u{user}"), &format!("{occasion}-{user}"), phrase, time));
        }
    }
    // Two who write a great deal, and now and then pass on the same headline.
    for number in 0..100 {
        let headline = sentence(&mut random);
        for user in ["wire", "press"] {
            let words = if number % 20 == 0 { headline.clone() } else { sentence(&mut random) };
            let time = START + number * 3_600 + random.random_range(0..600);
            events.push(post(user, &format!("{user}{number}"), &words.join(" "), time));
        }
    }
    let mut driver = Driver::new(ONLY_TEXT);
    driver.feed(&events).refresh();
    assert_eq!(flagged(&driver.tables), (0..6).map(|it| format!("ring{it}")).collect_vec());
    let group = driver.tables.rows("groups").exactly_one().ok().unwrap();
    assert_eq!((&group["kinds"], &group["size"]), (&json!(["text"]), &json!(6)));
    let named = group["items"].as_array().unwrap().iter().map(|it| text(it, "item"));
    assert_eq!(named.map(|post| post[..2].to_owned()).sorted().dedup().join(""), "0/1/2/3/4/");
}

#[test]
fn evidence_follows_edits_deletions_and_expiry_as_a_fresh_start_would_have_it() {
    let settings = &[ONLY_TEXT, &["collusion.window=7d"]].concat();
    let (mut random, mut driver) = (random(2), Driver::new(settings));
    let mut events = ring(&mut random);
    driver.feed(&events).refresh();
    let evidence = |tables: &Tables| {
        let suspects = tables.rows("collusion").filter(|row| row["flagged"] == true);
        suspects.map(|row| (text(row, "user"), row["evidence"][0]["items"].clone())).collect_vec()
    };
    for step in 0..4 {
        // The post that names a text goes, and with it the name.
        let named = driver.tables.row("collusion", "ring0")["evidence"][0]["items"].clone();
        let (gone, time) =
            (named.as_array().unwrap().choose(&mut random).unwrap(), START + 5 * DAY);
        let user = format!("ring{}", &gone.as_str().unwrap()[2..]);
        events.push(match step % 2 {
            0 => json!({"type": "delete_post", "post": gone, "time": time}),
            _ => post(&user, gone.as_str().unwrap(), &sentence(&mut random).join(" "), time),
        });
        driver.feed(events.last()).refresh();
        let mut fresh = Driver::new(settings);
        fresh.feed(&events).refresh();
        let (found, expected) = (evidence(&driver.tables), evidence(&fresh.tables));
        assert!(!expected.is_empty() && expected.iter().all(|it| found.contains(it)), "{found:?}");
        assert!(!json!(found).to_string().contains(&gone.to_string()));
    }
    driver.feed([post("other", "late", NOTICE, START + 13 * DAY)]).refresh();
    assert_eq!(driver.tables.keys("collusion"), [""; 0]);
}

#[test]
fn explore_shows_the_start_of_a_post() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, lines(&[post("ann", "p", &NOTICE.repeat(3), START)])).unwrap();
    let explorer = Explorer::start(file.path(), &[]);
    let expected = format!("{}…", &NOTICE.repeat(3)[..200]);
    assert_eq!(explorer.client.get("/v1/posts/p")["excerpt"], expected);
}
