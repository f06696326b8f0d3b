//! Planted attacks, and honest crowds that resemble them.

use kithgraph::analyses::{ByAccount, SurgeSignal};
use kithgraph::model::time::Time;
use serde_json::{Value, json};

use super::town::{END, START, Town, action, member, members, named};
use super::{DAY, HOUR, MINUTE, flagged, record};
use crate::support::driver::{Driver, follow, share, unfollow};
use crate::support::tables::{number, text};

const NOON: i64 = START + 10 * DAY + 12 * HOUR;

fn signals(driver: &Driver) -> ByAccount<SurgeSignal> {
    driver.workers[0].signals.load().surges.clone()
}

fn signs(surge: &Value) -> Vec<String> {
    surge["reasons"].as_array().unwrap().iter().map(|reason| text(reason, "sign")).collect()
}

fn suspects_among(driver: &Driver, users: &[String]) -> usize {
    let signals = signals(driver);
    users.iter().filter(|it| signals.get(it.as_str()).is_some_and(|it| it.as_suspect > 0)).count()
}

#[test]
fn throwaway_accounts_are_flagged_in_every_kind_of_action_and_at_any_pace() {
    for (seed, span) in (1..).zip([20, HOUR, DAY, 7 * DAY]) {
        let mut town = Town::new(seed);
        town.post("m7", "hit", NOON);
        let attacks = [
            ("block", "m9"),
            ("follow", "m8"),
            ("like", "hit"),
            ("quote", "hit"),
            ("reply", "hit"),
            ("review", "inn"),
        ];
        attacks.iter().for_each(|(kind, on)| town.crowd(&named(kind, 60), kind, on, NOON, span));
        let driver = town.analyze(&[]);
        let expected =
            ["block m9", "follow m8", "like hit", "reply m7", "repost hit", "review inn"];
        assert_eq!(flagged(&driver), expected, "within {span} s");
        for (kind, _) in attacks {
            assert!(suspects_among(&driver, &named(kind, 60)) >= 57, "{kind} within {span} s");
        }
        assert_eq!(suspects_among(&driver, &members(0..600)), 0);
        assert_eq!(record(&driver, "reply", "m7").unwrap()["posts"][0], "hit");
    }
}

#[test]
fn bots_that_have_aged_or_that_post_and_follow_each_other_are_flagged_for_what_they_lack() {
    let (mut town, [aged, chatty, mutual]) =
        (Town::new(1), ["a", "c", "r"].map(|it| named(it, 50)));
    for (at, ((aged, chatty), friend)) in aged.iter().zip(&chatty).zip(&mutual).enumerate() {
        let old = |user| json!({"type": "profile", "user": user, "created": START - 300 * DAY, "time": START});
        town.events.extend([
            old(aged),
            old(chatty),
            follow(friend, &mutual[(at + 1) % 50], NOON - DAY),
        ]);
        town.post(chatty, chatty, START + at as i64 * HOUR);
        town.post(friend, friend, NOON - HOUR);
    }
    for (days, (bots, target)) in (0..).zip([(&mutual, "m3"), (&aged, "m1"), (&chatty, "m2")]) {
        town.crowd(bots, "follow", target, NOON + days * DAY, HOUR);
    }
    let driver = town.analyze(&[]);
    for (target, sign) in [("m1", "hollow"), ("m2", "unconnected"), ("m3", "new")] {
        assert_eq!(signs(record(&driver, "follow", target).unwrap()), [sign]);
    }
}

#[test]
fn bots_show_among_a_viral_posts_honest_crowd_and_only_they_are_suspects() {
    let (mut town, bots) = (Town::new(2), named("bot", 80));
    town.post("author", "hit", NOON);
    town.crowd(&members(0..500), "like", "hit", NOON, DAY);
    town.crowd(
        &[&bots[..], &["author".into()]].concat(),
        "like",
        "hit",
        NOON + 5 * HOUR,
        9 * MINUTE,
    );
    let driver = town.analyze(&[]);
    assert_eq!((suspects_among(&driver, &bots), signals(&driver).len()), (80, 80));
    let surge = record(&driver, "like", "hit").unwrap();
    let from: Time = text(surge, "from").parse().unwrap();
    assert!((0..MINUTE).contains(&(from.seconds() - NOON - 5 * HOUR)), "{surge}");
    assert!((81.0..95.0).contains(&number(surge, "actors")), "{surge}");
}

#[test]
fn honest_crowds_have_records_and_no_flags() {
    let mut town = Town::new(3);
    // A viral post, which strangers answer too, and which draws in some lurkers.
    town.post("m0", "viral", NOON);
    town.crowd(&[members(1..500), named("lurker", 150)].concat(), "like", "viral", NOON, HOUR);
    town.crowd(&members(100..250), "reply", "viral", NOON, HOUR);
    town.crowd(&[members(0..400), named("fan", 100)].concat(), "follow", "star", NOON, HOUR);
    // Members block a spammer, and newcomers follow a starter pack.
    town.crowd(&members(0..200), "block", "m599", NOON, HOUR);
    for (at, user) in (0..).zip(named("joiner", 100)) {
        let pack = members(10..22).into_iter();
        town.events.extend(pack.map(|it| follow(&user, it, NOON + 3 * DAY + at * MINUTE)));
    }
    let driver = town.analyze(&[]);
    assert_eq!((flagged(&driver), signals(&driver).len()), (vec![], 0));
    for (kind, target, actors) in [
        ("like", "viral", 649),
        ("follow", "star", 500),
        ("block", "m599", 200),
        ("follow", "m15", 100),
    ] {
        let surge = record(&driver, kind, target).unwrap();
        assert_eq!([&surge["actors"], &surge["suspects"]], [actors, 0], "{surge}");
    }
}

