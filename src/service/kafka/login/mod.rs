//! The logins that need a token: OIDC client credentials and AWS MSK IAM. librdkafka does the
//! others by itself. Its own OIDC needs libcurl, and it has no MSK IAM.

mod aws;
mod aws_environment;
mod http;
mod keeper;
mod msk;
mod oidc;
mod sigv4;

use std::collections::BTreeMap;
use std::ffi::OsString;

use anyhow::{Result, bail, ensure};
use jiff::Timestamp;
pub use keeper::{Keeper, LoggedIn, NativeHandle, Token};
use msk::Msk;
use oidc::Oidc;

use crate::service::settings;

const BUILT_IN: &str = "kithgraph has client certificates, PLAIN, SCRAM-SHA-256, SCRAM-SHA-512, OAUTHBEARER with OIDC client credentials, and AWS_MSK_IAM";
/// Settings that ask for another way to a token, by the start of their name or their value.
const NOT_BUILT_IN: [(&str, &str, &str); 5] = [
    ("sasl.oauthbearer.grant.type", "urn:", "OAuth's JWT bearer grant"),
    ("sasl.oauthbearer.assertion.", "", "OAuth with a signed assertion"),
    ("sasl.oauthbearer.metadata.", "azure", "Azure's managed identity"),
    ("sasl.oauthbearer.metadata.", "aws", "OIDC with an AWS identity"),
    ("sasl.login.callback.", "", "a Java callback handler"),
];

pub fn environment() -> BTreeMap<String, String> {
    let text =
        |(name, value): (OsString, OsString)| name.into_string().ok().zip(value.into_string().ok());
    std::env::vars_os().filter_map(text).collect()
}

pub enum Login {
    Oidc(Oidc),
    Msk(Msk),
}

impl Login {
    /// `None` if no token is needed. Contacts no server. `variables` is the environment.
    pub fn of(
        kafka: &settings::Kafka,
        variables: BTreeMap<String, String>,
    ) -> Result<Option<Login>> {
        for (key, value) in &kafka.client {
            let asks = |other: &&(&str, &str, &str)| {
                key.starts_with(other.0) && value.expose().starts_with(other.1)
            };
            if let Some((.., name)) = NOT_BUILT_IN.iter().find(asks) {
                bail!("`kafka.client.{key}` asks for {name}, which is not built in; {BUILT_IN}");
            }
        }
        let get = |key: &str| kafka.client.get(key).map(|value| value.expose());
        let is = |key, word: &str| get(key).is_some_and(|value| value.eq_ignore_ascii_case(word));
        let has_sasl =
            is("security.protocol", "SASL_SSL") || is("security.protocol", "SASL_PLAINTEXT");
        let mechanism = get("sasl.mechanism").or(get("sasl.mechanisms")).map(str::to_uppercase);
        let login = match mechanism.as_deref() {
            Some("AWS_MSK_IAM") => Login::Msk(Msk::new(&kafka.brokers, variables)?),
            Some("OAUTHBEARER")
                if get(oidc::URL).is_some() || is("sasl.oauthbearer.method", "oidc") =>
            {
                Login::Oidc(Oidc::new(&kafka.client)?)
            }
            _ if !has_sasl => return Ok(None),
            // librdkafka makes these tokens, for development.
            Some("OAUTHBEARER") if get("enable.sasl.oauthbearer.unsecure.jwt").is_some() => {
                return Ok(None);
            }
            Some("OAUTHBEARER") => bail!(
                "OAUTHBEARER needs a source of tokens; set `kafka.client.{}` with a client's id and secret, or for Amazon MSK set `kafka.client.sasl.mechanism` to AWS_MSK_IAM. No other source is built in",
                oidc::URL
            ),
            None | Some("GSSAPI") => bail!(
                "Kerberos (GSSAPI) is not built in; set `kafka.client.sasl.mechanism` to another login: {BUILT_IN}"
            ),
            Some(_) => return Ok(None),
        };
        ensure!(has_sasl, "the login needs SASL; set `kafka.client.security.protocol` to SASL_SSL");
        Ok(Some(login))
    }

    /// Whether this key of `kafka.client` is for the login, and not for librdkafka.
    pub fn takes(&self, key: &str) -> bool {
        matches!(key, "sasl.mechanism" | "sasl.mechanisms")
            || matches!(self, Login::Oidc(_)) && oidc::KEYS.contains(&key)
    }

    pub fn token(&self, now: Timestamp) -> Result<Token> {
        let token = match self {
            Login::Oidc(oidc) => oidc.token(now)?,
            Login::Msk(msk) => msk.token(now)?,
        };
        ensure!(
            token.expires > now,
            "the token {} expired at {}; check this machine's clock, and renew the credentials",
            token.origin,
            token.expires
        );
        Ok(token)
    }

    /// What to do if the broker refuses a token.
    pub fn remedy(&self) -> &'static str {
        match self {
            Login::Oidc(_) => {
                "check that the broker has OAUTHBEARER and trusts the token's issuer and audience, and check `sasl.oauthbearer.scope` and `sasl.oauthbearer.extensions` under `kafka.client`"
            }
            Login::Msk(_) => {
                "check that `kafka.brokers` names the cluster's port for IAM, and that the AWS identity is allowed kafka-cluster:Connect"
            }
        }
    }
}
