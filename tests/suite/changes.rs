//! The change logs against a plain difference of two snapshots.

use std::collections::{BTreeMap, BTreeSet};

use kithgraph::graph::{
    ActionKey, Change, ChangeCursor, Changes, Decided, KeptActions, Kinds, LinkValue, Links, Names,
    Parts, Retention, Snapshot, Stamp, State, Sweep,
};
use kithgraph::model::time::{Span, Time};
use rand::RngExt;
use serde_json::{Value, json};

use crate::support::driver::{Driver, follow, share, unfollow};
use crate::support::{Random, random};

/// By relation and external ids.
type Key = (&'static str, String, String);
type Seen = BTreeMap<Key, String>;
type Difference = BTreeMap<Key, (Option<String>, Option<String>)>;

struct Reader {
    cursor: ChangeCursor,
    window: Span,
    last: Option<Snapshot>,
}

impl Reader {
    fn new(window: Span) -> Reader {
        Reader { cursor: ChangeCursor::new(Parts::ALL, window), window, last: None }
    }

    fn read(&mut self, state: &mut State) -> (Snapshot, Changes) {
        let mut snapshot = state.snapshot_for(Parts::ALL, &self.cursor);
        let changes = self.cursor.advance(&mut snapshot);
        (snapshot, changes)
    }

    /// Reposts, quotes and actions count from `since`, and authors within the window.
    fn sees(&self, snapshot: &Snapshot, since: Time) -> Seen {
        fn add<S: Stamp>(
            seen: &mut Seen,
            (kind, links): (&'static str, &Links<S>),
            [sources, targets]: [&Names; 2],
            start: Time,
        ) {
            for (source, link) in links.forward.iter() {
                let (target, time) = (link.target, { link.stamp }.time());
                let weight = links.weights.row(source).get(target).map_or(1.0, |it| it.weight);
                let key = (kind, sources.get(source).to_string(), targets.get(target).to_string());
                let value = format!("{:?}", LinkValue { time, weight });
                seen.extend((time >= start).then_some((key, value)));
            }
        }
        let (Snapshot { accounts, posts, .. }, mut seen) = (snapshot, Seen::new());
        for links in [
            ("follows", &snapshot.follows),
            ("self_follows", &snapshot.self_follows),
            ("hidden_follows", &snapshot.hidden_follows),
        ] {
            add(&mut seen, links, [accounts, accounts], Time::ZERO);
        }
        for (links, start) in [
            (("reposts", &snapshot.reposts), since),
            (("quotes", &snapshot.quotes), since),
            (("authors", &snapshot.authors), snapshot.clock.minus(self.window.0)),
        ] {
            add(&mut seen, links, [accounts, posts], start);
        }
        for (account, action) in snapshot.actions.iter() {
            let key = action_key(snapshot, (account, action.item, action.record()));
            let is_recent = action.time() >= since;
            seen.extend(is_recent.then(|| (key, format!("{:?}", action.when()))));
        }
        for (&account, label) in snapshot.labels.by_account.iter() {
            seen.insert(
                ("labels", accounts.get(account).to_string(), "".into()),
                format!("{label:?}"),
            );
        }
        for (subject, standing) in snapshot.decisions.iter() {
            seen.insert(decision_key(snapshot, subject), format!("{standing:?}"));
        }
        for (rumor, flags) in snapshot.rumors.iter() {
            for (&post, time) in flags {
                let key = ("rumors", rumor.to_string(), posts.get(post).to_string());
                seen.insert(key, format!("{time:?}"));
            }
        }
        seen
    }

    /// What each post in the window is about.
    fn contents(&self, snapshot: &Snapshot) -> BTreeSet<(String, String)> {
        let content = |post| {
            let content = snapshot.contents.get(post, &snapshot.authors)?;
            let is_recent = content.time >= snapshot.clock.minus(self.window.0);
            let about = format!("{:?}", content.embedding);
            is_recent.then(|| (snapshot.posts.get(post).to_string(), about))
        };
        (0..snapshot.posts.bound()).filter_map(content).collect()
    }
}

fn action_key(snapshot: &Snapshot, (account, item, record): ActionKey) -> Key {
    let (user, item) = (snapshot.accounts.get(account), snapshot.items.get(item));
    ("actions", user.to_string(), format!("{} {} {record:?}", item.kind(), item.name()))
}

fn decision_key(snapshot: &Snapshot, subject: &Decided) -> Key {
    let (kind, id) = match subject {
        Decided::Account(account) => ("user", snapshot.accounts.get(*account)),
        Decided::Post(post) => ("post", snapshot.posts.get(*post)),
        Decided::Group(group) => ("group", group),
        Decided::Rumor(rumor) => ("rumor", rumor),
    };
    ("decisions", kind.into(), id.to_string())
}

/// With the ids that `snapshot` has for the changes' numbers.
fn told(changes: &Changes, snapshot @ Snapshot { accounts, posts, .. }: &Snapshot) -> Difference {
    fn add<K, V: std::fmt::Debug>(
        told: &mut Difference,
        changes: &Option<Vec<Change<K, V>>>,
        name: impl Fn(&K) -> Key,
    ) {
        for Change { key, was, is } in changes.as_ref().expect("the reader is not behind") {
            let [was, is] = [was, is].map(|value| value.as_ref().map(|value| format!("{value:?}")));
            assert!(told.insert(name(key), (was, is)).is_none(), "{:?} is told twice", name(key));
        }
    }
    let mut told = Difference::new();
    for (kind, changes, targets) in [
        ("follows", &changes.follows, accounts),
        ("self_follows", &changes.self_follows, accounts),
        ("hidden_follows", &changes.hidden_follows, accounts),
        ("reposts", &changes.reposts, posts),
        ("quotes", &changes.quotes, posts),
        ("authors", &changes.authors, posts),
    ] {
        add(&mut told, changes, |&(source, target)| {
            (kind, accounts.get(source).to_string(), targets.get(target).to_string())
        });
    }
    add(&mut told, &changes.actions, |&key| action_key(snapshot, key));
    add(&mut told, &changes.labels, |&user| ("labels", accounts.get(user).to_string(), "".into()));
    add(&mut told, &changes.decisions, |subject| decision_key(snapshot, subject));
    add(&mut told, &changes.rumors, |(rumor, post)| {
        ("rumors", rumor.to_string(), posts.get(*post).to_string())
    });
    told
}

fn drop_older<K, V: PartialEq>(
    changes: &mut Option<Vec<Change<K, V>>>,
    is_old: impl Fn(&V) -> bool,
) {
    changes.as_mut().expect("the reader is not behind").retain_mut(|Change { was, is, .. }| {
        was.take_if(|it| is_old(it));
        is.take_if(|it| is_old(it));
        was != is
    });
}

fn driver(kept: i64, lateness: i64) -> Driver {
    let (shares, lateness) = (Span::seconds(kept as _), Span::seconds(lateness as _));
    let mut driver = Driver::new(&[]);
    let actions = KeptActions { kinds: Kinds::all(), window: shares };
    driver.state = State::new(Retention {
        parts: Parts::ALL,
        shares,
        lateness,
        actions,
        ..Retention::default()
    });
    driver
}

/// Accounts and posts come and go, so that their numbers are given out again. Some events are late.
fn random_event(rng: &mut Random, now: i64) -> Value {
    let mut id = |letter| format!("{letter}{}", now / 25 + rng.random_range(0..5));
    let (user, target, post, rumor) = (id('u'), id('u'), id('p'), id('r'));
    let (time, number) = (now - [0, 0, 0, 3, 40][rng.random_range(0..5)], rng.random_range(1..4));
    let mut event = match rng.random_range(0..41) {
        0..5 => json!({"type": "follow", "user": user, "target": target, "weight": number}),
        5..7 => unfollow(user, target, time),
        7..11 => share(["repost", "quote"][number % 2], user, post, time),
        11..13 => json!({"type": "repost", "user": user, "post": post, "id": number, "bulk": true}),
        13 => share("unrepost", user, post, time),
        14 => json!({"type": "unrepost", "user": user, "id": number}),
        15..19 => json!({"type": "post", "user": user, "post": post, "embedding": [number]}),
        19..21 => {
            json!({"type": "label", "user": user, "prior": ([None, Some(0), Some(1)][number - 1])})
        }
        21 => json!({"type": "rumor", "post": post, "rumor": rumor}),
        22 => json!({"type": "rumor_cleared", "rumor": rumor}),
        23 => json!({"type": "delete_post", "post": post}),
        24 => json!({"type": "deactivate_user", "user": user}),
        25..27 => json!({"type": "reactivate_user", "user": user}),
        27 => json!({"type": "reset_user", "user": user}),
        28..31 => json!({"type": "like", "user": user, "post": post, "id": number}),
        31 => json!({"type": "unlike", "user": user, "id": number}),
        32..34 => json!({"type": "block", "user": user, "target": target, "bulk": number == 1}),
        34..36 => json!({"type": "post", "user": user, "post": post, "mentions": [target]}),
        38..41 => {
            let mut event = match rng.random_range(0..4) {
                0 => json!({"user": user}),
                1 => json!({"post": post}),
                2 => json!({"rumor": rumor}),
                _ => json!({"group": rumor, "members": [user, target]}),
            };
            event["type"] = "decision".into();
            event["outcome"] = ["confirm", "dismiss", "undo"][number - 1].into();
            event
        }
        _ => json!({"type": "delete_user", "user": format!("u{}", now / 25 - 1)}),
    };
    event["time"] = time.into();
    event
}

#[test]
fn each_reader_is_told_exactly_what_changed_in_its_own_window() {
    let mut kinds = BTreeSet::new();
    for seed in 0..6 {
        let (mut rng, mut driver, mut now) = (random(seed), driver(60, 8), 100);
        let windows = [Span::seconds(10), Span::seconds(30), Span::seconds(60), Span::seconds(60)];
        let mut readers = windows.map(Reader::new);
        for _ in 0..1_500 {
            now += if rng.random_ratio(1, 400) { 100 } else { rng.random_range(0..2) };
            driver.feed([random_event(&mut rng, now)]);
            if rng.random_ratio(1, 10) {
                driver.ingest.state.sweep(driver.ingest.state.clock(), Sweep::Now);
            }
            for (reader, every) in readers.iter_mut().zip([3, 40, 10, 200]) {
                if rng.random_ratio(1, 1_000) {
                    *reader = Reader::new(reader.window);
                }
                if !rng.random_ratio(1, every) {
                    continue;
                }
                let (snapshot, mut changes) = reader.read(&mut driver.state);
                let Some(last) = reader.last.replace(snapshot.clone()) else {
                    assert!(changes.follows.is_none() && changes.reposts.is_none());
                    continue;
                };
                let since = last.clock.minus(reader.window.0);
                let (old, new) = (reader.sees(&last, since), reader.sees(&snapshot, since));
                drop_older(&mut changes.reposts, |it| it.time < since);
                drop_older(&mut changes.quotes, |it| it.time < since);
                drop_older(&mut changes.actions, |it| it.time < since);
                let both =
                    |key: &Key| (key.clone(), (old.get(key).cloned(), new.get(key).cloned()));
                let differing =
                    old.keys().chain(new.keys()).map(both).filter(|(_, it)| it.0 != it.1);
                let told = told(&changes, &snapshot);
                assert_eq!(told, differing.collect(), "seed {seed}");
                kinds.extend(told.iter().map(|(key, it)| (key.0, it.0.is_some(), it.1.is_some())));

                let written = changes.contents.iter().flatten().map(|change| change.key.1);
                let posts = written.chain(changes.authors.iter().flatten().map(|it| it.key.1));
                let posts: Vec<_> = posts.map(|post| snapshot.posts.get(post).as_str()).collect();
                for (post, _) in &reader.contents(&last) ^ &reader.contents(&snapshot) {
                    assert!(posts.contains(&post.as_str()), "seed {seed}: {post} changed untold");
                }
                let start = snapshot.clock.minus(reader.window.0);
                let loads: Vec<_> = changes.loads.unwrap().iter().map(|load| load.key).collect();
                let mut added = snapshot.loads.iter().filter(|&time| !last.loads.has(time));
                assert!(added.all(|time| time < start || loads.contains(&time)), "seed {seed}");
            }
        }
    }
    assert_eq!(kinds.len(), 10 * 3, "each relation must have had each kind of change: {kinds:?}");
}

#[test]
fn a_reader_that_falls_far_behind_starts_from_scratch_and_the_others_go_on() {
    let (mut driver, [mut slow, mut quick]) = (driver(60, 8), [Span::FOREVER; 2].map(Reader::new));
    for reader in [&mut slow, &mut quick] {
        reader.read(&mut driver.state);
    }
    for time in 0..5 {
        driver.feed((0..1_000).map(|fan| follow(fan, format!("star{time}"), time)));
        assert_eq!(quick.read(&mut driver.state).1.follows.unwrap().len(), 1_000);
    }
    assert_eq!(slow.read(&mut driver.state).1.follows, None);
    driver.feed([unfollow(1, "star1", 9)]);
    assert_eq!(slow.read(&mut driver.state).1.follows.unwrap().len(), 1);
}

#[test]
fn sweeping_what_has_left_a_readers_window_does_not_put_it_behind() {
    let (mut driver, mut reader) = (driver(60, 8), Reader::new(Span::seconds(10)));
    reader.read(&mut driver.feed((0..5_000).map(|fan| share("repost", fan, "p", 1))).state);
    let expired = reader.read(&mut driver.feed([follow("a", "b", 20)]).state).1.reposts;
    assert_eq!((expired, driver.count("reposts")), (Some(Vec::new()), 5_000));
    driver.feed([follow("a", "b", 99)]).state.sweep(Time::from_seconds(99), Sweep::Now);
    assert_eq!(driver.count("reposts"), 0);
    assert_eq!(reader.read(&mut driver.state).1.reposts, Some(Vec::new()));
}

#[test]
fn ids_in_unread_changes_are_kept_until_their_reader_has_read_them_or_is_gone() {
    for is_gone in [false, true] {
        let (mut driver, mut reader) = (driver(60, 8), Reader::new(Span::FOREVER));
        reader.read(&mut driver.feed([follow("a", "b", 1)]).state);
        driver.feed([unfollow("a", "b", 2)]).state.sweep(Time::from_seconds(99), Sweep::Now);
        assert_eq!(driver.count("accounts"), 2);
        if is_gone {
            drop(reader)
        } else {
            drop(reader.read(&mut driver.state))
        }
        driver.state.sweep(Time::from_seconds(99), Sweep::Now);
        assert_eq!(driver.count("accounts"), 0);
    }
}
