//! Edge lists, tables and JSON files, as programs export them and people save them.

use std::io::Write;

use super::{assert_complaint, events, read};
use crate::support::tables::Tables;

const CLEAN: &str = "type,user,target,post,time\nfollow,zoé,bob,,1790000000\nrepost,bob,,1800000000000000001,1790000060\n";
const JSON: &str = r#"{"type":"follow","user":"zoé","target":"bob","time":1790000000}
{"type":"repost","user":"bob","post":1800000000000000001,"time":1790000060}
"#;
const EVENTS: [&str; 2] =
    ["follow zoé bob 2026-09-21T14:13:20Z", "repost bob 1800000000000000001 2026-09-21T14:14:20Z"];

#[test]
fn encodings_line_ends_and_compression_change_nothing() {
    for text in [CLEAN, JSON] {
        let utf_16 = |text: &str, order: fn(u16) -> [u8; 2]| {
            text.encode_utf16().flat_map(order).collect::<Vec<_>>()
        };
        let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
        gzip.write_all(&utf_16(&format!("\u{feff}{text}"), u16::to_le_bytes)).unwrap();
        let files = [
            format!("\u{feff}{}", text.replace('\n', "\r\n")).into_bytes(),
            text.replace('\n', "\r").into(),
            text.replace('\n', "\n \n\n").into(),
            text.trim_end().into(),
            format!("```\n{text}```\n").into(),
            utf_16(&format!("\u{feff}{text}"), u16::to_be_bytes),
            utf_16(text, u16::to_le_bytes),
            encoding_rs::WINDOWS_1252.encode(text).0.into(),
            gzip.finish().unwrap(),
            zstd::encode_all(text.as_bytes(), 0).unwrap(),
        ];
        for (at, file) in files.iter().enumerate() {
            assert_eq!(events(file, &[]), EVENTS, "file {at}");
        }
    }
    let russian = encoding_rs::WINDOWS_1251.encode("user,target\nПётр,Анна\n").0;
    assert_complaint(&russian, &[], &["line 2", "input.encoding"]);
    assert_eq!(events(&russian, &["input.encoding=windows-1251"]), ["follow Пётр Анна"]);
}

#[test]
fn an_unknown_header_is_told_by_any_column_of_an_edge_list() {
    let comments = "comment_id,video_id,channel,words,published\n\
        c1,v1,UC1,hi,2025-01-01T00:00:00Z\nc2,v1,UC2,yo,2025-01-01T00:00:05Z\n";
    assert_complaint(comments, &[], &["line 1", "do not tell who did what"]);
}

#[test]
fn a_table_may_be_saved_in_many_ways() {
    let quoted =
        CLEAN.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\" , \""))).collect();
    for table in [
        CLEAN.replace(',', ";"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', " | "),
        CLEAN.replace('\n', ",\n") + ",,,,,\n",
        quoted,
        format!("sep=;\n{}", CLEAN.replace(',', ";")),
        format!("Events from user to target, January,,,\nExported:,2026-02-01\n,,,,\n{CLEAN}"),
        CLEAN
            .replace("type,user,target,post,time", " Event Type ,USER_ID,Target,Post ID,Created At")
            .replace("follow,", " Follow ,")
            .replace("repost", "RETWEET"),
        CLEAN.replace(",,", ",NA,"),
        CLEAN
            .replace("1800000000000000001", "=\"1800000000000000001\"")
            .replace("1790000060", "1790000060.0"),
        CLEAN.replace("repost", "\u{feff}type,user,target,post,time\nrepost"),
        CLEAN.replace("follow", "1,follow").replace("repost", "2,repost"),
    ] {
        assert_eq!(events(&table, &[]), EVENTS, "{table}");
    }
}

#[test]
fn the_rules_of_a_drawn_table_are_no_accounts() {
    for table in [
        "| user | target |\n|---|---|\n| ann | bob |\n| bob | cy |\n",
        "user | target\n:-: | -:\nann | bob\nbob | cy\n",
        " user | target \n------+--------\n ann  | bob\n bob  | cy\n",
        "+------+--------+\n| user | target |\n+------+--------+\n| ann  | bob    |\n| bob  | cy     |\n+------+--------+\n",
        "user  target\n----  ------\nann   bob\nbob   cy\n",
    ] {
        assert_eq!(events(table, &[]), ["follow ann bob", "follow bob cy"], "{table}");
    }
}

