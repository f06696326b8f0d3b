//! Who may ask. Metrics and health are open to all, and do not pass through here.

use std::net::{IpAddr, SocketAddr};

use axum::http::uri::Authority;
use axum::http::{HeaderMap, header};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use crate::analyses::lookup::{Code, Failure};
use crate::service::settings::{Http, UsageError};

const SHORTEST_TOKEN: usize = 16;

#[derive(Clone)]
pub enum Access {
    /// The token's digest, so that comparing takes the same time whatever the lengths.
    Token([u8; 32]),
    /// Only this machine can connect. But a web page open on it can point a name of its own at
    /// loopback and read the answers (DNS rebinding), so a request must name this machine.
    Loopback {
        host: String,
    },
    Anyone,
}

impl Access {
    /// `addresses` are those that `http.listen` stands for.
    pub fn new(http: &Http, addresses: &[SocketAddr]) -> Result<Access, UsageError> {
        let is_loopback = addresses.iter().all(|address| address.ip().to_canonical().is_loopback());
        let refuse = |message: String| Err(UsageError(message));
        // A token from a file or a Kubernetes secret often ends in a line break.
        match http.token.as_ref().map(|token| token.expose().trim()) {
            Some(_) if http.allow_anonymous => refuse(
                "`http.token` and `http.allow_anonymous` contradict each other; set only one"
                    .into(),
            ),
            Some(token) if is_usable(token) => Ok(Access::Token(Sha256::digest(token).into())),
            Some(_) => refuse(format!(
                "the setting `http.token` must be {SHORTEST_TOKEN} or more ASCII characters without spaces; `openssl rand -hex 32` makes one"
            )),
            None if http.allow_anonymous => Ok(Access::Anyone),
            None if is_loopback => {
                let host = http.listen.rsplit_once(':').unwrap_or_default().0;
                Ok(Access::Loopback { host: host.to_ascii_lowercase() })
            }
            None => refuse(format!(
                "`http.listen` ({}) can be reached from other machines, and look-ups show findings about people; set `http.token` (metrics and health stay open), or `http.allow_anonymous = true` if something else checks access",
                http.listen
            )),
        }
    }

    pub fn admit(&self, headers: &HeaderMap) -> Result<(), Failure> {
        let text = |name| headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or("");
        match self {
            Access::Token(digest) if !bears(text(header::AUTHORIZATION), digest) => {
                Err(Code::Unauthorized.because(
                    "the token is missing or wrong; send `Authorization: Bearer` with the value of `http.token`",
                ))
            }
            Access::Loopback { host } if !is_local(text(header::HOST), host) => {
                Err(Code::ForeignHost.because(
                    "the Host header does not name this machine; ask for `localhost`, or behind a proxy set `http.token` or `http.allow_anonymous`",
                ))
            }
            _ => Ok(()),
        }
    }
}

fn is_usable(token: &str) -> bool {
    token.len() >= SHORTEST_TOKEN && token.bytes().all(|byte| byte.is_ascii_graphic())
}

fn bears(authorization: &str, digest: &[u8; 32]) -> bool {
    authorization.split_once(' ').is_some_and(|(scheme, token)| {
        scheme.eq_ignore_ascii_case("bearer")
            && bool::from(Sha256::digest(token.trim()).as_slice().ct_eq(digest))
    })
}

/// An address cannot be rebound, so any will do.
fn is_local(authority: &str, listening_on: &str) -> bool {
    authority.parse::<Authority>().is_ok_and(|authority| {
        let host = authority.host().to_ascii_lowercase();
        host == "localhost"
            || host == listening_on
            || host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
    })
}
