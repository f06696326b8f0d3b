//! Who may decide. Nothing here opens a socket.

use axum::http::{HeaderMap, HeaderName};
use kithgraph::analyses::lookup::Code;
use kithgraph::service::api::Access;
use kithgraph::service::settings::Settings;

use super::{MIA, READER};

const LOOPBACK: &str = "127.0.0.1:9464";

fn access(listen: &str, settings: &[&str], is_personal: bool) -> Result<Access, String> {
    let mut http = Settings::with(settings).map_err(|error| error.0)?.http;
    (http.listen, http.is_personal) = (listen.into(), is_personal);
    Access::new(&http, &[listen.parse().unwrap()]).map_err(|error| error.0)
}

fn moderator(access: &Access, headers: &[(&str, &str)]) -> Result<String, Code> {
    let mut map = HeaderMap::new();
    for (name, value) in [("host", "localhost:9464")].iter().chain(headers) {
        map.insert(name.parse::<HeaderName>().unwrap(), value.parse().unwrap());
    }
    access.admit(&map).and_then(|()| access.moderator(&map)).map_err(|failure| failure.error)
}

#[test]
fn only_a_moderator_s_token_decides() {
    let mia = &*format!("http.moderators.Mia.O@example.org={MIA}");
    let (token, anonymous) = (&*format!("http.token={READER}"), "http.allow_anonymous=true");
    let (named, unknown) = (Ok("Mia.O@example.org".to_owned()), Err(Code::Unauthorized));
    for (listen, settings, is_personal, sent, expected) in [
        (LOOPBACK, &[][..], false, "", &Err(Code::ReadOnly)),
        (LOOPBACK, &[], true, "", &Ok("local".into())),
        (LOOPBACK, &[anonymous], true, "", &Err(Code::ReadOnly)),
        (LOOPBACK, &[token], true, READER, &Err(Code::ReadOnly)),
        (LOOPBACK, &[mia], true, "", &unknown),
        (LOOPBACK, &[mia], false, MIA, &named),
        ("192.0.2.1:1", &[mia], true, "", &unknown),
        ("192.0.2.1:1", &[mia], false, MIA, &named),
        ("192.0.2.1:1", &[mia, token], false, MIA, &named),
        ("192.0.2.1:1", &[mia, token], false, READER, &Err(Code::ReadOnly)),
        ("192.0.2.1:1", &[mia, token], false, &MIA[1..], &unknown),
        ("192.0.2.1:1", &[mia, anonymous], false, "", &unknown),
    ] {
        let access = access(listen, settings, is_personal).unwrap();
        let found = moderator(&access, &[("authorization", &format!("Bearer {sent}"))]);
        assert_eq!(found, *expected, "{listen} {settings:?} {sent}");
    }
    for (settings, saying) in [
        (&["http.moderators.mia=short"][..], "`http.moderators.mia` must be 16 or more"),
        (&[mia, &format!("http.token={MIA}")], "give each its own"),
        (&[&format!("http.moderators={MIA}")], "set `http.moderators.NAME`"),
    ] {
        let error = access(LOOPBACK, settings, false).err().unwrap();
        assert!(error.contains(saying) && !error.contains(MIA), "{error}");
    }
}

#[test]
fn no_other_page_decides_on_loopback() {
    let access = access(LOOPBACK, &[], true).unwrap();
    let (allowed, refused) = (Ok("local".to_owned()), Err(Code::CrossSite));
    for (headers, expected) in [
        (&[("origin", "http://localhost:9464")][..], &allowed),
        (&[("origin", "null"), ("sec-fetch-site", "same-origin")], &allowed),
        (&[("origin", "https://a.example")], &refused),
        (&[("origin", "http://localhost:8000")], &refused),
        (&[("origin", "null")], &refused),
        (&[("sec-fetch-site", "same-site")], &refused),
        (&[("content-type", "Text/Plain;charset=UTF-8")], &refused),
        // A name that has been pointed at loopback is its own origin.
        (&[("host", "a.example"), ("sec-fetch-site", "same-origin")], &Err(Code::ForeignHost)),
    ] {
        assert_eq!(moderator(&access, headers), *expected, "{headers:?}");
    }
}
