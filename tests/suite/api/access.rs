//! Who may ask, and how much. Nothing here listens on any address but loopback.

use std::io::{Read, Write};
use std::net::TcpStream;

use axum::http::{HeaderMap, HeaderName};
use kithgraph::analyses::ALL;
use kithgraph::analyses::trust::lookups::MAX_CANDIDATES;
use kithgraph::service::api::{Access, limits, openapi};
use kithgraph::service::settings::Settings;
use serde_json::json;

use crate::support::broker::Broker;
use crate::support::instance::Deployment;
use crate::support::web::Client;
use crate::support::{finish, kithgraph};

const TOKEN: &str = "correct-horse-battery-staple";

/// Whether a request with this header gets in, or why the settings are refused.
fn admits(listen: &str, settings: &[&str], header: (&str, &str)) -> Result<bool, String> {
    let settings = Settings::with(&[&[&*format!("http.listen={listen}")], settings].concat());
    let access = Access::new(&settings.unwrap().http, &[listen.parse().unwrap()]);
    let name: HeaderName = header.0.parse().unwrap();
    let headers = HeaderMap::from_iter([(name, header.1.parse().unwrap())]);
    access.map(|access| access.admit(&headers).is_ok()).map_err(|error| error.0)
}

#[test]
fn any_address_but_loopback_needs_a_token_or_the_opt_out() {
    let (token, local) = (&*format!("http.token={TOKEN}"), ("host", "localhost:9464"));
    for listen in ["127.0.0.1:1", "127.8.8.8:1", "[::1]:1", "[::ffff:127.0.0.1]:1"] {
        assert_eq!(admits(listen, &[], local), Ok(true), "{listen}");
        assert_eq!(admits(listen, &[token], local), Ok(false), "a token that is set is needed");
    }
    for listen in ["0.0.0.0:1", "[::]:1", "192.0.2.1:1", "[2001:db8::1]:1"] {
        assert!(admits(listen, &[], local).unwrap_err().contains("set `http.token`"));
        assert_eq!(admits(listen, &["http.allow_anonymous=true"], ("host", "a.example")), Ok(true));
        for (sent, is_right) in [
            (format!("Bearer {TOKEN}"), true),
            (format!("bearer  {TOKEN}"), true),
            (format!("Bearer {TOKEN}x"), false),
            (format!("Bearer {}", &TOKEN[..20]), false),
            (format!("Basic {TOKEN}"), false),
            ("Bearer ".into(), false),
        ] {
            assert_eq!(admits(listen, &[token], ("authorization", &sent)), Ok(is_right), "{sent}");
        }
    }
    for (settings, saying) in [
        (&["http.token="][..], "16 or more"),
        (&["http.token=short"], "16 or more"),
        (&[token, "http.allow_anonymous=true"], "set only one"),
    ] {
        assert!(admits("127.0.0.1:1", settings, local).unwrap_err().contains(saying));
    }
    let both = ["127.0.0.1:1", "192.0.2.1:1"].map(|address| address.parse().unwrap());
    assert!(Access::new(&Settings::with(&[]).unwrap().http, &both).is_err());
}

#[test]
fn without_a_token_a_request_must_name_this_machine() {
    let admits = |host| admits("127.0.0.1:9464", &[], ("host", host)).unwrap();
    assert!(["localhost", "LOCALHOST:80", "127.0.0.1:9464", "[::1]:9464"].into_iter().all(admits));
    let foreign = ["a.example", "localhost.a.example:9464", "127.0.0.1.a.example", ""];
    assert!(!foreign.into_iter().any(admits));
}

/// The address is reserved for documentation. Had it been tried, the error would be another.
#[test]
fn the_refusal_comes_before_any_listening() {
    for command in ["run", "check"] {
        finish(kithgraph().args([command, "--set", "http.listen=192.0.2.1:9464"]), "")
            .fails(2, "set `http.token`");
    }
}

