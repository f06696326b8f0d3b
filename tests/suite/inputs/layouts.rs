//! Likes, acts and a post's items from tables, other tools' layouts, and what a run says that it
//! left out.

use serde_json::{Value, json};

use super::{Read, assert_complaint, read, read_named};
use crate::support::{finish, kithgraph};

const AT: &str = "2026-01-31T12:00:00Z";

fn sent(read: &Read) -> impl Iterator<Item = Value> {
    read.sent.iter().map(|event| serde_json::from_slice(event).unwrap())
}

/// Each event in brief, and then its other fields by name.
fn in_full(read: &Read) -> Vec<String> {
    let full = |(brief, event): (&String, Value)| {
        let names = "kind item reply_to urls hashtags mentions media handle created prior";
        names.split(' ').fold(brief.clone(), |full, name| match &event[name] {
            Value::Null => full,
            Value::String(text) => format!("{full} {name}={text}"),
            value => format!("{full} {name}={value}"),
        })
    };
    read.events.iter().zip(sent(read)).map(full).collect()
}

#[track_caller]
fn events(file: impl AsRef<[u8]>, settings: &[&str]) -> Vec<String> {
    let read = read(file, settings).unwrap();
    assert_eq!(read.set_aside, 0, "{}", read.summary);
    in_full(&read)
}

#[track_caller]
fn assert_says(file: &str, settings: &[&str], sayings: &[&str]) {
    let summary = read(file, settings).unwrap().summary;
    assert!(sayings.iter().all(|saying| summary.contains(saying)), "{sayings:?}: {summary}");
}

#[test]
fn rows_may_be_likes_blocks_acts_replies_and_profiles() {
    let cases: [(&str, &str, &[&str], &[&str]); 15] = [
        ("likes", "user,post\na,p\n", &[], &["like a p"]),
        ("x", "user,post,liked_at\na,p,\n", &[], &["like a p"]),
        ("blocks", "account_id,target_account_id\na,b\n", &[], &["block a b"]),
        ("x", "blocker_id,blocked_id\na,b\n", &[], &["block a b"]),
        (
            "x",
            "action,actor,target\nFavourite,a,p\nunfavourite,a,p\nblocked,a,b\nunblock,a,b\n",
            &[],
            &["like a p", "unlike a p", "block a b", "unblock a b"],
        ),
        (
            "x",
            "account,kind,item\n0,url,0\n0,Review,1\n0,vote,2\n0,view,3\n0,repost,4\n0,ignore,5\n",
            &[],
            &[
                "act 0 kind=url item=0",
                "act 0 kind=review item=1",
                "act 0 kind=vote item=2",
                "act 0 kind=view item=3",
                "repost 0 4",
            ],
        ),
        (
            "x",
            "type,user,kind,item\nact,a,star,r\nunact,a,star,r\n",
            &[],
            &["act a kind=star item=r", "unact a kind=star item=r"],
        ),
        (
            "x",
            "user,action,item\na,STAR,r\n",
            &["input.mapping.types=star=act"],
            &["act a kind=star item=r"],
        ),
        (
            "x",
            "user,product\na,r\n",
            &["input.mapping.kind=review", "input.mapping.item=product"],
            &["act a kind=review item=r"],
        ),
        (
            "x",
            "user,url\na,https://e.org/a?b=1\n",
            &[],
            &["act a kind=url item=https://e.org/a?b=1"],
        ),
        (
            "x",
            "user,post,text,music_id\na,p,hi,7\n",
            &["input.mapping.acts=music_id=sound"],
            &["act a kind=sound item=7", "post a p hi"],
        ),
        ("comments", "id,user_id,post_id,body\n1,a,p,hi\n", &[], &["act a kind=reply item=p"]),
        ("x", "type,user,post,reply_to\nreply,a,q,p\n", &[], &["post a q reply_to=p"]),
        (
            "x",
            "user,handle,created\n1,ann,2026-01-31T12:00:00Z\n",
            &[],
            &["profile 1 2026-01-31T12:00:00Z handle=ann created=2026-01-31T12:00:00Z"],
        ),
        ("users", "id,username,bio\n1,ann,hi\n", &[], &["profile 1 handle=ann"]),
    ];
    for (name, table, settings, expected) in cases {
        let read =
            read_named(name, table, settings).unwrap_or_else(|error| panic!("{table}{error}"));
        assert_eq!(in_full(&read), expected, "{table}{}", read.summary);
    }
    assert_complaint("user,action,item\na,star,r\n", &[], &["`star=act`"]);
    assert_complaint("user,item\na,r\n", &["input.mapping.type=act"], &["input.mapping.kind"]);
}

