//! Refreshes that follow the changes, against judging from scratch.

use std::collections::{BTreeMap, BTreeSet};

use rand::RngExt;
use rand::seq::IteratorRandom;
use serde_json::{Value, json};

use super::plain_pairs::{Act, World};
use crate::support::driver::{Driver, follow, share, unfollow};
use crate::support::random;
use crate::support::scenarios::Log;
use crate::support::tables::{number, text};

const START: u32 = 1_700_000_000;
const WINDOW_SECONDS: u32 = 2 * 86_400;
const USERS: u32 = 40;

/// Rings and passers-by on five kinds, with removals, erasures and expiry.
struct Stream {
    rng: rand_pcg::Pcg64Mcg,
    now: u32,
    /// What stands, with the event that takes it back.
    standing: BTreeMap<Act, Value>,
    /// By post.
    authors: BTreeMap<String, (String, u32)>,
    follows: BTreeSet<(String, String)>,
    erased: BTreeSet<String>,
    events: Vec<Value>,
}

impl Stream {
    fn new(seed: u64) -> Stream {
        let (standing, authors, follows, erased, events) = Default::default();
        Stream { rng: random(seed), now: START, standing, authors, follows, erased, events }
    }

    fn act(&mut self, user: u32, kind: &'static str, item: u32) {
        let (user, time, id) = (format!("u{user}"), self.now, format!("r{}", self.events.len()));
        let is_bulk = kind == "star" && item.is_multiple_of(3);
        let item = match kind {
            "follow" => format!("u{}", item % USERS),
            "url" => format!("https://site{}.example/{}", item % 2, item % 9),
            "hashtag" => format!("tag{}", item % 12),
            _ => format!("p{item}"),
        };
        let is_known = |it: &Act| (&it.user, it.kind, &it.item) == (&user, kind, &item);
        let may_repeat = matches!(kind, "url" | "hashtag");
        if [&user, &item].iter().any(|it| self.erased.contains(*it))
            || user == item
            || self.standing.keys().any(|it| is_known(it) && (!may_repeat || it.second == time))
        {
            return;
        }
        let mut event = match kind {
            "follow" => follow(&user, &item, 0),
            "like" => share("like", &user, &item, 0),
            _ => {
                json!({"type": "act", "user": user, "kind": kind, "item": item, "id": id, "bulk": is_bulk})
            }
        };
        event["time"] = time.into();
        let mut undo = event.clone();
        undo["type"] = format!("un{}", event["type"].as_str().unwrap()).into();
        // With its item, an `unact` would end all of the account's acts on that.
        undo.as_object_mut().unwrap().remove("item");
        self.follows.extend((kind == "follow").then(|| (user.clone(), item.clone())));
        self.standing
            .insert(Act { user, kind, item, second: if is_bulk { 0 } else { time } }, undo);
        self.events.push(event);
    }

    fn round(&mut self, round: u32) {
        for turn in 0..8 {
            let kind =
                ["like", "like", "star", "url", "hashtag", "follow"][self.rng.random_range(0..6)];
            let (item, ring) = (round * 4 + turn / 2, self.rng.random_range(0..4));
            let author = format!("u{}", USERS - 1 - item % 5);
            if item % 4 != 0 && !self.authors.contains_key(&format!("p{item}")) {
                self.events.push(share("post", &author, format!("p{item}"), self.now.into()));
                self.authors.insert(format!("p{item}"), (author, self.now));
            }
            for member in 0..12 {
                self.now += self.rng.random_range(0..[4, 60, 900, 9][ring as usize]);
                let stranger = self.rng.random_range(0..USERS);
                let is_own = member < 6 && self.rng.random_bool(0.9);
                self.act(if is_own { ring * 6 + member } else { stranger }, kind, item);
            }
            self.now += self.rng.random_range(0..3_000);
        }
        self.now += 1;
        for act in self.standing.keys().cloned().sample(&mut self.rng, 6) {
            let mut undo = self.standing.remove(&act).unwrap();
            undo["time"] = self.now.into();
            if act.kind == "follow" {
                undo = unfollow(&act.user, &act.item, self.now.into());
                self.follows.remove(&(act.user, act.item));
            }
            self.events.push(undo);
        }
        if round % 7 == 6 {
            let user = format!("u{}", self.rng.random_range(0..24));
            self.events.push(json!({"type": "delete_user", "user": user, "time": self.now}));
            self.standing.retain(|act, _| act.user != user && act.item != user);
            self.erased.insert(user);
        }
        self.now += 1;
    }

