//! The look-ups of a running service.

use itertools::Itertools;
use serde_json::{Value, json};

use super::town::{END, START, Town, members, named};
use super::{DAY, HOUR};
use crate::support::broker::Broker;
use crate::support::driver::lines;
use crate::support::instance::Deployment;
use crate::support::tables::text;
use crate::support::web::{Client, percent_encoded};

#[test]
fn a_surge_is_listed_drawn_and_paged_and_forgets_what_is_deleted() {
    let (mut town, post, noon) = (Town::new(1), "at://a/b?c", START + 10 * DAY);
    town.crowd(&[named("bot", 60), members(0..9)].concat(), "like", post, noon, HOUR);
    town.crowd(&members(0..100), "repost", post, noon, HOUR);
    town.crowd(&named("foe", 30), "block", "victim", noon, HOUR);
    // After its first refresh it has no other, and so never hears of the deletions.
    let deployment = Deployment::new(Broker::common(), "surging")
        .with(&["analyses=surges", "refresh.surges=1h"]);
    deployment.send(&lines(&town.events));
    let instance = deployment.run();
    deployment.await_progress();
    let client = Client::new(&instance.address);
    client.await_answer("/v1/surges", |page| page["total"] == 3);

    let kinds = |query: &str| {
        let items = client.all(&format!("/v1/surges?limit=1&{query}"));
        items.iter().map(|surge| text(surge, "kind")).join(" ")
    };
    let id = percent_encoded(post);
    assert_eq!(kinds("by=actors"), "repost like block");
    assert_eq!(kinds("flagged=true"), "like block");
    assert_eq!(kinds(&format!("target={id}")), "like repost");
    assert_eq!(kinds("kind=block"), "block");

    let answer = client.get(&format!("/v1/surges/{id}"));
    let total =
        |bars: &Value| bars.as_array().unwrap().iter().filter_map(Value::as_u64).sum::<u64>();
    let (surge, timeline) = (&answer["surge"], &answer["timeline"]);
    assert_eq!([total(&timeline["actors"]), total(&timeline["suspects"])], [69, 60]);
    let actors = client.all(&format!("/v1/surges/{id}/actors?limit=7"));
    assert_eq!(
        (json!(actors.len()), &actors[0]["time"]),
        (surge["actors"].clone(), &surge["from"])
    );
    assert!(actors.iter().map(|actor| text(actor, "time")).is_sorted());
    assert!(actors.iter().all(|it| it["suspect"] == text(it, "user").starts_with("bot")));
    assert_eq!(client.get(&format!("/v1/surges/{id}/actors?kind=repost"))["total"], 100);
    for (path, status) in [("/nobody", 404), ("/victim?kind=like", 404), ("?by=size", 400)] {
        assert_eq!(client.ask(&format!("/v1/surges{path}"), "").0, status, "{path}");
    }

    let deleted =
        ["bot0", "victim"].map(|it| json!({"type": "delete_user", "user": it, "time": END}));
    deployment.send(&lines(&deleted));
    client.await_answer("/v1/surges", |page| page["total"] == 2);
    assert_eq!(client.all(&format!("/v1/surges/{id}/actors?suspect=true&limit=50")).len(), 59);
    assert_eq!(client.ask("/v1/surges/victim/actors", "").0, 404);
}
