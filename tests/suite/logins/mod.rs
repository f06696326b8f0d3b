//! The logins that need a token. Every server here is a stand-in on loopback, and every key is made up.

mod msk;
mod oidc;

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;

use native_tls::TlsAcceptor;

use crate::support::broker::free_address;
use crate::support::{finish, kithgraph};

struct Request {
    /// Such as `GET /path?query`.
    line: String,
    /// By their names in lower case.
    headers: BTreeMap<String, String>,
    body: String,
}

impl Request {
    fn has(&self, header: &str, value: &str) -> bool {
        self.headers.get(header).is_some_and(|found| found == value)
    }
}

/// Answers with a status and a body until the tests end. Gives its address.
fn serve(
    tls: Option<TlsAcceptor>,
    answer: impl Fn(Request) -> (u16, String) + Send + 'static,
) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!(
        "http{}://{}",
        if tls.is_some() { "s" } else { "" },
        listener.local_addr().unwrap()
    );
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            match &tls {
                Some(tls) => tls.accept(stream).ok().and_then(|stream| exchange(stream, &answer)),
                None => exchange(stream, &answer),
            };
        }
    });
    url
}

fn exchange(stream: impl Read + Write, answer: &impl Fn(Request) -> (u16, String)) -> Option<()> {
    let mut stream = BufReader::new(stream);
    let head: Vec<_> =
        (&mut stream).lines().map_while(|line| line.ok().filter(|line| !line.is_empty())).collect();
    let pairs = head.iter().filter_map(|line| line.split_once(": "));
    let headers: BTreeMap<_, _> =
        pairs.map(|(name, value)| (name.to_lowercase(), value.to_owned())).collect();
    let mut body =
        vec![0; headers.get("content-length").map_or(0, |length| length.parse().unwrap())];
    stream.read_exact(&mut body).ok()?;
    let line = head.first()?.rsplit_once(' ')?.0.into();
    let (status, body) = answer(Request { line, headers, body: String::from_utf8(body).ok()? });
    let head = format!("HTTP/1.1 {status} \r\nConnection: close\r\nContent-Length: {}", body.len());
    stream.get_mut().write_all(format!("{head}\r\n\r\n{body}").as_bytes()).ok()
}

#[test]
fn check_names_a_login_that_is_not_built_in_or_not_complete() {
    let (oauth, url) =
        ("sasl.mechanism=OAUTHBEARER", "sasl.oauthbearer.token.endpoint.url=http://127.0.0.1:9");
    let cases: [(&[&str], &str); 9] = [
        (&[], "Kerberos (GSSAPI) is not built in"),
        (&["sasl.mechanisms=GSSAPI"], "Kerberos (GSSAPI) is not built in"),
        (&[oauth], "OAUTHBEARER needs a source of tokens"),
        (
            &[oauth, "sasl.oauthbearer.grant.type=urn:ietf:params:oauth:grant-type:jwt-bearer"],
            "JWT bearer grant, which is not built in",
        ),
        (
            &[oauth, "sasl.oauthbearer.metadata.authentication.type=azure_imds"],
            "Azure's managed identity, which is not built in",
        ),
        (
            &[oauth, url, "sasl.oauthbearer.client.id=a"],
            "set `kafka.client.sasl.oauthbearer.client.secret`",
        ),
        (&[oauth, "sasl.oauthbearer.token.endpoint.url=localhost"], "is no web address"),
        (&[oauth, url, "https.ca.location=/dev/null"], "it holds no certificate"),
        (&["sasl.mechanism=AWS_MSK_IAM"], "set AWS_REGION"),
    ];
    for (settings, saying) in cases {
        let mut check = kithgraph();
        check.env_clear().env("AWS_EC2_METADATA_DISABLED", "true");
        check.args(["check", "--set", &format!("kafka.brokers={}", free_address())]);
        for setting in ["security.protocol=SASL_SSL"].iter().chain(settings) {
            check.args(["--set", &format!("kafka.client.{setting}")]);
        }
        finish(&mut check, "").fails(2, saying);
    }
}
