//! What the decoder takes, and what it says about the rest.

use kithgraph::input::decode;
use kithgraph::model::event::Action;
use kithgraph::model::limits;
use kithgraph::model::reject::Cause;
use serde_json::json;

#[test]
fn spellings_of_one_event_decode_alike() {
    let plain =
        decode(br#"{"type":"repost","user":"42","post":"18446744073709551615","time":1790000000}"#)
            .unwrap();
    for line in [
        r#"{"type":"retweet","user":42,"post":18446744073709551615,"time":1790000000000}"#,
        r#" {"time":"2026-09-21T14:13:20Z","post":"18446744073709551615","user":"\u0034\u0032","type":"repost","id":null}"#,
        "\u{feff}{\"type\":\"repost\",\"user\":42,\"post\":18446744073709551615,\"time\":\"1790000000\"}\r\n",
        r#"{"type":"repost","user":42,"post":18446744073709551615,"time":1790000000,"weight":"heavy","text":[1],"other":{"a":[]}}"#,
    ] {
        assert_eq!(decode(line.as_bytes()).as_ref(), Ok(&plain), "{line}");
    }
}

#[test]
fn every_type_decodes_to_its_own_kind() {
    for (kind, name) in Action::TYPES.iter().enumerate() {
        let mut event = json!({"type": name, "user": "u", "target": "t", "post": "p", "rumor": "r", "prior": null, "kind": "k", "item": "i", "verdict": "fake"});
        if *name == "decision" {
            event = json!({"type": name, "user": "u", "outcome": "allow"});
        }
        assert_eq!(decode(event.to_string().as_bytes()).unwrap().action.kind(), kind);
    }
}

#[test]
fn a_bad_record_is_refused_with_its_cause() {
    let post = |field: &str, value| {
        json!({"type": "post", "user": "u", "post": "p", field: value}).to_string()
    };
    let nested = format!(
        r#"{{"type":"post","user":"u","post":"p","extra":{}{}}}"#,
        "[".repeat(200),
        "]".repeat(200)
    );
    let cases = [
        (r#"["follow","a","b"]"#.to_owned(), Cause::NotJson, "does not start with `{`"),
        (r#"{"type":"follow","user":"a""#.into(), Cause::NotJson, "broken"),
        (
            r#"{"type":"follow","user":"a","user":"b","target":"c"}"#.into(),
            Cause::NotJson,
            "duplicate field `user`",
        ),
        (r#"{"type":"befriend"}"#.into(), Cause::UnknownType, "send one of follow,"),
        (r#"{"type":"follow","user":"a"}"#.into(), Cause::BadField, "`target` is missing"),
        (r#"{"type":"follow","user":"","target":"b"}"#.into(), Cause::BadField, "non-empty"),
        (
            r#"{"type":"follow","user":1.8e18,"target":"b"}"#.into(),
            Cause::BadField,
            "digits may have been lost",
        ),
        (
            r#"{"type":"follow","user":"a","target":"b","weight":0}"#.into(),
            Cause::BadField,
            "positive",
        ),
        (r#"{"type":"unfollow","user":"a"}"#.into(), Cause::BadField, "both missing"),
        (r#"{"type":"label","user":"a"}"#.into(), Cause::BadField, "null to clear"),
        (r#"{"type":"label","user":"a","prior":2}"#.into(), Cause::BadField, "from 0 to 1"),
        (
            r#"{"type":"vote","user":"a","post":"p","verdict":"maybe"}"#.into(),
            Cause::BadField,
            "`authentic` or `fake`",
        ),
        (post("time", json!("2026-01-01T10:00:00")), Cause::BadField, "no time zone"),
        (post("time", json!(-5)), Cause::BadField, "between 1970 and 2106"),
        (post("embedding", json!([1, "x"])), Cause::BadField, "array of numbers"),
        (post("post", json!("p".repeat(limits::ID_BYTES + 1))), Cause::OverLimit, "`post`"),
        (post("text", json!("t".repeat(limits::TEXT_BYTES + 1))), Cause::OverLimit, "`text`"),
        (
            post("embedding", json!(vec![0; limits::EMBEDDING_LENGTH + 1])),
            Cause::OverLimit,
            "`embedding`",
        ),
        (post("extra", json!("x".repeat(limits::RECORD_BYTES))), Cause::OverLimit, "the record"),
        (nested, Cause::OverLimit, "nests"),
    ];
    for (line, cause, saying) in cases {
        let reject = decode(line.as_bytes()).unwrap_err();
        assert!(reject.cause == cause && reject.reason.contains(saying), "{saying}: {reject:?}");
    }
    assert!(decode(b"{\"type\":\"post\",\"user\":\"\xff\"}").unwrap_err().reason.contains("UTF-8"));
    assert!(
        decode(post("text", json!("[{\"".repeat(500))).as_bytes()).is_ok(),
        "brackets in a string are not nesting"
    );
}
