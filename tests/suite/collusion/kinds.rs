//! Rings and honest crowds on each kind of action, and the settings that choose what is flagged.

use itertools::iproduct;
use serde_json::{Value, json};

use crate::support::driver::{Driver, follow, share};
use crate::support::scenarios::Log;
use crate::support::tables::number;

const START: i64 = 1_700_000_011;

/// Six accounts take turns on `items` items, `gap` seconds apart, with days between items.
pub fn turns(kind: &str, items: std::ops::Range<i64>, gap: i64) -> Vec<Value> {
    let event = |(item, member): (i64, i64)| {
        let (user, time) =
            (format!("ring{member}"), START + item * 100_003 + (member + item) % 6 * gap);
        let (name, mut post) =
            (format!("item{item}"), share("post", &user, format!("{user}-{item}"), time));
        match kind {
            "repost" | "like" => return share(kind, user, name, time),
            "follow" => return follow(user, name, time),
            "reply" => post["reply_to"] = name.into(),
            "url" => post["urls"] = json!([format!("https://{name}.example/")]),
            "hashtag" => post["hashtags"] = json!([name]),
            "media" => post["media"] = json!([name]),
            _ => {
                return json!({"type": "act", "user": user, "kind": kind, "item": name, "time": time});
            }
        }
        post
    };
    iproduct!(items, 0..6).map(event).collect()
}

fn analysed(events: &[Value], settings: &[&str]) -> Driver {
    let mut driver = Driver::new(&[&["analyses=collusion"], settings].concat());
    driver.feed(events).refresh();
    driver
}

fn flagged(events: &[Value], settings: &[&str]) -> f64 {
    analysed(events, settings).measure("flagged_accounts")
}

#[test]
fn a_ring_that_takes_turns_is_found_on_every_kind_and_only_on_those_that_are_chosen() {
    for kind in ["repost", "like", "reply", "url", "hashtag", "media", "follow", "star"] {
        let events = turns(kind, 0..8, 400);
        let driver = analysed(&events, &[]);
        let record = driver.tables.row("collusion", "ring0");
        let [evidence] = &record["evidence"].as_array().unwrap()[..] else { panic!("{record}") };
        let supports = if kind == "repost" { 8 } else { 0 };
        assert_eq!(
            json!([
                evidence["signal"],
                evidence["kind"],
                evidence["actions"],
                evidence["supports"],
                record["supports"]
            ]),
            json!(["company", kind, 8, supports, supports])
        );
        let groups: Vec<_> =
            driver.tables.rows("groups").map(|it| json!([it["size"], it["kinds"]])).collect();
        assert_eq!(groups, [json!([6, [kind]])]);
        assert_eq!(flagged(&events, &["collusion.kinds=review"]), 0.0, "{kind}");
    }
}

#[test]
fn a_kind_that_is_chosen_alone_is_judged_as_among_all() {
    let posts = (0..8).map(|it| share("post", format!("author{it}"), format!("item{it}"), START));
    for kind in ["repost", "like", "reply", "url", "follow", "star"] {
        let events = [posts.clone().collect(), turns(kind, 0..8, 400)].concat();
        let (all, alone) =
            (analysed(&events, &[]), analysed(&events, &[&format!("collusion.kinds={kind}")]));
        assert_eq!(alone.measure("flagged_accounts"), 6.0, "{kind}");
        assert_eq!(alone.tables.row("collusion", "ring0"), all.tables.row("collusion", "ring0"));
    }
}

#[test]
fn a_kind_that_is_kept_only_for_another_analysis_is_not_judged() {
    let mut driver = Driver::new(&["analyses=collusion,blocking", "collusion.kinds=like"]);
    for kind in ["url", "media"] {
        driver.feed(turns(kind, 0..8, 400)).refresh();
        assert!(driver.actions().iter().any(|it| it.contains(kind)), "`blocking` keeps them");
        assert_eq!(driver.tables.rows("collusion").count(), 0, "{kind}");
    }
}

#[test]
fn evidence_on_several_kinds_adds_up_but_the_parts_of_one_post_count_once() {
    let parts = [turns("like", 0..2, 400), turns("url", 2..4, 400), turns("star", 4..6, 400)];
    assert!(parts.iter().all(|part| flagged(part, &[]) == 0.0));
    let driver = analysed(&parts.concat(), &[]);
    assert_eq!(
        driver.tables.rows("groups").next().unwrap()["kinds"],
        json!(["like", "star", "url"])
    );

    let mut one_post = turns("url", 0..1, 1);
    one_post.iter_mut().for_each(|post| post["hashtags"] = json!(["a", "b", "c", "d", "e", "f"]));
    assert_eq!(flagged(&one_post, &[]), 0.0);
}

