//! The index of copies, beside its definition.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Mutex;

use itertools::Itertools;
use kithgraph::analyses::collusion::copies::{Bucket, Copies};
use kithgraph::analyses::collusion::texts::Texts;
use kithgraph::graph::{ChangeCursor, KeptTexts, Parts, Retention, Snapshot, State, Sweep};
use kithgraph::model::time::{Span, Time};
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};
use serde_json::{Value, json};
use xxhash_rust::xxh3::xxh3_64;

use super::{NOTICE, edited, post, sentence, word};
use crate::support::driver::{Driver, alone};
use crate::support::{Random, random};

const WINDOW: i64 = 100;

/// By post: its author, its item and its second.
type Items = BTreeMap<String, (String, String, u32)>;

/// Knows only what the index has reported.
struct Reader {
    driver: Driver,
    cursor: ChangeCursor,
    copies: Copies,
    items: Items,
    by_number: HashMap<(u32, u64, u32), String>,
}

impl Reader {
    fn new() -> Reader {
        let mut driver = Driver::new(&[]);
        let texts = KeptTexts { backlog: 1_000, similarity: 0.9, excerpt: 0 };
        let (shares, lateness) = (Span::seconds(2 * WINDOW as u64), Span::seconds(10));
        let parts = Parts { copies: true, ..Parts::default() };
        driver.state =
            State::new(Retention { parts, shares, lateness, texts, ..Retention::default() });
        let cursor = ChangeCursor::new(parts, Span::seconds(WINDOW as u64));
        let (copies, items, by_number) = Default::default();
        Reader { driver, cursor, copies, items, by_number }
    }

    fn read(&mut self, events: &[Value]) -> Snapshot {
        let mut snapshot = self.driver.feed(events).state.snapshot_for(Parts::ALL, &self.cursor);
        let changes = self.cursor.advance(&mut snapshot);
        let changes = self.copies.update(&snapshot, &changes, start(&snapshot), &alone());
        for change in &changes {
            let post = self.by_number.remove(&(change.author, change.item, change.post));
            assert!(post.and_then(|it| self.items.remove(&it)).is_some() || change.is.is_some());
        }
        for change in changes {
            let Some((item, second)) = change.is else { continue };
            let post = snapshot.posts.get(change.post).to_string();
            let author = snapshot.accounts.get(change.author).to_string();
            self.by_number.insert((change.author, change.item, change.post), post.clone());
            assert_eq!(self.items.insert(post, (author, item.into(), second)), None);
        }
        snapshot
    }
}

fn start(snapshot: &Snapshot) -> Time {
    snapshot.clock.minus(Span::seconds(WINDOW as u64).0)
}

fn plain_items(snapshot: &Snapshot) -> Items {
    let standing = (0..snapshot.posts.bound()).filter_map(|post| {
        let content = snapshot.contents.get(post, &snapshot.authors)?;
        let wording = content.text.as_ref()?.wording()?;
        (content.time >= start(snapshot)).then(|| (snapshot.posts.get(post), wording, content))
    });
    let posts = standing.sorted_by_key(|it| xxh3_64(it.0.as_bytes())).collect_vec();
    let mut buckets = HashMap::<_, Vec<usize>>::new();
    let pivots = posts.iter().enumerate().map(|(at, (_, wording, _))| {
        let mut leaders = vec![at];
        for bucket in Bucket::all_of(wording) {
            let earlier = buckets.entry(bucket).or_default();
            leaders.extend(earlier.iter().take(bucket.leader_count()));
            earlier.push(at);
        }
        leaders.into_iter().sorted().find(|&it| snapshot.are_copies(wording, &posts[it].1)).unwrap()
    });
    let rows = posts.iter().zip(pivots).map(|((post, _, content), pivot)| {
        let (author, item) = (snapshot.accounts.get(content.author), posts[pivot].0);
        let second = if content.bulk { 0 } else { content.time.seconds() as u32 };
        (post.to_string(), (author.to_string(), item.to_string(), second))
    });
    rows.collect()
}

/// Of one of three meanings, more or less closely.
fn vector(text: &str) -> Vec<i8> {
    let mut noise = random(xxh3_64(text.as_bytes()));
    let (mut meaning, blur) = (random(noise.random_range(0..3)), noise.random_range(1..40));
    (0..24).map(|_| meaning.random_range(-60..60) + noise.random_range(-blur..=blur)).collect()
}

/// One round's events. Each post may come from so many `claimants`.
fn churn(round: i64, claimants: i64, originals: &[Vec<String>], random: &mut Random) -> Vec<Value> {
    let events = (0..random.random_range(1..30)).map(|_| {
        let number = 8 * round + random.random_range(0..100);
        let user = format!("u{}", (number + random.random_range(0..claimants)) % 30);
        let (id, time) = (format!("p{number}"), 1_000 + 10 * round - random.random_range(0..15));
        let words = originals.choose(random).unwrap().clone();
        let text = edited(words, random.random_range(0..8), random).join(" ");
        let of_user = |kind| json!({"type": kind, "user": user, "time": time});
        match random.random_range(0..40) {
            0..3 => json!({"type": "delete_post", "post": id, "time": time}),
            3 => of_user("delete_user"),
            4 => of_user("deactivate_user"),
            5..9 => of_user("reactivate_user"),
            9 => post(&user, &id, "too short", time),
            _ => post(&user, &id, &text, time),
        }
    });
    events.collect()
}

