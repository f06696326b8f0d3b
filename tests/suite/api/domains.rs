//! Domain look-ups against what a subscriber would work out from the outputs and the follows.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use compact_str::CompactString;
use kithgraph::analyses::lookup::paging::{Page, Paging};
use kithgraph::analyses::lookup::{Answer, Store};
use kithgraph::analyses::trust::lookups::Backbone;
use kithgraph::output::Unreadable;
use rand::RngExt;
use serde_json::json;

use crate::support::driver::{Driver, clique, follow, unfollow};
use crate::support::random;
use crate::support::store::DriverStore;
use crate::support::tables::{Tables, text};

type Set = BTreeSet<String>;

fn plain_backbone(tables: &Tables, user: &str) -> Set {
    let Some(member) = tables.get("members", user) else { return Set::from([user.into()]) };
    let (mut reached, mut count) = (Set::from([text(member, "supercore")]), 0);
    while std::mem::replace(&mut count, reached.len()) < reached.len() {
        for link in tables.rows("reaches") {
            if reached.contains(&text(link, "supercore")) {
                reached.insert(text(link, "reaches"));
            }
        }
    }
    let inside = tables.rows("members").filter(|row| reached.contains(&text(row, "supercore")));
    inside.map(|row| text(row, "user")).collect()
}

/// Every page in turn, each of which must give the total.
fn listed(page: impl Fn(Paging) -> Answer<Page<CompactString>>) -> Vec<CompactString> {
    let after = |cursor: Option<&str>| {
        page(serde_json::from_value(json!({"limit": 20, "after": cursor})).unwrap()).unwrap()
    };
    let next = |last: &Page<CompactString>| Some(after(Some(last.next.as_deref()?)));
    let pages: Vec<_> = std::iter::successors(Some(after(None)), next).collect();
    let items: Vec<_> = pages.iter().flat_map(|page| page.items.clone()).collect();
    assert!(pages.iter().all(|page| page.total == items.len()));
    items
}

/// Returns the sizes of the backbones.
fn check(
    store: &dyn Store,
    tables: &Tables,
    everyone: &Set,
    friends: &BTreeMap<String, Set>,
) -> BTreeSet<usize> {
    let candidates: Vec<CompactString> = everyone.iter().map(Into::into).collect();
    let check_one = |viewer: &String| {
        let backbone = plain_backbone(tables, viewer);
        let near = backbone.iter().filter_map(|user| friends.get(user)).flatten();
        let domain = Vec::from_iter(near.chain(&backbone).cloned().collect::<Set>());
        let quick = Backbone::of(store, viewer).unwrap();
        assert!(listed(|paging| quick.accounts(paging)).iter().eq(&backbone));
        assert_eq!(listed(|paging| quick.domain(paging)), domain);
        // Asked all at once it walks from the backbone, and one by one from the candidates.
        assert_eq!(quick.filter(candidates.clone()).unwrap(), domain);
        let singly = candidates.chunks(1).flat_map(|one| quick.filter(one.into()).unwrap());
        assert_eq!(singly.collect::<Vec<_>>(), domain);
        backbone.len()
    };
    everyone.iter().map(check_one).collect()
}

#[test]
fn backbones_and_domains_equal_a_subscribers_after_every_batch_also_on_a_cluster() {
    let mut varied = 0;
    for seed in 0..26 {
        let (mut rng, mutual) = (random(seed), seed % 2 == 0);
        let (alpha, beta) = [(4, 3), (3, 3), (2, 3)][seed as usize % 3];
        let processes = if seed < 24 { 0 } else { seed as usize - 22 };
        let mut driver = Driver::cluster(
            processes,
            &[
                "analyses=trust",
                &format!("trust.alpha={alpha}"),
                &format!("trust.beta={beta}"),
                if mutual { "trust.ties=mutual" } else { "trust.ties=either" },
            ],
        );
        let (users, density) = (48, rng.random_range(0.45..0.6));
        let (mut follows, mut time) = (BTreeSet::new(), 0);
        for batch in 0..10 {
            for _ in 0..if batch == 0 { 800 } else { 25 } {
                let a = rng.random_range(0..users);
                let (b, made) = ((a + rng.random_range(1..=5)) % users, rng.random_bool(density));
                let ways = if made && !rng.random_bool(0.9) { 1 } else { 2 };
                time += 1;
                for (a, b) in [(a, b), (b, a)].into_iter().take(ways) {
                    driver.feed([if made { follow(a, b, time) } else { unfollow(a, b, time) }]);
                    let pair = (a.to_string(), b.to_string());
                    _ = if made { follows.insert(pair) } else { follows.remove(&pair) };
                }
            }
            driver.refresh();
            let mut friends = BTreeMap::<String, Set>::new();
            for (a, b) in follows.iter().flat_map(|(a, b)| [(a, b), (b, a)]) {
                let has = |a: &String, b: &String| follows.contains(&(a.clone(), b.clone()));
                if !mutual || (has(a, b) && has(b, a)) {
                    friends.entry(a.clone()).or_default().insert(b.clone());
                }
            }
            let everyone: Set = follows.iter().flat_map(|(a, b)| [a, b]).cloned().collect();
            let sizes = check(&DriverStore::of(&mut driver), &driver.tables, &everyone, &friends);
            varied += usize::from(sizes.len() > 3 && driver.tables.rows("reaches").count() > 2);
        }
    }
    assert!(varied > 40, "the cases are too tame: {varied}");
}

#[test]
fn a_reader_sees_a_refresh_only_once_it_is_committed_and_nothing_is_copied() {
    use kithgraph::analyses::trust::records::Member;
    let mut driver = Driver::new(&["analyses=trust"]);
    let read_handle = driver.workers[0].read_handle.clone();
    let members = || {
        read_handle.read(Duration::ZERO, |shared_rows| {
            let members = shared_rows.table::<Member>();
            (members.records().len(), std::ptr::from_ref(members))
        })
    };
    assert_eq!(members(), Err(Unreadable::Empty));
    driver.feed(clique(&["a", "b", "c", "d", "e"], 1)).refresh();
    let (count, place) = members().unwrap();
    assert_eq!(count, 5);

    driver.feed(clique(&["v", "w", "x", "y", "z"], 2));
    let snapshot = driver.workers[0].snapshot(&mut driver.ingest.state);
    driver.workers[0].refresh(snapshot).unwrap();
    assert_eq!(members(), Ok((5, place)));
    driver.workers[0].commit();
    assert_eq!(members(), Ok((10, place)));
}
