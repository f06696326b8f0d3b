//! Checks streams and stories by replaying them into plain sets.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use serde_json::{Value, json};

use super::demo::Story;
use super::{Action, Event, Stream, Theme};

const DAY: i64 = 86_400;
const NEW_YEAR_2025: i64 = 1_735_689_600;

#[derive(Default)]
struct Replay {
    follows: HashSet<(u32, u32)>,
    unfollows: usize,
    /// By post: the author's event, then the reposters'.
    carriers: BTreeMap<u32, Vec<(u32, i64)>>,
    /// Accounts that reposted something without following any of its carriers.
    outsiders: BTreeSet<u32>,
}

/// Also asserts that time never goes back and that each event makes sense when it comes.
fn replay(events: &[Event]) -> Replay {
    assert!(events.is_sorted_by_key(|event| event.time));
    let mut state = Replay::default();
    for event in events {
        match event.action {
            Action::Follow { user, target } => {
                assert!(user != target && state.follows.insert((user, target)), "{event:?}");
            }
            Action::Unfollow { user, target } => {
                assert!(state.follows.remove(&(user, target)), "{event:?}");
                state.unfollows += 1;
            }
            Action::Post { user, post, .. } => {
                assert!(state.carriers.insert(post, vec![(user, event.time)]).is_none());
            }
            Action::Repost { user, post } | Action::Quote { user, post, .. } => {
                let carriers = state.carriers.get_mut(&post).unwrap();
                assert!(carriers.iter().all(|carrier| carrier.0 != user));
                if !carriers.iter().any(|carrier| state.follows.contains(&(user, carrier.0))) {
                    state.outsiders.insert(user);
                }
                carriers.push((user, event.time));
            }
            _ => {}
        }
    }
    state
}

fn generate(users: u32, follows: u64, seed: u64) -> Vec<Event> {
    Stream::new(users, follows, seed).unwrap().collect()
}

fn json_lines(events: &[Event]) -> Vec<u8> {
    let mut out = Vec::new();
    for event in events {
        event.write_json(&mut out);
        out.push(b'\n');
    }
    out
}

fn neighbours<'a>(users: u32, pairs: impl Iterator<Item = &'a (u32, u32)>) -> Vec<BTreeSet<usize>> {
    let mut graph = vec![BTreeSet::new(); users as usize];
    for &(a, b) in pairs {
        graph[a as usize].insert(b as usize);
        graph[b as usize].insert(a as usize);
    }
    graph
}

fn average_clustering(graph: &[BTreeSet<usize>]) -> f64 {
    let local = |near: &BTreeSet<usize>| {
        let closed: usize =
            near.iter().map(|&other| near.intersection(&graph[other]).count()).sum();
        closed as f64 / (near.len() * near.len().saturating_sub(1)).max(1) as f64
    };
    graph.iter().map(local).sum::<f64>() / graph.len() as f64
}

/// Sizes of the components of ties whose ends share three friends, largest first.
fn strong_component_sizes(friends: &[BTreeSet<usize>]) -> Vec<usize> {
    let mut unseen: BTreeSet<usize> = (0..friends.len()).collect();
    let mut sizes = Vec::new();
    while let Some(root) = unseen.pop_first() {
        let (mut stack, mut size) = (vec![root], 0);
        while let Some(user) = stack.pop() {
            size += 1;
            for &other in &friends[user] {
                if friends[user].intersection(&friends[other]).count() >= 3 && unseen.remove(&other)
                {
                    stack.push(other);
                }
            }
        }
        sizes.push(size);
    }
    sizes.sort_by(|a, b| b.cmp(a));
    sizes
}

fn mutual(follows: &HashSet<(u32, u32)>) -> impl Iterator<Item = &(u32, u32)> {
    follows.iter().filter(|&&(a, b)| follows.contains(&(b, a)))
}

#[test]
fn a_seed_gives_the_same_bytes_on_every_machine() {
    let fingerprint = |seed| {
        let step = |hash: u64, &byte| hash.wrapping_mul(1_000_003) ^ u64::from(byte);
        json_lines(&generate(500, 10_000, seed)).iter().fold(0, step)
    };
    assert_eq!(fingerprint(1), 5_881_993_499_190_489_128);
    assert_ne!(fingerprint(1), fingerprint(2));
}

