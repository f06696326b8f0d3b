//! Links and hashtags: finding them in a text, and the one form of each that all its spellings share.

use fluent_uri::Iri;
use itertools::Itertools;
use linkify::{LinkFinder, LinkKind};
use percent_encoding::percent_encode_byte;
use unicase::UniCase;
use unicode_normalization::UnicodeNormalization;

/// Parameters that say who was sent a link or from where, on any site. `*` stands for any ending.
const TRACKING: &str = "utm_* mtm_* hsa_* oly_* gad_* wt_mc wt_zmc wt.mc_id pk_campaign pk_kwd pk_source \
    pk_medium at_medium at_campaign fbclid fb_action_ids fb_action_types fb_source fb_ref gclid gclsrc \
    dclid gbraid wbraid srsltid msclkid twclid ttclid yclid ysclid li_fat_id igshid igsh mibextid mc_cid \
    mc_eid mkt_tok vero_id vero_conv _ga _gl _hsenc _hsmi __hssc __hstc __hsfp _openstat xtor cmpid \
    s_cid ref_src ref_url __twitter_impression";
/// Those that do so on these sites and their subdomains, and may choose the page on others.
const TRACKING_AT: [(&str, &str); 7] = [
    ("youtube.com youtu.be spotify.com", "si feature pp"),
    ("twitter.com x.com", "s t"),
    ("tiktok.com", "_r _t is_from_webapp sender_device"),
    ("reddit.com", "share_id"),
    ("nytimes.com", "smid smtyp"),
    ("theguardian.com", "cmp"),
    ("msn.com bbc.com bbc.co.uk", "ocid"),
];
const HASHES: [char; 2] = ['#', '＃'];

/// What is no web address, such as the id of one, stays as it is.
pub fn link(sent: &str) -> String {
    normal_link(sent.trim()).unwrap_or_else(|| sent.into())
}

fn normal_link(sent: &str) -> Option<String> {
    let sent = sent.split('#').next()?;
    let first = sent.split(['/', '?']).next()?;
    let is_host = !first.contains('@')
        && first.rsplit_once('.').is_some_and(|it| it.1.starts_with(char::is_alphabetic));
    let mut text = String::from(if is_host { "https://" } else { "" });
    // Browsers take these as they are, and the standard does not.
    for (at, letter) in sent.char_indices() {
        let is_escape = || {
            sent.get(at + 1..at + 3).is_some_and(|it| it.bytes().all(|it| it.is_ascii_hexdigit()))
        };
        match " \"<>[\\]^`{|}".contains(letter) || letter == '%' && !is_escape() {
            true => text.push_str(percent_encode_byte(letter as u8)),
            false => text.push(letter),
        }
    }
    let link = Iri::parse(text.as_str()).ok()?.normalize();
    let scheme = Some(link.scheme().as_str()).filter(|scheme| scheme.starts_with("http"))?;
    let (authority, path) = (link.authority()?, link.path().as_str());
    let host = authority.host().to_lowercase();
    let host = host.strip_prefix("www.").unwrap_or(&host);
    let is_on =
        |site: &str| host.strip_suffix(site).is_some_and(|it| it.is_empty() || it.ends_with('.'));
    let is_tracking = |name: &str| {
        let here = TRACKING_AT.iter().filter(|it| it.0.split(' ').any(is_on)).map(|it| it.1);
        let mut known = here.chain([TRACKING]).flat_map(|names| names.split(' '));
        known.any(|it| it.strip_suffix('*').map_or(it == name, |start| name.starts_with(start)))
    };
    let query =
        link.query().into_iter().flat_map(|query| query.as_str().split('&')).filter(|pair| {
            !pair.is_empty() && !is_tracking(&pair.split('=').next().unwrap_or(pair).to_lowercase())
        });
    let query = query.format("&").to_string();
    let port = authority.port().map(|port| format!(":{}", port.as_str())).unwrap_or_default();
    let (path, mark) =
        (if path.is_empty() { "/" } else { path }, if query.is_empty() { "" } else { "?" });
    Some([scheme, "://", host, &port, path, mark, &query].concat())
}

