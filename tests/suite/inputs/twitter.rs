//! Twitter's quirks, in both versions of its API.

use serde_json::json;

use super::{NOTHING, Topic, assert_complaint, events, read};

#[test]
fn tweets_give_their_events() {
    let cases: [(&str, &[&str]); 11] = [
        // JavaScript has rounded the number, and the id holds the time.
        (
            r#"{"id":1800000000000000000,"id_str":"1800000000000000001","user":{"id":42},"text":"hi"}"#,
            &["post 42 1800000000000000001 hi 2024-06-10T03:00:17.039Z"],
        ),
        (
            r#"{"id":18446744073709551615,"user":{"id":42},"text":"cut \ud83d","extended_tweet":{"full_text":"whole"}}"#,
            &["post 42 18446744073709551615 whole"],
        ),
        (
            r#"{"id_str":"905","created_at":"Mon Sep 21 16:13:20 +0200 2026","user":{"id_str":"5"}}"#,
            &["post 5 905 2026-09-21T14:13:20Z"],
        ),
        // A retweet of a quote is one repost, of the quote.
        (
            r#"{"id_str":"903","user":{"id_str":"3"},"is_quote_status":true,"quoted_status_id_str":"901","retweeted_status":{"id_str":"902","user":{"id_str":"2"},"quoted_status_id_str":"901"}}"#,
            &["post 2 902", "repost 3 902"],
        ),
        (
            r#"{"data":{"id":"903","author_id":"3","referenced_tweets":[{"type":"quoted","id":"901"},{"type":"retweeted","id":"902"}]},"includes":{"tweets":[{"id":"902","author_id":"2","referenced_tweets":[{"type":"quoted","id":"901"}]}]}}"#,
            &["post 2 902", "repost 3 902"],
        ),
        (
            r#"{"id":"903","author":{"id":"3"},"referenced_tweets":[{"type":"retweeted","id":"902","author_id":"2"}]}"#,
            &["post 2 902", "repost 3 902"],
        ),
        // What is referred to is gone.
        (
            r#"{"data":[{"id":"904","author_id":"4","referenced_tweets":[{"type":"retweeted","id":"900"}]}],"errors":[{"resource_id":"900"}]}"#,
            &["repost 4 900"],
        ),
        (
            r#"{"id_str":"906","user":{"id_str":"6"},"is_quote_status":true,"quoted_status_id":900}"#,
            &["post 6 906", "quote 6 900"],
        ),
        (
            r#"{"statuses":[{"id_str":"907","user":{"id_str":"7"},"is_quote_status":true}],"search_metadata":{}}"#,
            &["post 7 907"],
        ),
        (
            r#"{"data":[{"id":"8","username":"eve"}],"__twarc":{"url":"https://api.example/2/users/9/followers?max_results=9"}}"#,
            &["follow 8 9"],
        ),
        (
            r#"{"data":{"user_suspend":{"user":{"id":"3"},"event_at":"2026-09-21T14:13:20.000Z"}}}"#,
            &["deactivate_user 3 2026-09-21T14:13:20Z"],
        ),
    ];
    for (record, expected) in cases {
        let mut found = events(record, &[]);
        found.retain(|event| !event.starts_with("profile"));
        assert_eq!(found, expected, "{record}");
    }
}