#[test]
fn exactly_the_follows_asked_for_stand_at_any_density() {
    let tiny = (1..=10).flat_map(|users| (0..=users * (users - 1)).map(move |n| (users, n)));
    let larger = [(50, 500), (100, 6_500), (100, 9_900), (5_000, 7), (1_000, 1_000)];
    for (users, follows) in tiny.chain(larger) {
        for seed in 0..3 {
            let state = replay(&generate(users, follows.into(), seed));
            assert_eq!(state.follows.len(), follows as usize, "{users} users");
            assert!(state.follows.iter().all(|&(a, b)| a.max(b) < users));
        }
    }
}

#[test]
fn impossible_sizes_are_refused_with_a_remedy() {
    for (users, follows) in
        [(0, 0), (1, 1), (10, 91), (u32::MAX, 1), (9, u64::MAX), (1 << 20, 1 << 33)]
    {
        let error = Stream::new(users, follows, 1).err().unwrap();
        assert!(error.contains("ask for"), "{error}");
    }
}

#[test]
fn streams_have_the_promised_mix_at_small_and_larger_sizes() {
    for (users, follows, seed) in [(50, 500, 1), (50, 500, 2), (2_000, 50_000, 3)] {
        let events = generate(users, follows, seed);
        let state = replay(&events);
        assert_eq!(events[0].time, NEW_YEAR_2025);
        assert_eq!((events.last().unwrap().time - NEW_YEAR_2025) / DAY, 27);
        assert_eq!(state.unfollows as u64, follows * 3 / 100);
        assert!(state.outsiders.is_empty());
        let content: usize = state.carriers.values().map(Vec::len).sum();
        assert!((9..=11).contains(&(100 * content / events.len())));
        assert!((40..50).contains(&(100 * mutual(&state.follows).count() as u64 / follows)));
        assert!(average_clustering(&neighbours(users, state.follows.iter())) >= 0.12);
        let same_actor = events.windows(2).filter(|pair| pair[0].user() == pair[1].user());
        assert!(same_actor.count() < events.len() / 10);
    }
}

#[test]
fn the_graph_looks_social() {
    const USERS: u32 = 5_000;
    for seed in [1, 2] {
        let Replay { follows, carriers, .. } = replay(&generate(USERS, 125_000, seed));
        let graph = neighbours(USERS, follows.iter());
        assert!(graph.iter().all(|near| !near.is_empty()));
        assert!(average_clustering(&graph) >= 0.12);

        let (mut following, mut followers) = ([0; USERS as usize], [0; USERS as usize]);
        for &(user, target) in &follows {
            following[user as usize] += 1;
            followers[target as usize] += 1;
        }
        let friends = neighbours(USERS, mutual(&follows));
        let celebrity = (0..followers.len()).max_by_key(|&user| followers[user]).unwrap();
        assert!(friends[celebrity].len() < followers[celebrity] / 10);
        for mut degrees in [following, followers] {
            degrees.sort_unstable();
            assert!(degrees[degrees.len() - 1] > 12 * degrees[degrees.len() / 2]);
        }
        let close_numbers = follows.iter().filter(|(a, b)| a.abs_diff(*b) <= USERS / 100);
        assert!(close_numbers.count() < follows.len() * 3 / 100);

        let sizes = strong_component_sizes(&friends);
        assert!(sizes[0] > 1_500 && sizes[0] > 5 * sizes[1], "{:?}", &sizes[..5]);
        assert!(sizes.iter().filter(|&&size| size > 1).count() > 10);
        assert!(sizes.iter().filter(|&&size| size == 1).count() > 1_000);

        let unshared = carriers.values().filter(|cascade| cascade.len() == 1);
        assert!(unshared.count() > carriers.len() / 3);
        assert!(carriers.values().any(|cascade| cascade.len() > 40));
    }
}

