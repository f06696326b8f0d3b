//! Where an account or a post can be seen on its platform: by the settings' templates, or else by
//! the shape of its id.

use std::ops::Range;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::graph::Snapshot;
use crate::service::settings::Links;

/// All that could end a path's segment or a query's value.
const ESCAPED: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b':').remove(b'@');
/// Twitter's ids since late 2010, which count milliseconds in their upper bits.
const SNOWFLAKES: Range<u64> = 1 << 48..1 << 62;
/// Mastodon's ids do so too. Those up to 2040 look like Twitter's of three months in 2011.
const MASTODON: Range<u64> = 97_000_000_000_000_000..145_000_000_000_000_000;
const SAMPLED_POSTS: usize = 100;

/// Twitter's older accounts have small numbers, which only their posts tell from any other site's.
pub fn has_tweets(snapshot: &Snapshot) -> bool {
    snapshot.posts.iter().take(SAMPLED_POSTS).any(|post| is_snowflake(post))
}

pub fn account_url(
    links: &Links,
    id: &str,
    handle: Option<&str>,
    has_tweets: bool,
) -> Option<String> {
    let template = match links.account.as_str() {
        Links::AUTO if id.starts_with("did:") => "https://bsky.app/profile/{id}",
        Links::AUTO if is_snowflake(id) || has_tweets && id.parse::<u64>().is_ok() => {
            "https://x.com/i/user/{id}"
        }
        Links::AUTO | Links::NONE => return None,
        template => template,
    };
    match template.contains("{handle}") {
        true => Some(fill(&fill(template, "{handle}", handle?), "{id}", id)),
        false => Some(fill(template, "{id}", id)),
    }
}

pub fn post_url(links: &Links, id: &str) -> Option<String> {
    match links.post.as_str() {
        Links::AUTO if is_snowflake(id) => Some(fill("https://x.com/i/status/{id}", "{id}", id)),
        Links::AUTO => {
            let (author, key) = id.strip_prefix("at://")?.split_once("/app.bsky.feed.post/")?;
            let template = "https://bsky.app/profile/{author}/post/{key}";
            Some(fill(&fill(template, "{author}", author), "{key}", key))
        }
        Links::NONE => None,
        template => Some(fill(template, "{id}", id)),
    }
}

fn is_snowflake(id: &str) -> bool {
    id.parse().is_ok_and(|id| SNOWFLAKES.contains(&id) && !MASTODON.contains(&id))
}

fn fill(template: &str, place: &str, value: &str) -> String {
    template.replace(place, &utf8_percent_encode(value, ESCAPED).to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_ids_of_a_known_shape_get_a_link_by_default() {
        let links = Links::default();
        let post = |id| post_url(&links, id).unwrap_or_default();
        let uri = "at://did:plc:abc/app.bsky.feed.post/3k";
        assert_eq!(post(uri), "https://bsky.app/profile/did:plc:abc/post/3k");
        assert_eq!(post("1445078208190291973"), "https://x.com/i/status/1445078208190291973");
        assert_eq!([post("109372412345678901"), post("42"), post("at://did:plc:abc")], [""; 3]);
        let account = |id, tweets| account_url(&links, id, None, tweets).unwrap_or_default();
        assert_eq!(account("did:plc:abc", false), "https://bsky.app/profile/did:plc:abc");
        assert_eq!(account("783214", true), "https://x.com/i/user/783214");
        assert_eq!([account("783214", false), account("u1", true)], [""; 2]);
    }

    #[test]
    fn an_id_or_handle_stays_within_its_place_in_a_template() {
        let links =
            Links { account: "https://a.test/@{handle}?u={id}".into(), post: "none".into() };
        let url = account_url(&links, "a&b#c", Some("../{id}"), false);
        assert_eq!(url.unwrap(), "https://a.test/@..%2F%7Bid%7D?u=a%26b%23c");
        assert_eq!(account_url(&links, "a", None, false), None);
        assert_eq!(post_url(&links, "1445078208190291973"), None);
    }
}