#[test]
fn under_churn_any_number_of_processes_find_the_items_that_one_finds_from_scratch() {
    let (parts, window) =
        (Parts { copies: true, ..Parts::default() }, Span::seconds(WINDOW as u64));
    let actions = |texts: &Texts, snapshot: &Snapshot| {
        let mut actions = BTreeSet::new();
        for (author, item) in
            (0..snapshot.accounts.bound()).cartesian_product(0..texts.names().bound())
        {
            let ids = (snapshot.accounts.get(author), texts.names().get(item));
            let seconds = texts.seconds(author, item).into_iter();
            actions.extend(seconds.map(|second| (ids.0.clone(), ids.1.clone(), second)));
        }
        actions
    };
    for (count, seed) in [(0, 0), (1, 1), (2, 2), (4, 3), (4, 4)] {
        let settings = ["analyses=collusion", "collusion.window=200s"];
        let (mut one, mut cluster) = (Driver::new(&settings), Driver::cluster(count, &settings));
        let readers =
            [(); 4].map(|()| Mutex::new((ChangeCursor::new(parts, window), Texts::default())));
        let (mut random, mut copied) = (random(seed), 0);
        let originals = [(); 4].map(|()| sentence(&mut random));
        for round in 0..40 {
            let events = churn(round, 3, &originals, &mut random);
            let (whole, mut fresh) = (one.feed(&events).state.snapshot(parts), Texts::default());
            fresh.update(&whole, &Default::default(), start(&whole), &alone());
            let found = cluster.feed(&events).on_each(|process, peers| {
                let (cursor, texts) = &mut *readers[peers.shard.index].lock().unwrap();
                process.state.sweep(whole.clock, Sweep::Now);
                if (round as usize + peers.shard.index) % 13 == 12 {
                    cursor.reset();
                }
                let mut snapshot = process.state.snapshot_for(parts, cursor);
                snapshot.clock = whole.clock;
                let changes = cursor.advance(&mut snapshot);
                texts.update(&snapshot, &changes, start(&whole), peers);
                actions(texts, &snapshot)
            });
            let expected = actions(&fresh, &whole);
            assert_eq!(itertools::concat(found), expected, "{count} processes, round {round}");
            copied += expected.iter().duplicates_by(|it| &it.1).count();
        }
        assert!(copied > 100, "{copied}");
    }
}

#[test]
fn under_churn_the_index_says_what_its_definition_says() {
    let mut most = 0;
    for seed in 0..6 {
        let (mut random, mut reader) = (random(seed), Reader::new());
        let originals = [(); 4].map(|()| sentence(&mut random));
        for round in 0..40 {
            let state = &mut reader.driver.feed(churn(round, 1, &originals, &mut random)).state;
            for lent in state.lend_texts(seed as usize % 2 * 12) {
                let vector = vector(&lent.text);
                state.return_text(lent, Some(&vector));
            }
            state.sweep(state.clock(), Sweep::Now);
            if round % 13 == 12 {
                reader.cursor.reset();
            }
            let snapshot = reader.read(&[]);
            assert_eq!(reader.items, plain_items(&snapshot), "seed {seed}, round {round}");
            most = most.max(reader.items.iter().filter(|(post, it)| **post != it.1).count());
        }
    }
    assert!(most > 40, "{most}");
}

#[test]
fn edited_copies_share_an_item_in_any_order_and_other_posts_have_their_own() {
    let mut random = random(1);
    let originals = [(); 20].map(|()| sentence(&mut random));
    let mut events = Vec::new();
    for (text, copy) in (0..20).cartesian_product(0..20) {
        let words = edited(originals[text].clone(), copy % 2, &mut random);
        events.push(post("ann", &format!("{text}/{copy}"), &words.join(" "), 1));
        events.push(post(
            "bob",
            &format!("own/{text}/{copy}"),
            &sentence(&mut random).join(" "),
            1,
        ));
    }
    let (mut first, mut second) = (Reader::new(), Reader::new());
    first.read(&events);
    events.shuffle(&mut random);
    events.chunks(50).for_each(|events| drop(second.read(events)));
    assert_eq!(first.items, second.items);

    let text = |post: &str| post.split('/').next().unwrap().parse::<usize>().ok();
    for (post, (_, item, _)) in &first.items {
        assert!(post == item || text(post).is_some() && text(post) == text(item), "{post} {item}");
    }
    let sizes = first.items.values().counts_by(|found| &found.1).into_values();
    assert!(sizes.sorted().rev().take(20).sum::<usize>() >= 390);
}

#[test]
fn a_chain_of_small_edits_does_not_join_its_ends() {
    let (mut random, mut reader) = (random(2), Reader::new());
    let words = (0..220).map(|_| word(&mut random)).collect_vec();
    let chain = words.windows(20).enumerate();
    reader
        .read(&chain.map(|(at, it)| post("ann", &at.to_string(), &it.join(" "), 1)).collect_vec());
    assert!(reader.items.iter().filter(|(post, found)| **post != found.1).count() > 150);
    for (post, (_, item, _)) in &reader.items {
        assert!(post.parse::<u32>().unwrap().abs_diff(item.parse().unwrap()) < 12, "{post} {item}");
    }
}

#[test]
fn the_work_for_each_copy_does_not_grow_with_their_number() {
    let visits = [2, 40].map(|per_second| {
        let mut reader = Reader::new();
        for time in 0..3 * WINDOW {
            let copy = |number| post("ann", &format!("{time}/{number}"), NOTICE, time);
            reader.read(&(0..per_second).map(copy).collect_vec());
        }
        assert_eq!(reader.items.values().unique_by(|found| &found.1).count(), 1);
        reader.copies.matcher.visits / per_second
    });
    assert!(visits[1] < 2 * visits[0], "{visits:?}");
}
