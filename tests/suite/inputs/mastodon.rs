//! Mastodon's statuses, as its API, its streams and its webhooks send them.

use serde_json::{Value, json};

use super::{NOTHING, Topic, assert_complaint, events, read};
use crate::support::driver::lines;

/// Its account has the same id, and `more` replaces any field.
fn status(id: &str, more: Value) -> Value {
    let account = json!({"id": format!("u{id}"), "acct": "ann@example.org", "created_at": "2020-01-02T00:00:00.000Z"});
    let mut status = json!({"id": id, "created_at": "2026-09-21T14:13:20.000Z", "content": "<p>hi</p>", "reblog": null, "account": account});
    status.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    status
}

fn streamed(event: &str, payload: impl ToString) -> Value {
    json!({"stream": ["public"], "event": event, "payload": payload.to_string()})
}

#[test]
fn every_wrapping_gives_the_same_events() {
    let boost = status("2", json!({"content": "", "reblog": status("1", json!({}))}));
    let expected = events(boost.to_string(), &["input.format=mastodon"]);
    let starts = ["profile u2 ", "profile u1 ", "post u1 1 hi 2026", "repost u2 1 2026"];
    assert!(
        expected.len() == 4 && expected.iter().zip(starts).all(|it| it.0.starts_with(it.1)),
        "{expected:?}"
    );
    for file in [
        boost.to_string(),
        format!("{:#}", json!([boost])),
        streamed("update", &boost).to_string(),
        json!({"event": "update", "payload": boost.to_string()}).to_string(),
        json!({"event": "status.created", "created_at": "2026-09-22T00:00:00Z", "object": boost})
            .to_string(),
        json!({"accounts": [], "statuses": [boost], "hashtags": [{"name": "a"}]}).to_string(),
        json!({"ancestors": [], "descendants": [boost]}).to_string(),
        format!(
            ":)\n:thump\nevent: update\ndata: {boost}\n\n:thump\nevent: announcement.delete\ndata: 2\n\n"
        ),
        format!("event: update\r\ndata: {boost}\r\n\r\nevent: filters_changed"),
    ] {
        assert_eq!(events(&file, &[]), expected, "{file}");
    }
}

#[test]
fn a_deletion_ends_a_status_or_a_boost_in_any_order() {
    let first = status("1", json!({}));
    let quote = json!({"quote": {"state": "accepted", "quoted_status": first}});
    let statuses = [status("2", json!({"reblog": first})), status("3", quote)];
    let cases: [(_, &[&str]); 3] = [("1", &[]), ("2", &["u3:1"]), ("3", &["u2:1"])];
    for (id, left) in cases {
        for deletion in
            [[streamed("delete", id).to_string()], [format!("event: delete\ndata: {id}")]]
        {
            assert_eq!(
                Topic::new("t", &[]).feed(&statuses).restart().feed(&deletion).links(),
                left
            );
            assert_eq!(
                Topic::new("t", &[]).feed(&deletion).restart().feed(&statuses).links(),
                left
            );
        }
    }
}

#[test]
fn a_quote_counts_from_its_approval_until_it_is_revoked() {
    let quote = |state| [status("2", json!({"quote": {"state": state, "quoted_status_id": "1"}}))];
    let mut topic = Topic::new("t", &[]);
    assert_eq!(topic.feed(quote("pending")).feed(quote("rejected")).links(), NOTHING);
    assert_eq!(topic.feed(quote("accepted")).links(), ["u2:1"]);
    assert_eq!(topic.feed(quote("revoked")).links(), NOTHING);
    assert_eq!(topic.feed(quote("accepted")).links(), NOTHING);
    for of_a_fork in [json!({"quote": status("1", json!({}))}), json!({"quote_id": "1"})] {
        assert_eq!(Topic::new("t", &[]).feed([status("2", of_a_fork)]).links(), ["u2:1"]);
    }
}

#[test]
fn only_what_the_author_linked_is_a_link_and_an_edit_replaces_it() {
    let content = r#"<p class="quote-inline">RE: <a href="https://m.example/1">it</a></p><p>a &lt; b<br><a href="https://m.example/bob">@bob</a> <a href="https://m.example/t">#t</a></p><p><a href="https://a.org/?x=1&amp;y=2">here</a></p>"#;
    let card = json!({"url": "https://card.example/"});
    let first = status(
        "2",
        json!({"content": content, "spoiler_text": "cw", "card": card, "quote": {"state": "pending"}}),
    );
    assert!(
        events(first.to_string(), &[])[1].starts_with("post u2 2 cw\n\na < b\n@bob #t\nhere 2026")
    );
    let mut topic = Topic::new("t", &[]);
    assert_eq!(
        topic.feed([first]).driver.actions(),
        ["u2 hashtag t 1790000000", "u2 url https://a.org/?x=1&y=2 1790000000"]
    );
    topic.feed([streamed("status.update", status("2", json!({"card": card})))]);
    assert_eq!(topic.driver.actions(), ["u2 url https://card.example/ 1790000000"]);
}

#[test]
fn notifications_give_likes_and_boosts() {
    let notification = |kind, user| json!({"id": "9", "type": kind, "created_at": "2026-09-21T14:13:25Z", "account": {"id": user, "acct": user}, "status": status("1", json!({}))});
    let mut topic = Topic::new("t", &[]);
    topic.feed([
        notification("favourite", "bob"),
        streamed("notification", notification("reblog", "cat")),
    ]);
    assert_eq!(topic.feed([notification("poll", "dan")]).links(), ["cat:1"]);
    assert_eq!(topic.driver.actions(), ["bob like 1 1790000005"]);
}

#[test]
fn accounts_are_profiles_and_what_is_broken_is_set_aside() {
    let account = json!({"id": 7, "username": "ann", "acct": "ann", "created_at": "soon"});
    let records = [
        json!({"event": "account.created", "object": {"id": "7", "account": account}}),
        json!({"id": "9", "type": "follow", "account": account}),
        json!({"stream": ["user"], "event": "filters_changed"}),
        account,
    ];
    let summary = read(lines(&records), &[]).unwrap().summary;
    for saying in ["format mastodon", "events: 2 profile", "1 notice, 1 other, 2 unreadable_field"]
    {
        assert!(summary.contains(saying), "{summary}");
    }
    for (record, saying) in [
        (status("1", json!({"id": 1.1e17})), "digits may have been lost"),
        (status("1", json!({"reblog": {}})), "`reblog.id` is missing"),
        (streamed("update", "{\"id\":"), "the JSON is broken"),
        (json!({"stream": ["public"], "event": "delete"}), "`payload`"),
    ] {
        assert_complaint(record.to_string(), &[], &[saying]);
    }
}