#[test]
fn favourites_and_blocks_come_from_streams_deliveries_and_lists() {
    let [ann, bob] = ["ann", "bob"].map(|id| json!({"id_str": id, "screen_name": id}));
    let streamed = |kind, second: u8| json!({"event": kind, "source": ann, "target": bob, "target_object": {"id_str": "1"}, "created_at": format!("Mon Sep 21 14:13:2{second} +0000 2026")});
    let tie = |kind, second: u8| json!([{"type": kind, "source": ann, "target": bob, "created_timestamp": format!("179000000{second}000")}]);
    let mut topic = Topic::new("t", &[]);
    topic.feed([streamed("favorite", 0), streamed("block", 0), streamed("mute", 0)]);
    assert_eq!(topic.driver.actions(), ["ann block bob 1790000000", "ann like 1 1790000000"]);
    topic.feed([streamed("unfavorite", 1), streamed("unblock", 1)]);
    assert_eq!(topic.driver.actions(), NOTHING);

    let favorite = json!({"user": ann, "favorited_status": {"id_str": "1"}, "timestamp_ms": 1_790_000_002_000_i64});
    topic.feed([json!({"for_user_id": "ann", "favorite_events": [favorite], "block_events": tie("block", 2), "follow_events": tie("follow", 2)})]);
    assert_eq!(topic.driver.actions(), ["ann block bob 1790000002", "ann like 1 1790000002"]);
    topic.feed([
        json!({"for_user_id": "ann", "block_events": tie("unblock", 3)}),
        json!({"delete": {"favorite": {"tweet_id": 1, "user_id_str": "ann"}, "timestamp_ms": "1790000003000"}}),
    ]);
    assert_eq!((topic.driver.actions(), topic.links()), (vec![], vec!["ann>bob".into()]));

    // This id was given out at 1790000000.
    let tweet = ((1_790_000_000_000_u64 - 1_288_834_974_657) << 22).to_string();
    let page = |path: &str, item| json!({"data": [item], "__twarc": {"url": format!("https://api.example/2/{path}?a=b")}});
    let eve = json!({"id": "8", "username": "eve"});
    topic.feed([
        page(&format!("tweets/{tweet}/liking_users"), eve.clone()),
        page("users/9/liked_tweets", json!({"id": tweet, "author_id": "7"})),
        page("users/9/blocking", eve),
    ]);
    let like = |user| format!("{user} like {tweet} 1790000000 bulk");
    assert_eq!(topic.driver.actions(), [like(8), "9 block 8 1790100000 bulk".into(), like(9)]);
}

#[test]
fn notices_are_counted() {
    let notices = [
        r#"{"limit":{"track":12}}"#,
        r#"{"errors":[{"title":"operational-disconnect"}]}"#,
        r#"{"meta":{"result_count":0}}"#,
        r#"{"title":"Too Many Requests","detail":"Too Many Requests","type":"about:blank","status":429}"#,
        r#"{"data":[{"id":"8","username":"eve","name":"Eve"}]}"#,
    ];
    let read = read(notices.join("\r\n\r\n"), &[]).unwrap();
    assert!(
        read.summary.ends_with("set aside 0 lines\nevents: 1 profile\nnot used: 4 notice"),
        "{read:?}"
    );
}

#[test]
fn a_deletion_ends_whatever_kind_of_tweet_it_names_in_any_order() {
    let tweet = |id, user, kind: &str, other| json!({"id": id, "author_id": user, "created_at": "2026-09-21T14:13:20Z", "referenced_tweets": [{"type": kind, "id": other}]});
    let tweets = [
        tweet("2", "ann", "retweeted", "1"),
        tweet("3", "bob", "quoted", "1"),
        tweet("4", "cat", "retweeted", "3"),
    ];
    let cases: [(_, &[&str]); 3] =
        [("1", &["cat:3"]), ("2", &["bob:1", "cat:3"]), ("3", &["ann:1"])];
    for (id, left) in cases {
        // Dated before the tweets, as in a file in which it follows an older one.
        let notice = json!({"delete": {"status": {"id_str": id}, "timestamp_ms": "1700000000000"}});
        let result = json!({"id": id, "action": "delete", "reason": "deleted"});
        for deletion in [[notice], [result]] {
            assert_eq!(Topic::new("t", &[]).feed(&tweets).restart().feed(&deletion).links(), left);
            assert_eq!(Topic::new("t", &[]).feed(&deletion).restart().feed(&tweets).links(), left);
        }
    }
    let result = json!({"id": "ann", "action": "delete", "reason": "protected"});
    assert_eq!(
        Topic::new("t", &["input.compliance=users"]).feed([&tweets[0], &result]).links(),
        NOTHING
    );
}

#[test]
fn what_cannot_be_known_is_asked_for_and_the_rest_of_a_page_is_used() {
    let page = r#"{"data":[{"id":"1","text":"who?"},{"id":"2","author_id":"7"}]}"#;
    assert_eq!(read(page, &[]).unwrap().events, ["post 7 2"]);
    assert_complaint(page, &[], &["line 1", "`author_id`"]);
    assert_complaint(
        r#"{"id":1.8e18,"user":{"id":1},"text":""}"#,
        &[],
        &["digits may have been lost"],
    );
    assert_complaint(
        r#"{"id":"1400000000","action":"delete","created_at":"2013-06-04T16:25:04+00:00","reason":"protected"}"#,
        &[],
        &["input.compliance"],
    );
}

#[test]
fn a_page_may_be_larger_than_an_event() {
    let tweets: Vec<_> = (0..500)
        .map(|id| json!({"id": id, "author_id": "7", "entities": "x".repeat(4_000)}))
        .collect();
    assert_eq!(events(json!({"data": tweets}).to_string(), &[]).len(), 500);
}
