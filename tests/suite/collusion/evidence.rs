//! All of the evidence, beyond the few partners and items that a record names.

use std::collections::BTreeSet;

use itertools::iproduct;
use serde_json::Value;

use crate::support::driver::{lines, share};
use crate::support::explorer::Explorer;
use crate::support::tables::{Tables, text};

const MEMBERS: usize = 30;
const POSTS: usize = 25;

/// A ring likes its posts within seconds. A passer-by comes between them once.
fn events() -> String {
    let like = |(post, member): (usize, usize)| {
        let time = 1_700_000_011 + post * 10_007 + (member + post) % 9;
        share("like", format!("ring{member}"), format!("post{post}"), time as i64)
    };
    let passer_by = share("like", "passer-by", "post0", 1_700_000_015);
    lines(&iproduct!(0..POSTS, 0..MEMBERS).map(like).chain([passer_by]).collect::<Vec<_>>())
}

/// It fails if one comes twice.
fn distinct<'a>(rows: impl IntoIterator<Item = &'a Value>, fields: [&str; 2]) -> usize {
    let mut seen = BTreeSet::new();
    rows.into_iter().for_each(|row| assert!(seen.insert(fields.map(|it| text(row, it))), "{row}"));
    seen.len()
}

#[test]
fn analyze_writes_every_partner_and_item_while_records_stay_bounded() {
    let tables = Tables::analyzed(&events(), &["--set", "analyses=collusion"]);
    assert_eq!(
        distinct(tables.rows("collusion-ties"), ["user", "partner"]),
        MEMBERS * (MEMBERS - 1)
    );
    assert!(
        tables.rows("collusion-ties").all(|tie| tie["items"] == POSTS && tie["flagged"] == true)
    );
    assert_eq!(distinct(tables.rows("collusion-items"), ["user", "item"]), MEMBERS * POSTS);
    let evidence = &tables.row("collusion", "ring0")["evidence"][0];
    assert_eq!(["partners", "items"].map(|it| evidence[it].as_array().unwrap().len()), [5, 10]);
}

#[test]
fn the_api_pages_through_all_of_it() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), events()).unwrap();
    let explorer = Explorer::start(file.path(), &["--set=analyses=collusion"]);
    let client = &explorer.client;
    let group = format!("/v1/groups/{}", text(&client.get("/v1/groups")["items"][0], "group"));
    for (path, fields, count) in [
        ("/v1/collusion/ring0/partners?", ["user", "partner"], MEMBERS - 1),
        ("/v1/collusion/ring0/items?", ["user", "item"], POSTS),
        ("/v1/collusion/ring0/items?partner=passer-by&", ["user", "item"], 1),
        ("/v1/collusion/passer-by/partners?", ["user", "partner"], 0),
        ("/v1/posts/post0/suspects?", ["user", "item"], MEMBERS),
        (&format!("{group}/members?"), ["user", "user"], MEMBERS),
        (&format!("{group}/ties?"), ["user", "partner"], MEMBERS * 20),
        (&format!("{group}/timeline?"), ["user", "item"], MEMBERS * POSTS),
    ] {
        assert_eq!(distinct(&client.all(&format!("{path}limit=17")), fields), count, "{path}");
    }
    for path in ["/v1/collusion/nobody/items", "/v1/groups/none/ties", "/v1/posts/none/suspects"] {
        assert_eq!(client.ask(path, "").0, 404, "{path}");
    }
}