#[test]
fn json_may_be_an_array_or_spread_over_lines() {
    let values: Vec<serde_json::Value> = JSON.lines().map(|line| line.parse().unwrap()).collect();
    let array = serde_json::json!(values);
    for json in [
        array.to_string(),
        format!("{array:#}"),
        format!("{array:#}").replace("  ", ""),
        format!("{:#}\n{:#}", values[0], values[1]),
        format!("[{}]\n[{}]\n", values[0], values[1]),
        format!("{:#}", serde_json::json!({"count": 2, "events": array})),
        JSON.replace('\n', ""),
        JSON.replace('\n', ",\n"),
        format!("// exported today\n{}", JSON.replace("follow", " Follow ")),
    ] {
        assert_eq!(events(&json, &[]), EVENTS, "{json}");
    }
}

#[test]
fn a_broken_record_spoils_no_other_and_its_line_is_named() {
    let (first, second) = JSON.trim_end().split_once('\n').unwrap();
    for (file, line) in [
        (format!("{{\"type\":\"fol\n{JSON}"), 1),
        (format!("Connecting...\n{JSON}"), 1),
        (format!("[\r\n {first},\r\n {{\"type\": [\r\n {second}\r\n]"), 3),
        (format!("[{first},{{\"type\":7}},{second}]"), 2),
        (format!("[\n{first},\n{second},\n"), 4),
        (CLEAN.replace("repost", "follow,\"ann,bob,,1\nrepost"), 3),
        (CLEAN.replace("repost", "follow,ann,Smith, Bob,,1\nrepost"), 3),
        (format!("{CLEAN}repost,bob,p1,1790000000\n"), 4),
    ] {
        let read = read(&file, &[]).unwrap();
        assert!(
            read.events == EVENTS
                && read.set_aside == 1
                && read.summary.contains(&format!("line {line}:")),
            "{file}\n{read:?}"
        );
    }
}

#[test]
fn edge_lists_are_follows() {
    let (plain, both) =
        (["follow 1 2", "follow 2 3"], ["follow 2 1", "follow 1 2", "follow 3 2", "follow 2 3"]);
    let cases: [(&str, &[&str]); 16] = [
        ("1 2\n2   3 \n", &plain),
        ("1,2\n2,3\n", &plain),
        ("My graph\n\n1;2\n2;3\n", &plain),
        ("numeric_id_1,numeric_id_2\n1,2\n2,3\n", &plain),
        (",Source,Target\n0,1,2\n1,2.0,3\n", &plain),
        ("user_id,follower_id\n2,1\n3,2\n", &plain),
        ("1.000000000000000000e+00 2.000000000000000000e+00\n2e+00 3e+00\n", &plain),
        ("# Directed graph from a crawl\n# FromNodeId\tToNodeId\n1\t2\n# more\n2\t3\n", &plain),
        ("# Undirected graph: x.txt\n1\t2\n2\t3\n", &both),
        ("% sym unweighted\n% 2 3 3\n1 2\n2 3\n", &both),
        ("%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n1 2\n2 3\n", &both),
        (
            "ann bob {}\nbob cat {'a': 1, 'weight': 2.5}\n",
            &["follow ann bob", "follow bob cat 2.5"],
        ),
        (
            "% asym signed\n1 2\t4\t1790000000\n2 3\t-1\t1790000000\n",
            &["follow 1 2 4.0 2026-09-21T14:13:20Z"],
        ),
        (
            "% asym dynamic\n1 2 +1 5\n1 2 -1 6\n",
            &["follow 1 2 1970-01-01T00:00:05Z", "unfollow 1 2 1970-01-01T00:00:06Z"],
        ),
        ("1 2 2026-09-21 14:13:20\n", &["follow 1 2 2026-09-21T14:13:20Z"]),
        ("Ann Lee;Bob;1,5\nBob;Cat;1.200\n", &["follow Ann Lee Bob 1.5", "follow Bob Cat 1200.0"]),
    ];
    for (list, expected) in cases {
        assert_eq!(events(list, &[]), expected, "{list}");
    }
    assert_eq!(events("1 2 -1\n2 3 0\n", &["input.weights=false", "input.undirected=true"]), both);
}

