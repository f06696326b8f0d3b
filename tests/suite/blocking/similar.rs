//! Copies of a flagged post.

use serde_json::{Value, json};

use crate::support::driver::{Driver, share};

const CLAIM: &str = "The river bridge has collapsed and the council is hiding how many were hurt";
const LINK: &str = "https://news.example/bridge";

fn post(id: &str, text: &str, media: &[&str]) -> Value {
    json!({"type": "post", "user": format!("by-{id}"), "post": id, "text": text, "media": media, "time": 1})
}

fn events() -> Vec<Value> {
    let posts = [
        post("p", &format!("{CLAIM} {LINK}"), &["photo"]),
        post("verbatim", &format!("{CLAIM} {LINK}"), &[]),
        post("edited", &format!("WOW!! {}", CLAIM.replace("hurt", "injured")), &[]),
        post("linking", &format!("See {LINK}"), &[]),
        post("showing", "Look", &["photo"]),
        post("other", "Our bakery opens at seven on Saturdays, with fresh rye bread", &["loaf"]),
        json!({"type": "post", "user": "by-linking", "post": "unrelated", "text": "Look", "time": 1}),
        json!({"type": "rumor", "post": "p"}),
    ];
    let reposts = (0..50).map(|user| share("repost", user, "verbatim", 2));
    posts.into_iter().chain(reposts).chain([share("quote", 0, "showing", 2)]).collect()
}

fn similar(driver: &mut Driver, events: &[Value]) -> Vec<String> {
    driver.feed(events).refresh();
    let all = driver.tables.row("rumors", "p")["similar_posts"].as_array().unwrap().iter();
    all.map(|it| format!("{} {} {}", it["post"], it["matches"], it["shares"]).replace('"', ""))
        .collect()
}

#[test]
fn copies_of_the_text_link_or_media_are_listed_until_they_are_joined_or_deleted() {
    for processes in [0, 3] {
        let driver =
            &mut Driver::cluster(processes, &["analyses=blocking", "blocking.effort=0.02"]);
        assert_eq!(
            similar(driver, &events()),
            ["verbatim [text,url] 50", "showing [media] 1", "edited [text] 0", "linking [url] 0"]
        );
        let changes = [
            json!({"type": "delete_post", "post": "edited"}),
            json!({"type": "delete_user", "user": "by-showing"}),
            post("late", CLAIM, &[]),
        ];
        assert_eq!(
            similar(driver, &changes),
            ["verbatim [text,url] 50", "late [text] 0", "linking [url] 0"]
        );
        let joined = json!({"type": "rumor", "rumor": "p", "post": "verbatim"});
        assert_eq!(similar(driver, &[joined]), ["late [text] 0", "linking [url] 0"]);
        assert_eq!(driver.tables.row("rumors", "p")["carriers"], 52);
    }
}

#[test]
fn only_links_and_media_are_kept_for_it_and_without_the_setting_nothing_is() {
    let like = json!({"type": "like", "user": "a", "post": "p"});
    assert_eq!(Driver::new(&["analyses=blocking"]).feed(events()).feed([like]).count("items"), 3);
    let driver = &mut Driver::new(&["analyses=blocking", "blocking.similar_posts=false"]);
    assert_eq!((similar(driver, &events()).len(), driver.count("items")), (0, 0));
}