#[test]
fn a_list_may_be_written_in_many_ways() {
    let (first, second) = ("https://e.org/a,b", "https://e.org/c");
    for list in [
        "A B",
        "A,B",
        "A, B",
        "A|B",
        "A;B",
        "[A, B]",
        r#"["A","B"]"#,
        "['A', 'B']",
        "['A' 'B']",
        r#"{"A",B}"#,
        r#"c("A", "B")"#,
        r#"[{"url":"https://t.co/x","expanded_url":"A"},{"url":"B"}]"#,
        r#"[{'expanded_url': 'A', 'title': "it's", 'x': None}, {'url': 'B', 'y': 'say "\'hi'}]"#,
    ] {
        let cell = list.replace('A', first).replace('B', second).replace('"', "\"\"");
        let expected = format!("post a p hi urls={}", json!([first, second]));
        assert_eq!(
            events(format!("user,post,text,urls\na,p,hi,\"{cell}\"\n"), &[]),
            [expected],
            "{list}"
        );
    }
    let row = json!({"user_id": "a", "post_id": "p", "text": "hi", "hashtags": ["x", "y"], "mentions": 2});
    assert_eq!(events(row.to_string(), &[]), [r#"post a p hi hashtags=["x","y"]"#]);
    // Counts are no items, and a spoilt cell of a new field spoils no row.
    assert_eq!(events("user,post,text,urls,media\na,p,hi,2,photo\n", &[]), ["post a p hi"]);
    let spoilt = "user,post,text,reply_to,urls\na,p,hi,1.8E+18,[{'url\n";
    assert_eq!(events(spoilt, &[]), ["post a p hi"]);
    assert_says(spoilt, &[], &["2 unreadable_field"]);
}

#[test]
fn each_known_layout_gives_the_same_history() {
    // A post, a repost of it, a quote of it and a reply to it.
    let history = ["post 7 1 a", "repost 8 1", "post 8 3 c", "quote 8 1", "post 9 4 d reply_to=1"];
    let references = |write: &dyn Fn(&str) -> String| {
        let [repost, quote, reply] = ["retweeted", "quoted", "replied_to"].map(write);
        format!(
            "id,author_id,text,type,referenced_tweets\n1,7,a,retweeted,\n2,8,b,,\"{repost}\"\n3,8,c,,\"{quote}\"\n4,9,d,,\"{reply}\"\n"
        )
    };
    let zeeschuimer = [
        ("1", "7", json!({"full_text": "a"})),
        ("2", "8", json!({"retweeted_status_result": {"result": {"tweet": {"rest_id": "1"}}}})),
        ("3", "8", json!({"full_text": "c", "quoted_status_id_str": "1"})),
        ("4", "9", json!({"full_text": "d", "in_reply_to_status_id_str": "1"})),
    ]
    .map(|(id, user, mut legacy)| {
        legacy["user_id_str"] = user.into();
        json!({"id": 5, "item_id": id, "source_platform": "twitter.com", "data": {"rest_id": id, "legacy": legacy}}).to_string()
    });
    let tables = [
        (
            "twarc 1",
            "id,user_id,text,tweet_type,in_reply_to_status_id,retweet_or_quote_id\n1,7,a,original,,\n2,8,b,retweet,,1\n3,8,c,quote,,1\n4,9,d,reply,1,\n",
        ),
        ("twarc-csv", &references(&|kind| format!(r#"[{{""type"": ""{kind}"", ""id"": ""1""}}]"#))),
        ("twarc-csv", &references(&|kind| format!("[{{'type': '{kind}', 'id': '1'}}]"))),
        ("twarc-csv", &references(&|kind| format!("[<ReferencedTweet id=1 type='{kind}'>]"))),
        (
            "Twitter's API",
            "id,author_id,text,referenced_tweets.type,referenced_tweets.id\n1,7,a,,\n2,8,b,retweeted,1\n3,8,c,quoted,1\n4,9,d,replied_to,1\n",
        ),
        (
            "Hydrator",
            "id,in_reply_to_status_id,quote_id,retweet_id,retweet_screen_name,text,tweet_url,user_screen_name,user_screen_name\n1,,,,,a,,7,7\n2,,,1,7,b,,8,8\n3,,1,,,c,,8,8\n4,1,,,,d,,9,9\n",
        ),
        (
            "academictwitteR",
            "tweet_id,text,author_id,sourcetweet_type,sourcetweet_id\n1,a,7,NA,NA\n2,b,8,retweeted,1\n3,c,8,quoted,1\n4,d,9,replied_to,1\n",
        ),
        (
            "rtweet",
            "user_id,status_id,text,reply_to_status_id,is_retweet,urls_expanded_url,quoted_status_id,retweet_status_id\n7,1,a,NA,FALSE,NA,NA,NA\n8,2,b,NA,TRUE,NA,NA,1\n8,3,c,NA,FALSE,NA,1,NA\n9,4,d,1,FALSE,NA,NA,NA\n",
        ),
        ("Zeeschuimer", &zeeschuimer.join("\n")),
    ];
    for (name, table) in tables {
        assert_eq!(events(table, &[]), history, "{table}");
        assert_says(table, &[], &[&format!("the layout of {name}")]);
    }
}

#[test]
fn layouts_keep_their_own_meanings() {
    let cases: [(&str, &[&str]); 6] = [
        (
            "postid,post_text,post_time,accountid,account_creation_date,is_repost,reposted_postid,hashtags,account_mentions\n\
             p,hi,2026-01-31 12:00:00,a,2020-01-02,False,,['x'],['b']\n",
            &[
                "profile a AT created=2020-01-02T00:00:00Z",
                r#"post a p hi AT hashtags=["x"] mentions=["b"]"#,
            ],
        ),
        (
            "message_id,user_id,username,repost_id,reply_id,message,timestamp,urls\nq,7,ann,,p,hi,1769860800,http://a.org http://b.org\n",
            &[r#"post 7 q hi AT reply_to=p urls=["http://a.org","http://b.org"]"#],
        ),
        // CooRTweet: the second row must not replace the first one's items.
        (
            "account_id,post_id,url_id,hashtag_id,domain_id,phash_id,timestamp\na,1,1e+05,NA,2.0,NA,1769860800\na,1,NA,3,NA,4,1769860800\n",
            &[
                "act a AT kind=url item=100000",
                "act a AT kind=domain item=2",
                "post a 1 AT",
                "act a AT kind=hashtag item=3",
                "act a AT kind=media item=4",
                "post a 1 AT",
            ],
        ),
        (
            "id,thread_id,timestamp,unix_timestamp,subject,body,author,reply_to\n1,1,2026-01-31 13:00:00,1769860800,,hi,ann,bob\n",
            &["post ann 1 hi AT"],
        ),
        (
            r#"{"item_id":"1","source_platform":"tiktok.com","data":{"id":"1","desc":"hi","createTime":1769860800,"author":{"id":"7","uniqueId":"ann"}}}"#,
            &["post ann 1 hi AT"],
        ),
        // A reply that also quotes.
        (
            "id,user_id,text,tweet_type,in_reply_to_status_id,retweet_or_quote_id\n3,7,a,reply,1,2\n",
            &["post 7 3 a reply_to=1", "quote 7 2"],
        ),
    ];
    for (table, expected) in cases {
        let expected: Vec<_> = expected.iter().map(|event| event.replace("AT", AT)).collect();
        assert_eq!(events(table, &[]), expected, "{table}");
    }
}

#[test]
fn only_a_moderation_label_for_abuse_on_an_account_is_a_label() {
    let labels = [
        ("did:plc:ann", "Spam", false),
        ("did:plc:ann", "spam", true),
        ("did:plc:bob", "rude", false),
        ("at://did:plc:cat/app.bsky.feed.post/1", "spam", false),
    ]
    .map(|(uri, val, neg)| json!({"src": "did:plc:mod", "uri": uri, "val": val, "neg": neg}));
    let page = json!({"cursor": "4", "labels": labels}).to_string();
    assert_eq!(events(&page, &[]), ["label did:plc:ann prior=1.0", "label did:plc:ann"]);
    assert_complaint(
        r#"{"src":"did:plc:mod","uri":"did:plc:ann","cts":"2026-01-31"}"#,
        &[],
        &["missing"],
    );
    assert_says(&page, &[], &["`rude=label`", "labels on posts", "not used: 2 other"]);
    assert_eq!(
        events(&page, &["input.mapping.types=rude=label"])[2],
        "label did:plc:bob prior=1.0"
    );
}

#[test]
fn a_repost_that_does_not_say_of_what_is_refused() {
    let cases = [
        (
            "id,user,text,is_retweet\n1,a,hi,no\n2,b,RT,yes\n",
            "input.mapping.is_repost=-",
            "post b 2 RT",
        ),
        ("tweet_id,user,is_retweet\n1,a,0\n2,b,1\n", "input.mapping.is_repost=-", "post b 2"),
        (
            "id,user,text,shared_status_id\n1,a,hi,\n2,b,RT,1\n",
            "input.mapping.repost_of=shared_status_id",
            "repost b 1",
        ),
        (
            "id,user,text,shared_status_id\n1,a,hi,\n2,b,RT,1\n",
            "input.mapping.repost_of=-",
            "post b 2 RT",
        ),
        (
            "tweet_id,user,tweet_type,of\n2,a,retweet,1\n3,b,retweet,1\n",
            "input.mapping.repost_of=of",
            "repost b 1",
        ),
    ];
    for (table, setting, last) in cases {
        assert_complaint(table, &[], &[setting.split('=').next().unwrap()]);
        assert_eq!(events(table, &[setting])[1], last, "{table}");
    }
    let lost = "tweetid,userid,is_retweet,retweet_tweetid\n1,a,False,0\n2,b,True,\n";
    assert_eq!(read(lost, &[]).unwrap().events, ["post a 1"]);
    assert_complaint(lost, &[], &["line 3", "no cell says of what"]);
    assert_says("id,user,text\n1,a,RT @b: hi\n", &[], &["`RT @`", "input.mapping.repost_of"]);
    let own: String = (0..20).map(|post| format!("a,{post}\n")).collect();
    assert_says(&format!("user,post\n{own}"), &[], &["`input.mapping.type` to `post`"]);
    assert_eq!(events("id,user,text,reference_id\n1,a,hi,77\n", &[]), ["post a 1 hi"]);
    assert_eq!(events("user,post,url\na,p,x\nb,q,y\n", &[]), ["repost a p", "repost b q"]);
    // Two accounts share this post, so the hashtags are its own.
    assert_eq!(events("user,post,hashtags\na,p,x\nb,p,x\n", &[]), ["repost a p", "repost b p"]);
    assert_eq!(events("user,post,hashtags\na,p,x\nb,q,x\n", &[])[1], r#"post b q hashtags=["x"]"#);
}

#[test]
fn an_adjacency_list_is_refused_until_it_is_called_one() {
    let edges = ["follow 1 2", "follow 1 3", "follow 2 3", "follow 3 1", "follow 3 2"];
    for list in [
        "1 2 3\n2 3\n3 1 2\n",
        "1;2;3\n2;3;\n3;1;2\n",
        "1: 2, 3\n2: 3\n3: 1, 2\n",
        "user,following\n1,2 3\n2,3\n3,1 2\n",
        "user,following\n1,2|3\n2,3\n3,1|2\n",
        "source,target\n1,2,3\n2,3\n3,1,2\n",
    ] {
        assert_complaint(list, &[], &["input.adjacency"]);
        assert_eq!(events(list, &["input.adjacency=true"]), edges, "{list}");
    }
    assert_eq!(events("user,following\n1,\"[2, 3]\"\n2,[3]\n3,\"[1, 2]\"\n", &[]), edges);
    let words = "ann;bob;cat\ncat;ann;dan\n";
    assert_complaint(words, &[], &["input.adjacency"]);
    assert_eq!(events(words, &["input.adjacency=false"]), ["follow ann bob", "follow cat ann"]);
    assert_complaint("0 1 0\n1 0 1\n0 1 0\n", &[], &["adjacency matrix"]);
    // Weights and the names of relations are no accounts.
    assert_eq!(events("1 2 5\n2 3 1\n3 4 2\n4 5 3\n", &[]).len(), 4);
    assert_complaint("1 2 1790000001\n1790000001 1 1790000002\n", &[], &["input.adjacency"]);
    assert_says("ann,bob,friend\nbob,cat,aunt\n", &[], &["column 3", "input.adjacency"]);
}

#[test]
fn a_time_that_is_cut_short_is_made_whole_from_the_posts_own_id() {
    let millis: u64 = 1_769_862_617_250;
    let (twitter, mastodon) = ((millis - 1_288_834_974_657) << 22, millis << 16);
    let exact = "2026-01-31T12:30:17.25Z";
    let cases: [(u64, &str, &[&str], &str); 9] = [
        (twitter, "2026-01-31 12:30", &[], exact),
        (mastodon, "2026-01-31 12:30", &[], exact),
        (twitter, "2026-01-31 12:00", &[], exact),
        (twitter, "2026-01-31", &[], exact),
        (twitter, "2026-01-31 14:30", &[], "2026-01-31T14:30:17.25Z"),
        (twitter, "2026-01-31 12:35", &[], "2026-01-31T12:35:00Z"),
        (twitter, "2026-01-31 12:30:17", &[], "2026-01-31T12:30:17Z"),
        (twitter, "2026-01-31 12:30", &["input.id_times=never"], "2026-01-31T12:30:00Z"),
        (twitter, "", &["input.id_times=twitter"], exact),
    ];
    for (id, time, settings, expected) in cases {
        let table = format!("tweetid,userid,retweet_tweetid,tweet_time\n{id},a,p,{time}\n");
        assert_eq!(events(table, settings), [format!("repost a p {expected}")], "{time}");
    }
    // The original's id says nothing of when it was shared.
    let shared = events(format!("user,post,time\na,{twitter},2026-01-31 12:30\n"), &[]);
    assert!(shared[0].ends_with("12:30:00Z"), "{shared:?}");
}

#[test]
fn a_run_names_the_columns_and_the_times_that_it_could_not_use() {
    let unused =
        [r#"columns not used: "when", "lang";"#, "`input.mapping.time=when`", "no time column"];
    assert_says("user,post,when,lang\na,p,5,en\n", &[], &unused);
    assert_says(r#"{"user_id":"a","post_id":"p","when":5,"lang":"en"}"#, &[], &unused);
    assert_says("user,post,rating\na,p,5\n", &[], &[r#"columns not used: "rating""#]);
    assert_says("user,post,time\na,p,5\nb,p,\n", &[], &["1 events have no time"]);
    assert_says("type,user,post\nrepost,a,p\nview,a,p\n", &[], &["`view=act`"]);
    assert_says("user,kind,item\na,star,p\nb,strat,p\n", &[], &[r#"1 "star", 1 "strat""#]);
    let timed = |step: u32| {
        let rows = (1..6).map(|row| format!("{row},p,{}\n", 1_769_817_600 + row * step));
        format!("user,post,time\n{}", rows.collect::<String>())
    };
    assert_says(&timed(86_400), &[], &["whole days", "input.mapping.time"]);
    assert_says(&timed(60), &[], &["whole minutes"]);
    assert_eq!(read(timed(7), &[]).unwrap().summary.lines().count(), 3);
}

#[test]
fn rows_without_times_are_bulk_history() {
    let is_bulk =
        |table| sent(&read(table, &[]).unwrap()).filter(|event| event["bulk"] == true).count();
    assert_eq!([is_bulk("user,post\na,p\n"), is_bulk("user,kind,item,time\na,star,p,\n")], [1, 1]);
    assert_eq!(is_bulk("user,post,time\na,p,5\nb,p,\n"), 0);
}

#[test]
fn analyze_counts_what_lies_before_a_window_and_names_one_that_holds_it() {
    // Out of order, one for each of 100 days, of which the window holds 31.
    let rows =
        (0..100).map(|row| format!("a{row},p,{}\n", 1_700_000_001 + row * 37 % 100 * 86_400));
    let table = format!("user,post,time\n{}", rows.collect::<String>());
    let said = |window: &str| {
        let out = tempfile::tempdir().unwrap();
        let mut command = kithgraph();
        command.args(["analyze", "-", "--set", window, "--out"]).arg(out.path());
        finish(&mut command, &table).ok().stderr
    };
    let short = said("collusion.window=30d");
    assert!(short.contains("`collusion.window` (30d) leaves out 69 of 100 reposts"), "{short}");
    assert!(short.contains("set it to `100d`") && !short.contains("blocking.history"), "{short}");
    assert!(!said("collusion.window=100d").contains("collusion.window"));
}