#[test]
fn where_newcomers_are_the_rule_they_flag_nothing() {
    // A wave of them, each of whom follows one of a few well-known members.
    let mut town = Town::new(4);
    for star in 0..12 {
        town.crowd(&named(&format!("wave{star}/"), 90), "follow", &member(star), NOON, HOUR);
    }
    // An account that every newcomer is offered, since before the window.
    town.crowd(&named("offered", 600), "follow", "staff", END - 60 * DAY, 60 * DAY);
    assert_eq!(flagged(&town.analyze(&[])), [""; 0]);

    // The start of a log, with and without follows that are loaded at one time.
    for has_follows in [false, true] {
        let mut town = Town::new(5);
        town.events.clear();
        town.crowd(&members(0..300), "repost", "first", START, HOUR);
        town.crowd(&members(300..600), "repost", "second", START + 2 * DAY, HOUR);
        if has_follows {
            town.events.extend((0..600).map(|it| follow(member(it), member(it + 1), START)));
            town.crowd(&named("lurker", 100), "follow", "m1", START, 1);
        }
        assert_eq!(flagged(&town.analyze(&[])), [""; 0]);
    }
}

#[test]
fn a_pile_on_is_flagged_and_makes_nobody_a_suspect() {
    let mut town = Town::new(6);
    for (post, strangers) in [("first", 100..140), ("second", 130..200)] {
        town.post("m1", post, NOON);
        town.crowd(&members(strangers), "reply", post, NOON, 2 * HOUR);
    }
    let mut driver = town.analyze(&[]);
    let surge = record(&driver, "reply", "m1").unwrap();
    assert_eq!(
        (signs(surge), &surge["posts"]),
        (vec!["strangers".into()], &json!(["second", "first"]))
    );
    assert!(signals(&driver).len() >= 95 && !signals(&driver).contains_key("m1"));
    assert!(signals(&driver).values().all(|it| (it.as_suspect, it.pile_ons) == (0, 1)));
    // It was popular after all.
    let likes = members(200..400).into_iter();
    driver.feed(likes.flat_map(|it| ["first", "second"].map(|post| share("like", &it, post, END))));
    driver.refresh();
    assert_eq!((flagged(&driver), signals(&driver).len()), (vec![], 0));
}

#[test]
fn two_attacks_share_a_record_until_each_has_been_kept_for_long_enough() {
    let (mut town, [first, second]) = (Town::new(7), ["a", "b"].map(|it| named(it, 40)));
    town.crowd(&first, "follow", "m1", END - 9 * DAY, MINUTE);
    town.crowd(&second, "follow", "m1", END - 2 * DAY, MINUTE);
    let mut driver = town.analyze(&["surges.keep=10d"]);
    for (later, suspects) in [
        (DAY - 1, [40, 40]),
        (DAY + MINUTE, [0, 40]),
        (8 * DAY - 1, [0, 40]),
        (8 * DAY + MINUTE, [0, 0]),
    ] {
        driver.feed([share("post", "m0", "last", END + later)]).refresh();
        assert_eq!([&first, &second].map(|bots| suspects_among(&driver, bots)), suspects);
        let shown = record(&driver, "follow", "m1").map_or(0.0, |it| number(it, "suspects"));
        assert_eq!(shown as usize, suspects[0] + suspects[1]);
    }
}

#[test]
fn the_signals_of_a_farm_count_each_of_its_surges_as_many_change_at_once() {
    let (mut town, bots, posts) = (Town::new(9), named("bot", 40), named("bought", 60));
    posts.iter().for_each(|post| town.crowd(&bots, "like", post, NOON, HOUR));
    let mut driver = town.analyze(&[]);
    let gone = posts[..20].iter().map(|it| json!({"type": "delete_post", "post": it, "time": END}));
    let shrunk = posts[20..40].iter().map(|post| share("unlike", "bot0", post, END));
    for (events, surges) in [(Vec::new(), 60), (gone.chain(shrunk).collect(), 40)] {
        driver.feed(events).refresh();
        let suspects: f64 = driver.tables.rows("surges").map(|it| number(it, "suspects")).sum();
        let parts: u32 = signals(&driver).values().map(|it| it.as_suspect).sum();
        assert_eq!((flagged(&driver).len(), f64::from(parts)), (surges, suspects));
    }
}

#[test]
fn a_surge_goes_with_its_actions_or_its_target_and_loads_make_none() {
    let (mut town, bots) = (Town::new(8), named("bot", 40));
    town.crowd(&bots, "follow", "m1", NOON, HOUR);
    town.crowd(&bots, "block", "m2", NOON, HOUR);
    for kind in ["repost", "review"] {
        let mut loaded: Vec<_> = bots.iter().map(|bot| action(kind, bot, "old", NOON)).collect();
        loaded.iter_mut().for_each(|event| event["bulk"] = true.into());
        town.events.extend(loaded);
    }
    let mut driver = town.analyze(&[]);
    assert_eq!(flagged(&driver), ["block m2", "follow m1"]);
    assert_eq!(signals(&driver)["bot0"].as_suspect, 2);
    driver.restart();
    assert_eq!((driver.refresh(), signals(&driver).len()), (vec![], 40));
    driver.feed(bots.iter().map(|bot| unfollow(bot, "m1", END)));
    driver.feed([json!({"type": "delete_user", "user": "m2", "time": END})]).refresh();
    assert_eq!((driver.tables.rows("surges").count(), signals(&driver).len()), (0, 0));
}