    fn in_window(&self, start: u32) -> BTreeSet<Act> {
        let recent =
            self.standing.iter().filter(|(_, undo)| number(undo, "time") >= f64::from(start));
        recent.map(|(act, _)| act.clone()).collect()
    }

    fn origin(&self, act: &Act, start: u32) -> Option<(String, bool)> {
        match act.kind {
            "url" => Some((act.item.split('/').nth(2)?.into(), false)),
            "like" => {
                let (author, _) = self.authors.get(&act.item).filter(|it| it.1 >= start)?;
                Some((author.clone(), self.follows.contains(&(act.user.clone(), author.clone()))))
            }
            _ => None,
        }
    }
}

fn live(settings: &[&str]) -> Driver {
    Driver { is_live: true, ..Driver::new(&[&["analyses=collusion"], settings].concat()) }
}

/// One driver never has a second pass, so it judges only the accounts that the changes touch. The
/// other has one at each refresh.
#[test]
fn scores_equal_the_plain_ones_for_those_who_changed_and_after_a_pass_for_all() {
    let (mut flagged, mut compared) = (0, 0);
    for seed in 0..3 {
        let mut stream = Stream::new(seed);
        let mut drivers = ["collusion.pass_budget=0", "collusion.pass_budget=25000"]
            .map(|budget| live(&["collusion.window=2d", budget]));
        let (mut before, mut fed) = (BTreeSet::new(), 0);
        for round in 0..22 {
            stream.round(round);
            drivers.iter_mut().for_each(|it| _ = it.feed(&stream.events[fed..]).refresh());
            fed = stream.events.len();
            let start = drivers[0].state.clock().seconds() as u32 - WINDOW_SECONDS;
            let (acts, origin) = (stream.in_window(start), |act: &Act| stream.origin(act, start));
            assert_eq!(drivers[0].measure("actions"), acts.len() as f64);
            let world = World::new(&acts, &origin);
            for user in (0..USERS).map(|user| format!("u{user}")) {
                let has_changed = acts.symmetric_difference(&before).any(|act| act.user == user);
                let plain = f64::from(world.score(&user));
                for driver in &drivers[usize::from(!has_changed)..] {
                    let score =
                        driver.tables.get("collusion", &user).map_or(0.0, |it| number(it, "score"));
                    assert!(
                        (score - plain).abs() < 0.0011,
                        "{seed}, {round}, {user}: {score}, not {plain}"
                    );
                }
                (flagged, compared) =
                    (flagged + usize::from(plain >= 0.5), compared + usize::from(has_changed));
            }
            before = acts;
        }
    }
    assert!(flagged > 200 && compared > 1_000, "the cases are too tame: {flagged}, {compared}");
}

/// What the plain oracle lacks: some likes become reposts and quotes, and some acts copied texts.
fn varied(event: &Value) -> Value {
    let (mut event, post) = (event.clone(), event["post"].as_str().unwrap_or_default().to_owned());
    let is_shared = post.ends_with(['1', '2', '5', '7']);
    match event["type"].as_str().unwrap() {
        "like" if is_shared => event["type"] = ["repost", "quote"][post.len() % 2].into(),
        "unlike" if is_shared => event["type"] = "unrepost".into(),
        "act" if event["kind"] == "hashtag" => {
            let (tag, id) = (event["item"].as_str().unwrap(), event["id"].clone());
            let words = (0..12).map(|word| format!("{word}{tag}")).collect::<Vec<_>>().join(" ");
            let (user, time) = (&event["user"], &event["time"]);
            event = json!({"type": "post", "user": user, "post": id, "text": words, "time": time});
        }
        _ => {}
    }
    event
}