#[test]
fn the_tables_of_other_tools_are_read_by_their_column_names() {
    let cases: [(&str, &[&str]); 6] = [
        // CooRTweet, where one post may share several things.
        (
            "\"\",\"object_id\",\"account_id\",\"content_id\",\"timestamp_share\"\n\"1\",\"#a\",\"u\",\"c\",5\n",
            &["repost u #a 1970-01-01T00:00:05Z"],
        ),
        ("object_id,id_user,content_id\n#a,u,c\n#b,u,c\n", &["repost u #a", "repost u #b"]),
        // coordination-network-toolkit.
        (
            "message_id,user_id,username,repost_id,reply_id,message,timestamp,urls\n1,7,ann,,,\"two\n\"\"lines\"\"\",5,\n2,8,bob,1.0,,RT,6,\n",
            &["post 7 1 two\n\"lines\" 1970-01-01T00:00:05Z", "repost 8 1 1970-01-01T00:00:06Z"],
        ),
        // twarc-csv.
        (
            "id,referenced_tweets.retweeted.id,referenced_tweets.quoted.id,author_id,author.id,text\n3,,1,7,7,hm\n4,3,1,8,8,RT\n",
            &["post 7 3 hm", "quote 7 1", "repost 8 3"],
        ),
        // Gephi.
        ("Source,Target,Type,Id,Weight\n1,2,Undirected,0,1.0\n", &["follow 2 1", "follow 1 2"]),
        (
            "action,actor,target\nfollow,a,b\nrepost,a,p\nlike,a,p\nunrepost,a,p\n",
            &["follow a b", "repost a p", "like a p", "unrepost a p"],
        ),
    ];
    for (table, expected) in cases {
        assert_eq!(events(table, &[]), expected, "{table}");
    }
    let summary = read("Who;User ID;Tweet ID\nx;a;p\n", &[]).unwrap().summary;
    assert!(summary.contains("format table; repost events from line 2 on, separated by `;`, with user from \"User ID\", post from \"Tweet ID\""), "{summary}");
}

#[test]
fn what_could_be_misread_is_refused_until_a_setting_resolves_it() {
    let cases = [
        ("user,post\na,1.8E+18\n", "line 2", "input.ids=as-written", "repost a 1.8E+18"),
        ("user;post\na;1,23457E+11\n", "line 2", "input.ids=as-written", "repost a 1,23457E+11"),
        (
            "user,post\na,1800000000000000000.0\n",
            "line 2",
            "input.ids=as-written",
            "repost a 1800000000000000000.0",
        ),
        ("user,post\n#NAME?,p\n", "line 2", "input.ids=as-written", "repost #NAME? p"),
        ("user;post\n1.234;p\n", "line 2", "input.ids=as-written", "repost 1.234 p"),
        (
            "user,post\na,1234567890123450000\nb,1234567890123460000\nc,1334567890123470000\n",
            "line 2",
            "input.ids=as-written",
            "repost a 1234567890123450000",
        ),
        ("user;target;weight\na;b;1,200\n", "line 2", "input.decimal=comma", "follow a b 1.2"),
        ("follow,a,b\nunfollow,a,b\n", "line 1", "input.columns=type,user,target", "follow a b"),
        ("% bip unweighted\n1 1\n", "bipartite", "input.columns=user,post", "repost 1 1"),
        ("user,thing,stars\n1,2,5\n", "line 1", "input.mapping.target=thing", "follow 1 2"),
        ("name,city\nann,rome\n", "line 1", "input.format=edges", "follow name city"),
        (
            "2,8,bob,1,,RT,5,\n",
            "line 1",
            "input.columns=post,user,-,repost_of,-,text,time",
            "repost 8 1 1970-01-01T00:00:05Z",
        ),
        (
            "m,who,n,rt,re,txt,at,links\n2,8,bob,1,,RT,5,\n",
            "line 1",
            "input.columns=post,user,-,repost_of,-,text,time",
            "repost 8 1 1970-01-01T00:00:05Z",
        ),
        ("not json\n", "line 1", "input.format=edges", "follow not json"),
        ("1:2\n", "separator", "input.separator=:", "follow 1 2"),
    ];
    for (table, saying, setting, first) in cases {
        assert_complaint(table, &[], &[saying, setting.split('=').next().unwrap()]);
        assert_eq!(events(table, &[setting])[0], first);
    }
}

#[test]
fn row_numbers_are_no_record_ids() {
    let reposts = |header| {
        Tables::analyzed(
            &format!("{header},user,post\n1,a,p\n1,a,q\n"),
            &["--set", "analyses=collusion"],
        )
        .keys("posts")
        .len()
    };
    assert_eq!([reposts("id"), reposts("rkey")], [2, 1]);
}

#[test]
fn a_file_of_another_kind_is_named() {
    let files: [(&[u8], _); 8] = [
        (b"PK\x03\x04\x14\0", "save the sheet as CSV"),
        (b"BZh91AY", "bzip2"),
        (b"Obj\x01\x04", "Avro"),
        (b"<?xml version=\"1.0\"?>\n<graphml>", "XML"),
        (b"1 2 3 4 5 6 7\n2 3\n3 4 5 6 7 8\n4 5\n", "adjacency list"),
        (b"user,user,target\n1,2,3\n", "two columns"),
        (b"user,target\n", "it is empty"),
        (b"1,2\n2,3\nTotal,5\n", "totals"),
    ];
    for (file, saying) in files {
        assert_complaint(file, &[], &[saying]);
    }
}
