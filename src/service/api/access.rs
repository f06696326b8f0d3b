//! Who may ask, and who may decide. Metrics and health are open to all, and do not pass through here.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use axum::http::uri::Authority;
use axum::http::{HeaderMap, header};
use itertools::Itertools;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use crate::analyses::lookup::{Answer, Code};
use crate::service::settings::{Http, Secret, UsageError};

const SHORTEST_TOKEN: usize = 16;
/// Who has decided, where no token says.
const LOCAL_MODERATOR: &str = "local";

/// A token's digest, so that comparing takes the same time whatever the lengths.
type Token = [u8; 32];

#[derive(Clone)]
pub struct Access {
    readers: Readers,
    /// They may read too.
    moderators: Arc<[(String, Token)]>,
    /// Whoever may read may also decide.
    is_open: bool,
}

#[derive(Clone)]
enum Readers {
    /// With `None`, only the moderators.
    Token(Option<Token>),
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
        let refuse = |message: &str| Err(UsageError(message.into()));
        let token = http.token.as_ref().map(|it| digest(it, "http.token")).transpose()?;
        let moderators = http.moderators.iter().map(|(name, token)| {
            Ok((name.clone(), digest(token, &format!("http.moderators.{name}"))?))
        });
        let moderators: Arc<[_]> = moderators.try_collect()?;
        if !moderators.iter().map(|it| it.1).chain(token).all_unique() {
            return refuse(
                "two of `http.moderators` and `http.token` have one token; give each its own",
            );
        }
        let readers = match token {
            Some(_) if http.allow_anonymous => {
                return refuse(
                    "`http.token` and `http.allow_anonymous` contradict each other; set only one",
                );
            }
            None if http.allow_anonymous => Readers::Anyone,
            None if is_loopback => {
                let host = http.listen.rsplit_once(':').unwrap_or_default().0;
                Readers::Loopback { host: host.to_ascii_lowercase() }
            }
            None if moderators.is_empty() => {
                return refuse(&format!(
                    "`http.listen` ({}) can be reached from other machines, and look-ups show findings about people; set `http.token` (metrics and health stay open), or `http.allow_anonymous = true` if something else checks access",
                    http.listen
                ));
            }
            token => Readers::Token(token),
        };
        let is_open = http.is_personal
            && moderators.is_empty()
            && matches!(readers, Readers::Loopback { .. });
        Ok(Access { readers, moderators, is_open })
    }

    pub fn admit(&self, headers: &HeaderMap) -> Answer<()> {
        match &self.readers {
            Readers::Token(token)
                if !token.is_some_and(|it| bears(headers, &it)) && self.named(headers).is_none() =>
            {
                Err(Code::Unauthorized.because(
                    "the token is missing or wrong; send `Authorization: Bearer` with the value of `http.token`, or with a moderator's token",
                ))
            }
            Readers::Loopback { host } if !is_local(text(headers, header::HOST), host) => {
                Err(Code::ForeignHost.because(
                    "the Host header does not name this machine; ask for `localhost`, or behind a proxy set `http.token` or `http.allow_anonymous`",
                ))
            }
            _ => Ok(()),
        }
    }

    /// In whose name a request that is admitted may decide.
    pub fn moderator(&self, headers: &HeaderMap) -> Answer<String> {
        let name = self.named(headers);
        // A form can pass JSON off as plain text, and old browsers do not say where a form is from.
        let is_form =
            text(headers, header::CONTENT_TYPE).to_ascii_lowercase().contains("text/plain");
        if matches!(self.readers, Readers::Loopback { .. })
            && (is_cross_site(headers) || self.is_open && is_form)
        {
            return Err(Code::CrossSite.because(
                "another web page may not decide; use the console, or send `Content-Type: application/json` and no `Origin`",
            ));
        }
        match name {
            Some(name) => Ok(name.into()),
            None if self.is_open => Ok(LOCAL_MODERATOR.into()),
            None if self.moderators.is_empty() => Err(Code::ReadOnly
                .because("no one may decide here; give each moderator a token in `http.moderators`")),
            None if matches!(self.readers, Readers::Token(_)) => Err(Code::ReadOnly
                .because("`http.token` is read-only; send the token of one of `http.moderators`")),
            None => Err(Code::Unauthorized.because(
                "deciding needs a moderator's token; send `Authorization: Bearer` with one of `http.moderators`",
            )),
        }
    }

    fn named(&self, headers: &HeaderMap) -> Option<&str> {
        self.moderators.iter().find(|it| bears(headers, &it.1)).map(|it| it.0.as_str())
    }
}

fn text(headers: &HeaderMap, name: impl header::AsHeaderName) -> &str {
    headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or("")
}

fn digest(token: &Secret, key: &str) -> Result<Token, UsageError> {
    // A token from a file or a Kubernetes secret often ends in a line break.
    let token = token.expose().trim();
    if token.len() < SHORTEST_TOKEN || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Err(UsageError(format!(
            "the setting `{key}` must be {SHORTEST_TOKEN} or more ASCII characters without spaces; `openssl rand -hex 32` makes one"
        )));
    }
    Ok(Sha256::digest(token).into())
}

fn bears(headers: &HeaderMap, digest: &Token) -> bool {
    text(headers, header::AUTHORIZATION).split_once(' ').is_some_and(|(scheme, token)| {
        scheme.eq_ignore_ascii_case("bearer")
            && bool::from(Sha256::digest(token.trim()).as_slice().ct_eq(digest))
    })
}

/// Any IP address will do, as only a name can be rebound.
fn is_local(authority: &str, listening_on: &str) -> bool {
    authority.parse::<Authority>().is_ok_and(|authority| {
        let host = authority.host().to_ascii_lowercase();
        host == "localhost"
            || host == listening_on
            || host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
    })
}

/// By two headers that a page cannot set. A page on another port of this machine is foreign too.
fn is_cross_site(headers: &HeaderMap) -> bool {
    match text(headers, "sec-fetch-site") {
        "same-origin" | "none" => false,
        "" => {
            let own = format!("http://{}", text(headers, header::HOST));
            headers.get(header::ORIGIN).is_some_and(|origin| *origin != own)
        }
        _ => true,
    }
}
