//! OAuth's client credentials grant, under the names that librdkafka has for its settings.

use std::collections::BTreeMap;

use anyhow::{Context, Result, anyhow, bail};
use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD};
use jiff::{SignedDuration, Timestamp};
use serde_json::Value;
use ureq::Agent;
use ureq::http::Uri;
use ureq::tls::RootCerts;

use super::http;
use super::keeper::Token;
use crate::model::secret::Secret;
use crate::service::http_client::certificates;

pub const URL: &str = "sasl.oauthbearer.token.endpoint.url";
const ID: &str = "sasl.oauthbearer.client.id";
const SECRET: &str = "sasl.oauthbearer.client.secret";
const OTHER_ID: &str = "sasl.oauthbearer.client.credentials.client.id";
const OTHER_SECRET: &str = "sasl.oauthbearer.client.credentials.client.secret";
const SCOPE: &str = "sasl.oauthbearer.scope";
const EXTENSIONS: &str = "sasl.oauthbearer.extensions";
const CA: &str = "https.ca.location";
/// All the keys of `kafka.client` that belong to this login.
pub const KEYS: [&str; 11] = [
    URL,
    ID,
    SECRET,
    OTHER_ID,
    OTHER_SECRET,
    SCOPE,
    EXTENSIONS,
    CA,
    "sasl.oauthbearer.method",
    "sasl.oauthbearer.grant.type",
    "sasl.oauthbearer.sub.claim.name",
];
/// For a token that does not say when it ends.
const ASSUMED_LIFE: SignedDuration = SignedDuration::from_mins(5);

pub struct Oidc {
    agent: Agent,
    url: Uri,
    id: String,
    secret: String,
    scope: Option<String>,
    extensions: Vec<String>,
}

impl Oidc {
    pub fn new(client: &BTreeMap<String, Secret>) -> Result<Oidc> {
        let get = |key| client.get(key).map(Secret::expose).filter(|value| !value.is_empty());
        let need = |key, alias| {
            let value = get(key).or(get(alias)).map(String::from);
            value.with_context(|| {
                format!("the OIDC login lacks a setting; set `kafka.client.{key}`")
            })
        };
        let url = need(URL, URL)?.parse::<Uri>().ok();
        let url = url.filter(|url| matches!(url.scheme_str(), Some("http" | "https")));
        let url = url.with_context(|| format!("`kafka.client.{URL}` is no web address; write one such as https://HOST/oauth2/token"))?;
        let mut extensions = Vec::new();
        for pair in get(EXTENSIONS).into_iter().flat_map(|list| list.split(',')) {
            let Some((key, value)) = pair.split_once('=') else {
                bail!("`kafka.client.{EXTENSIONS}` cannot be read; write KEY=VALUE,KEY=VALUE");
            };
            extensions.extend([key.trim().into(), value.trim().into()]);
        }
        let roots = match get(CA) {
            None | Some("probe") => RootCerts::PlatformVerifier,
            Some(path) => certificates(path).map_err(|error| {
                anyhow!("cannot read {path}: {error}; set `kafka.client.{CA}` to a file of PEM certificates")
            })?,
        };
        let (id, secret) = (need(ID, OTHER_ID)?, need(SECRET, OTHER_SECRET)?);
        let scope = get(SCOPE).map(String::from);
        Ok(Oidc { agent: http::remote(roots), url, id, secret, scope, extensions })
    }

    pub fn token(&self, now: Timestamp) -> Result<Token> {
        let server = self.url.host().unwrap_or_default();
        let basic = BASE64_STANDARD.encode(format!("{}:{}", self.id, self.secret));
        let request = self.agent.post(&self.url).header("Authorization", format!("Basic {basic}"));
        let scope = self.scope.as_deref().map(|scope| ("scope", scope));
        let form = [("grant_type", "client_credentials")].into_iter().chain(scope);
        let body = http::body(request.header("Accept", "application/json").send_form(form));
        let body = body.map_err(|error| {
            let remedy = match error.is::<ureq::Error>() {
                true => format!("`kafka.client.{URL}`, and for a private CA `kafka.client.{CA}`"),
                false => format!("the address, client id, secret and scope under `kafka.client`, such as `{SECRET}`"),
            };
            let cause = error.to_string().replace(&self.secret, "<hidden>");
            anyhow!("cannot get a token from {server}: {cause}; check {remedy}")
        })?;
        let answer: Value = serde_json::from_str(&body).unwrap_or_default();
        let value = answer["access_token"].as_str().with_context(|| {
            format!("the answer of {server} has no `access_token`; check `kafka.client.{URL}`")
        })?;
        let life = seconds(&answer["expires_in"]).map(SignedDuration::from_secs);
        let expires = life.and_then(|life| now.checked_add(life).ok()).or_else(|| expiry(value));
        Ok(Token {
            value: value.into(),
            expires: expires.unwrap_or(now + ASSUMED_LIFE),
            extensions: self.extensions.clone(),
            origin: format!("from {server}"),
        })
    }
}

/// Some servers write them as a string.
fn seconds(value: &Value) -> Option<i64> {
    value.as_f64().or_else(|| value.as_str()?.parse().ok()).map(|seconds| seconds as i64)
}

/// A JWT's claim `exp`.
fn expiry(token: &str) -> Option<Timestamp> {
    let claims = BASE64_URL_SAFE_NO_PAD.decode(token.split('.').nth(1)?).ok()?;
    Timestamp::from_second(seconds(&serde_json::from_slice::<Value>(&claims).ok()?["exp"])?).ok()
}