#[test]
fn a_cluster_publishes_what_one_process_does_at_every_refresh() {
    let mut kinds = BTreeSet::new();
    let settings =
        ["collusion.pass_budget=0", "collusion.lockstep.chance=false", "collusion.threshold=0.4"];
    for (seed, setting) in (10..).zip(settings) {
        let mut drivers = [0, 2 + seed as usize % 3].map(|count| {
            let mut it =
                Driver::cluster(count, &["analyses=collusion", "collusion.window=2d", setting]);
            it.is_live = true;
            it.others.iter_mut().for_each(|other| other.is_live = true);
            it
        });
        let mut stream = Stream::new(seed);
        for round in 0..22 {
            let fed = stream.events.len();
            stream.round(round);
            let mut events: Vec<_> = stream.events[fed..].iter().map(varied).collect();
            let allowed = json!({"type": "label", "user": format!("u{round}"), "prior": 0});
            events.extend((round % 5 == 4).then_some(allowed));
            for driver in &mut drivers {
                if round == 12 {
                    driver.restart();
                }
                driver.feed(&events).refresh();
            }
            let [one, cluster] = &drivers;
            for output in ["collusion", "posts", "groups", "alerts"] {
                let [found, wanted] =
                    [cluster, one].map(|it| it.tables.rows(output).collect::<Vec<_>>());
                assert_eq!(found, wanted, "{setting}, round {round}");
            }
            assert_eq!(cluster.measure("actions"), one.measure("actions"));
            let evidence =
                one.tables.rows("collusion").flat_map(|it| it["evidence"].as_array().unwrap());
            kinds.extend(evidence.map(|it| text(it, "kind")));
        }
    }
    assert_eq!(Vec::from_iter(kinds), ["follow", "like", "repost", "star", "text", "url"]);
}

#[test]
fn a_follow_that_comes_as_the_last_one_expires_leaves_the_window_too() {
    let mut driver = live(&["collusion.window=2d"]);
    for day in [0, 3, 6, 9] {
        driver.feed([follow(day, "star", (START + day * 86_400).into())]).refresh();
        assert_eq!(driver.measure("actions"), 1.0, "day {day}");
    }
}

#[test]
fn a_ring_is_flagged_by_the_refresh_after_its_last_action_without_a_pass() {
    let mut log = Log::organic(1_000, 20, 3);
    let mut driver = live(&["collusion.pass_budget=0", "collusion.window=forever"]);
    driver.feed(log.events()).refresh();
    let (known, ring) = (log.shares.len(), log.add_ring(40, 5, 8, 3));
    // Each acts in a refresh of its own, so the first on the last post has only four meetings then.
    for event in &log.events()[known..] {
        driver.feed([event]).refresh();
    }
    let is_flagged =
        |user: &&u32| driver.tables.row("collusion", &user.to_string())["flagged"] == true;
    assert_eq!(ring.iter().filter(is_flagged).count(), ring.len());
    assert_eq!(
        driver.tables.rows("groups").map(|it| number(it, "size")).collect::<Vec<_>>(),
        [40.0]
    );
}

/// The window is too large for a pass within a refresh.
#[test]
fn a_pass_in_the_background_ends_in_what_a_start_from_scratch_gives() {
    let mut log = Log::organic(25_000, 20, 4);
    let known = log.shares.len();
    log.add_ring(12, 10, 5, 4);
    let settings =
        ["collusion.window=forever", "collusion.topics=false", "collusion.pass_budget=1000000"];
    let (events, mut driver) = (log.events(), live(&settings));
    driver.feed(&events[..known - 20_000]).refresh();
    driver.feed(&events[known - 20_000..]).refresh();
    assert!(driver.measure("actions") > 250_000.0 && driver.measure("renewing") == 1.0);
    while driver.measure("renewing") == 1.0 {
        std::thread::sleep(std::time::Duration::from_millis(20));
        driver.refresh();
    }
    driver.restart();
    assert_eq!(driver.refresh(), []);
}