#[test]
fn events_are_written_in_the_native_format() {
    let (user, target, post, topic) = (0, u32::MAX, 12, Theme::default());
    let cases = [
        (Action::Follow { user, target }, json!({"type": "follow", "target": "u4294967295"})),
        (Action::Unfollow { user, target: 1 }, json!({"type": "unfollow", "target": "u1"})),
        (Action::Post { user, post, topic }, json!({"type": "post", "post": "p12"})),
        (Action::Repost { user, post }, json!({"type": "repost", "post": "p12"})),
        (Action::Quote { user, post, topic }, json!({"type": "quote", "post": "p12"})),
        (Action::Label { user, aberrant: true }, json!({"type": "label", "prior": 1})),
        (Action::Submit { user, post }, json!({"type": "submit", "post": "p12"})),
        (
            Action::Vote { user, post, fake: true },
            json!({"type": "vote", "post": "p12", "verdict": "fake"}),
        ),
        (Action::Rumor { post }, json!({"type": "rumor", "post": "p12"})),
    ];
    for (action, mut expected) in cases {
        for time in [NEW_YEAR_2025, 0, i64::MIN] {
            let event = action.at(time);
            let written: Value = serde_json::from_slice(&json_lines(&[event])).unwrap();
            expected["time"] = json!(time);
            let is_ordered = ["rumor", "submit", "vote"].iter().any(|it| expected["type"] == *it);
            assert_eq!(event.key(), if is_ordered { "rumors" } else { "u0" });
            if expected["type"] != "rumor" {
                expected["user"] = json!("u0");
            }
            if matches!(action, Action::Post { .. } | Action::Quote { .. }) {
                expected["text"] = json!(written["text"].as_str().unwrap());
            }
            assert_eq!(written, expected);
        }
    }
}

#[test]
fn the_story_holds_its_planted_facts() {
    for seed in 0..3 {
        let story = Story::new(seed, NEW_YEAR_2025);
        let state = replay(&story.history);
        let week = NEW_YEAR_2025 - 7 * DAY..NEW_YEAR_2025;
        assert!(story.history.iter().all(|event| week.contains(&event.time)));
        assert!(json_lines(&story.history).len() < 4_000_000);

        assert!(state.outsiders.iter().eq(&story.ring));
        let in_lockstep = state.carriers.values().filter(|carriers| {
            let ring: Vec<_> = carriers.iter().filter(|c| story.ring.contains(&c.0)).collect();
            ring.len() == 25 && ring[24].1 - ring[0].1 < 10
        });
        assert_eq!(in_lockstep.count(), 15);

        let is_fake = |user| story.fakes.contains(&user);
        let count =
            |ends| state.follows.iter().filter(|&&(a, b)| (is_fake(a), is_fake(b)) == ends).count();
        assert!(count((true, true)) > 400);
        assert!(count((true, false)) > 20 * count((false, true)));
        let mut labels = [0, 0];
        for event in &story.history {
            if let Action::Label { user, aberrant } = event.action {
                assert_eq!(aberrant, is_fake(user));
                labels[usize::from(aberrant)] += 1;
            }
        }
        assert_eq!(labels, [36, 7]);

        let post = story.rumor_post;
        let rumor = &state.carriers[&post];
        assert_eq!((rumor.len(), rumor[0].1), (31, NEW_YEAR_2025 - 20 * 60));
        assert!(state.follows.iter().filter(|follow| follow.1 == rumor[0].0).count() > 80);
        let flag = story.history.iter().find(|event| event.action == Action::Rumor { post });
        assert!(flag.unwrap().time > rumor[30].1);
    }
}

#[test]
fn live_events_continue_the_story_even_if_the_clock_jumps_back() {
    let tell = || {
        let mut story = Story::new(1, NEW_YEAR_2025);
        let mut events = story.history.clone();
        for second in (0..600).chain(0..10) {
            events.extend(story.live(NEW_YEAR_2025 + second));
        }
        (story, events)
    };
    let (story, events) = tell();
    assert_eq!(events, tell().1);
    let (before, after) = (replay(&story.history), replay(&events));
    assert_eq!(after.outsiders, before.outsiders);
    assert!(after.follows.len() > before.follows.len() && after.unfollows > before.unfollows);
    assert!(after.carriers.len() > before.carriers.len());
    assert!((50..150).contains(&after.carriers[&story.rumor_post].len()));
}

#[test]
fn a_story_can_start_at_any_time() {
    for start in [i64::MIN, 0, i64::MAX] {
        let mut story = Story::new(1, start);
        story.live(start);
        replay(&story.history);
    }
}