#[test]
fn with_a_token_only_metrics_and_health_are_open_and_requests_are_bounded() {
    let deployment = Deployment::new(Broker::common(), "guarded")
        .with(&[&format!("http.token={TOKEN}"), "analyses=trust"]);
    let instance = deployment.run();
    instance.await_readiness(200, "leader");
    let stranger = Client::new(&instance.address);
    let member = stranger.with("authorization", &format!("Bearer {TOKEN}"));
    let status = |client: &Client, path: &str| client.send("GET", path, "").unwrap().status();
    let routes = openapi(ALL)["paths"].as_object().unwrap().clone();
    let paths = routes.keys().map(|path| path.replace(['{', '}'], ""));
    for path in paths.chain(["/".into(), "/v1/nothing".into()]) {
        assert_eq!(status(&stranger, &path), 401, "{path}");
        assert_ne!(status(&member, &path), 401, "{path}");
    }
    // A refusal with a body unread ends the connection, and says so.
    for (method, body, closes) in [("POST", "{}", true), ("GET", "", false)] {
        let reply = stranger.send(method, "/v1/domain/filter", body).unwrap();
        assert_eq!(reply.status(), 401);
        assert_eq!(reply.headers().get("connection").is_some_and(|said| said == "close"), closes);
    }
    for path in ["/metrics", "/healthz", "/readyz"] {
        assert_eq!(status(&stranger, path), 200);
    }

    // A body that never comes is cut off, and holds no one else up.
    let mut slow = TcpStream::connect(&instance.address).unwrap();
    let head = format!("Host: x\r\nAuthorization: Bearer {TOKEN}\r\nContent-Length: 9");
    write!(slow, "POST /v1/domain/filter HTTP/1.1\r\n{head}\r\n\r\n{{").unwrap();

    member.await_answer("/v1/supercores", |page| page["total"] == 0);
    let asking = |count| json!({"viewer": 7, "candidates": Vec::from_iter(0..count)}).to_string();
    let (_, answer) = member.ask("/v1/domain/filter", &asking(MAX_CANDIDATES));
    assert_eq!((&answer["in_domain"], &answer["viewer_is_known"]), (&json!(["7"]), &json!(false)));
    for (path, body, expected, saying) in [
        ("/v1/domain/filter", &*asking(MAX_CANDIDATES + 1), 400, "over 10000 candidates"),
        ("/v1/domain/filter", &" ".repeat(limits::BODY_BYTES + 1), 413, "split it"),
        ("/v1/domain/filter", r#"{"viewer":"a"}"#, 400, "`candidates`"),
        ("/v1/domain/filter", r#"{"viewer":1.5,"candidates":[]}"#, 400, "string or an integer"),
        ("/v1/domain/filter", "", 405, "another method"),
        ("/v1/supercores?limit=1001", "", 400, "from 1 to 1000"),
        ("/v1/supercores?limit=0", "", 400, "from 1 to 1000"),
        ("/v1/supercores?after=x", "", 400, "`next`"),
        ("/v1/supercores?by=score", "", 400, "size, domain_size"),
        ("/v1/supercores?flagged=true", "", 400, "takes after, by, limit"),
        ("/v1/accounts/%FF", "", 400, "UTF-8"),
        ("/v1/accounts/nobody", "", 404, "check the id"),
        ("/v1/rumors", "", 409, "blocking analysis is off"),
        ("/v1/groups/g", "", 409, "collusion analysis is off"),
    ] {
        let (status, failure) = member.ask(path, body);
        let is_clear = failure["message"].as_str().is_some_and(|said| said.contains(saying));
        assert!(status == expected && is_clear, "{path}: {status} {failure}");
    }

    let mut reply = String::new();
    slow.read_to_string(&mut reply).unwrap();
    assert!(reply.starts_with("HTTP/1.1 503") && reply.contains("within 5s"), "{reply}");
    let shown = [instance.get("/metrics").1, member.get("/v1/status").to_string(), instance.log()];
    assert!(!shown.concat().contains(TOKEN));
}