#[test]
fn the_busy_and_the_followers_of_one_author_are_spared() {
    let ring = turns("like", 0..8, 400);
    let elsewhere = iproduct!(0..6, 0..60).map(|(member, post)| {
        share("like", format!("ring{member}"), format!("own{member}-{post}"), START + 7_001 * post)
    });
    assert_eq!(flagged(&[ring.clone(), elsewhere.collect()].concat(), &[]), 0.0);

    let posts = (0..8).map(|item| share("post", "idol", format!("item{item}"), START));
    let follows = (0..6).map(|member| follow(format!("ring{member}"), "idol", START - 9_999_999));
    assert_eq!(flagged(&[ring, posts.chain(follows).collect()].concat(), &[]), 0.0);
}

#[test]
fn a_small_community_with_few_posts_is_not_flagged() {
    for seed in 0..4 {
        let mut driver = Driver::new(&["analyses=collusion"]);
        driver.feed(Log::organic(150, 5, seed).events()).refresh();
        let flagged = driver.tables.rows("collusion").filter(|row| row["flagged"] == true);
        assert_eq!(flagged.collect::<Vec<_>>(), [&Value::Null; 0], "seed {seed}");
    }
}

#[test]
fn a_starter_pack_is_one_choice() {
    let follows = iproduct!(0..20, 0..50)
        .map(|(user, star)| follow(format!("new{user}"), star, START + 7 * user + 3 * star));
    assert_eq!(flagged(&follows.collect::<Vec<_>>(), &[]), 0.0);
}

#[test]
fn the_threshold_moves_the_flags_and_not_the_scores() {
    let events = turns("star", 0..8, 400);
    let score =
        |settings| number(analysed(&events, settings).tables.row("collusion", "ring0"), "score");
    assert_eq!(score(&[]), score(&["collusion.threshold=0.9"]));
    assert_eq!(flagged(&events, &["collusion.threshold=0.9"]), 0.0);
    assert_eq!(flagged(&turns("star", 0..2, 400), &["collusion.threshold=0.1"]), 6.0);
}

/// In a steady crowd of strangers, `a` and `b` come 60 seconds apart twice, and `c` a second later.
#[test]
fn without_chance_lockstep_is_the_published_rule() {
    let visitors = iproduct!(0..2, 0..300).map(|(post, at)| (format!("{post}-{at}"), post, at));
    let three = iproduct!(0..2, [("a", 100), ("b", 160), ("c", 221)])
        .map(|(post, it)| (it.0.into(), post, it.1));
    let event = |(user, post, at): (String, i64, i64)| {
        share("repost", user, post, START + 9_000 * post + at)
    };
    let events: Vec<_> = visitors.chain(three).map(event).collect();
    let rule = [
        "collusion.lockstep.seconds=60",
        "collusion.lockstep.count=2",
        "collusion.lockstep.chance=false",
    ];
    assert_eq!(flagged(&events, &rule[..2]), 0.0);
    let driver = analysed(&events, &rule);
    let flags = ["a", "b", "c"].map(|user| driver.tables.row("collusion", user)["flagged"] == true);
    assert_eq!((flags, driver.measure("flagged_accounts")), ([true, true, false], 2.0));
}

#[test]
fn times_that_are_rounded_to_the_day_are_no_lockstep_at_any_width() {
    let reviews = iproduct!(0..150, 0..24).map(|(user, day)| {
        let (user, item, time) = (format!("u{user}"), format!("i{day}"), (19_000 + day) * 86_400);
        json!({"type": "act", "user": user, "kind": "review", "item": item, "time": time})
    });
    assert_eq!(flagged(&reviews.collect::<Vec<_>>(), &["collusion.lockstep.seconds=86400"]), 0.0);
}

#[test]
fn a_dismissed_account_is_flagged_again_on_new_evidence() {
    let mut driver = analysed(&turns("like", 0..8, 400), &[]);
    let time = driver.state.clock().seconds();
    let dismissal =
        json!({"type": "decision", "user": "ring0", "outcome": "dismiss", "time": time});
    let flags = [vec![dismissal], turns("like", 8..9, 400)].map(|events| {
        driver.feed(events).refresh();
        driver.tables.row("collusion", "ring0")["flagged"] == true
    });
    assert_eq!(flags, [false, true]);
}

#[test]
fn it_says_so_when_the_chosen_kinds_leave_nothing_to_judge() {
    let notice = |kinds| {
        let mut driver = Driver::new(&["analyses=collusion", kinds]);
        driver.feed([share("repost", "ann", "p", 5)]).refresh();
        driver.workers[0].analysis.notice()
    };
    assert!(notice("collusion.kinds=url").is_some_and(|it| it.contains("collusion.kinds")));
    assert_eq!(notice("collusion.kinds=url,repost"), None);
}
