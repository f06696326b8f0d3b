//! One post that points to everything, as each platform sends it, gives the same actions.

use kithgraph::graph::Parts;
use kithgraph::input::encode;
use kithgraph::model::time::Time;
use serde_json::{Value, json};

use super::Topic;

const LINK: &str = "https://WWW.Example.org/story?id=1&utm_source=app#top";
const DATE: &str = "2026-09-21T14:13:20Z";
const CREATED: &str = "2020-01-02T00:00:00Z";

fn bluesky() -> Vec<Vec<Value>> {
    let facet = |kind: &str, name: &str, value: &str| json!({"features": [{"$type": format!("app.bsky.richtext.facet#{kind}"), name: value}]});
    let blob = json!({"$type": "blob", "ref": {"$link": "77"}});
    let facets =
        [facet("mention", "did", "bob"), facet("tag", "tag", "Rain"), facet("link", "uri", LINK)];
    let post = |embed: Value| json!({"text": "www.example.org/st... #Rain", "reply": {"parent": {"uri": "5"}, "root": {"uri": "4"}}, "facets": facets, "embed": embed});
    let commit = |record| json!({"did": "ann", "rev": "3r1", "operation": "create", "collection": "app.bsky.feed.post", "rkey": "6", "record": record});
    let identity = json!({"did": "ann", "handle": "Ann", "is_active": true});
    let v1 = |kind: &str, body| json!({"did": "ann", "time_us": 1_790_000_000_000_000_i64, "kind": kind, kind: body});
    let v2 = |kind: &str, mut body: Value| {
        body["$type"] = format!("network.bsky.jetstream.subscribeEvents#{kind}").into();
        body["time"] = DATE.into();
        json!({"$type": "message", "payload": body})
    };
    let with_quote = json!({"record": {"record": {"uri": "at://cat/app.bsky.feed.post/1"}}, "media": {"video": blob}});
    let embeds = [
        json!({"images": [{"image": blob}]}),
        json!({"images": [{"image": {"cid": "77"}}]}),
        json!({"items": [{"image": blob}]}),
        with_quote,
    ];
    let forms = |embed| {
        let commit = commit(post(embed));
        [
            vec![v1("commit", commit.clone()), v1("identity", identity.clone())],
            vec![v2("commit", commit), v2("identity", json!({"did": "ann", "identity": identity}))],
        ]
    };
    embeds.into_iter().flat_map(forms).collect()
}

fn twitter() -> [Value; 4] {
    let link = |expanded: &str, shown: &str| json!({"url": "https://t.co/x", "expanded_url": expanded, "display_url": shown});
    let urls = [
        link(LINK, "example.org/st…"),
        link("https://x.com/cat/status/3?s=20", "x.com/cat/st…"),
        link("https://twitter.com/dan/status/2/photo/1", "pic.twitter.com/x"),
    ];
    let (text, user) = (
        "@Bob #Rain https://t.co/x",
        json!({"id": "ann", "username": "Ann", "created_at": CREATED}),
    );
    let v1 = json!({
        "id_str": "6", "created_at": "Mon Sep 21 14:13:20 +0000 2026", "text": "cut…",
        "user": {"id_str": "ann", "screen_name": "Ann", "created_at": "Thu Jan 02 00:00:00 +0000 2020"},
        "in_reply_to_status_id": 4, "in_reply_to_status_id_str": "5", "quoted_status_id_str": "3",
        "entities": {"urls": [link("https://twitter.com/i/web/status/6", "")]},
        "extended_tweet": {
            "full_text": text, "extended_entities": {"media": [{"id_str": "77"}]},
            "entities": {"urls": urls, "hashtags": [{"text": "Rain"}], "user_mentions": [{"id_str": "bob"}]},
        },
    });
    let v2 = json!({
        "id": "6", "author_id": "ann", "created_at": DATE, "text": text, "attachments": {"media_keys": ["3_77"]},
        "referenced_tweets": [{"type": "quoted", "id": "3"}, {"type": "replied_to", "id": "5"}],
        "entities": {"urls": urls, "hashtags": [{"tag": "Rain"}], "mentions": [{"username": "Bob"}]},
    });
    let users = json!([{"id": "bob", "username": "bob"}, user]);
    let retweet = json!({"id": "7", "author_id": "eve", "text": text, "entities": v2["entities"], "referenced_tweets": [{"type": "retweeted", "id": "6"}]});
    [
        json!({"for_user_id": "bob", "tweet_create_events": [v1]}),
        v1,
        json!({"data": [v2], "includes": {"users": users}}),
        json!({"data": retweet, "includes": {"users": users, "tweets": [v2]}}),
    ]
}

fn mastodon() -> Value {
    let content = format!(
        r#"<p><a href="https://m.example/@bob" class="u-url mention">@<span>bob</span></a> <a href="https://m.example/tags/rain" class="mention hashtag">#<span>Rain</span></a> <a href="{}">example.org/st</a></p>"#,
        LINK.replace('&', "&amp;")
    );
    json!({
        "id": "6", "created_at": DATE, "in_reply_to_id": "5", "content": content,
        "account": {"id": "ann", "acct": "Ann", "created_at": CREATED},
        "tags": [{"name": "rain"}], "mentions": [{"id": "bob"}], "card": {"url": "https://example.org/amp"},
        "media_attachments": [{"id": "1", "blurhash": "77"}],
    })
}

#[test]
fn every_platform_gives_the_same_actions_and_profile_also_through_send() {
    let expected = [
        "hashtag rain",
        "media 77",
        "mention bob",
        "reply 5",
        "url https://example.org/story?id=1",
    ];
    let expected = expected.map(|action| format!("ann {action} 1790000000"));
    let others = twitter().into_iter().chain([mastodon()]).map(|it| (vec![it], CREATED));
    for (records, created) in bluesky().into_iter().map(|it| (it, DATE)).chain(others) {
        let (mut direct, mut sent) = (Topic::new("t", &[]), Topic::new("t", &[]));
        for record in records.iter().map(Value::to_string) {
            let reading = direct.decoder.decode(record.as_bytes());
            let rewritten = reading.events().iter().map(|it| encode(&it.action, it.time));
            sent.feed(rewritten.map(|event| String::from_utf8(event).unwrap()));
            direct.apply(reading);
        }
        for mut topic in [direct, sent] {
            assert_eq!(topic.driver.actions(), expected, "{records:?}");
            assert_eq!(topic.counts.unused.iter().sum::<u64>(), 0, "{records:?}");
            let snapshot = topic.driver.state.snapshot(Parts::ALL);
            let ann = (0..snapshot.accounts.bound())
                .find(|&it| snapshot.accounts.get(it) == "ann")
                .unwrap();
            let profile = (snapshot.profiles.handle(ann), snapshot.profiles.created(ann));
            assert_eq!(profile, (Some("Ann"), created.parse::<Time>().ok()), "{records:?}");
        }
    }
}