pub fn hashtag(sent: &str) -> String {
    let word = sent.trim().trim_start_matches(HASHES);
    match word.is_ascii() {
        true => word.to_ascii_lowercase(),
        false => UniCase::new(String::from_iter(word.nfkc())).to_folded_case().nfc().collect(),
    }
}

/// Each in its normal form.
pub fn links_in(text: &str) -> impl Iterator<Item = String> {
    spans_of_links(text).into_iter().map(|span| link(&text[span]))
}

/// Each in its normal form. One needs a letter, and is not the end of a word or of a link.
pub fn hashtags_in(text: &str) -> impl Iterator<Item = String> {
    let links = if text.contains(HASHES) { spans_of_links(text) } else { Vec::new() };
    text.match_indices(HASHES).filter_map(move |(at, hash)| {
        let word =
            text[at + hash.len()..].split(|it| !unicode_ident::is_xid_continue(it)).next()?;
        let next_link = links.get(links.partition_point(|link| link.end <= at));
        let is_inside = text[..at].ends_with(|it: char| it.is_ascii_alphanumeric() || it == '&')
            || next_link.is_some_and(|link| link.contains(&at));
        (!is_inside && word.contains(char::is_alphabetic)).then(|| hashtag(word))
    })
}

/// A bare `example.org` does not count, as it looks like a file's name or a missing space.
fn spans_of_links(text: &str) -> Vec<std::ops::Range<usize>> {
    if !["://", "www.", "WWW."].iter().any(|sign| text.contains(sign)) {
        return Vec::new();
    }
    let mut finder = LinkFinder::new();
    let found = finder.kinds(&[LinkKind::Url]).url_must_have_scheme(false).links(text);
    let is_web = |link: &str| {
        let link = link.to_ascii_lowercase();
        ["http://", "https://", "www."].iter().any(|start| link.starts_with(start))
    };
    found.filter(|link| is_web(link.as_str())).map(|link| link.start()..link.end()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_link_or_hashtag_agree_and_others_stay_apart() {
        let links: [&[&str]; 14] = [
            &["https://example.org/a", "HTTPS://WWW.Example.ORG:443/a?utm_source=x&fbclid=1#top"],
            &["https://example.org/", "https://example.org?", "www.example.org"],
            &["https://example.org/A"],
            &["http://example.org:81/a"],
            &["https://example.org/a?id=1&s=2", "https://example.org/a?id=1&UTM_x=&s=2"],
            &["https://example.org/%7C%25?a%5B%5D=1", "https://example.org/|%?a[]=1&gclid=|"],
            &["https://bücher.example/é", "https://www.BÜCHER.example/%C3%A9"],
            &["https://youtu.be/v?t=9", "https://youtu.be/v?si=abc&t=9"],
            &["https://m.youtube.com/watch?v=a", "https://m.youtube.com/watch?si=b&v=a&mtm_kwd=c"],
            &["https://box.com/?s=1"],
            &["mailto:ann@example.org"],
            &["url_12#3"],
            &["1.5"],
            &["at://did:plc:A/b"],
        ];
        for spellings in links {
            spellings.iter().for_each(|sent| assert_eq!(link(sent), spellings[0]));
        }
        assert_eq!(["#Straße", "STRASSE", "＃ＳＴＲＡＳＳＥ"].map(hashtag), ["strasse"; 3]);
        assert_eq!(["CAFE\u{301}", "Café"].map(hashtag), ["café"; 2]);
    }

    #[test]
    fn they_are_found_in_a_text_without_what_surrounds_them() {
        let text = "#One (https://a.org/x/#frag), www.b.org. c.txt #2 C#x &#xe9; 今日は＃東京 #हिन्दी! #a_b";
        assert_eq!(Vec::from_iter(links_in(text)), ["https://a.org/x/", "https://b.org/"]);
        assert_eq!(Vec::from_iter(hashtags_in(text)), ["one", "東京", "हिन्दी", "a_b"]);
    }
}
