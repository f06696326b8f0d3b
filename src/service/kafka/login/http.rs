//! Requests to the servers that give out tokens and credentials.

use std::time::Duration;

use anyhow::{Result, bail};
use serde_json::Value;
use ureq::http::Response;
use ureq::tls::RootCerts;
use ureq::{Agent, Body, Proxy};

use crate::service::http_client::agent;

/// Less than a request to the broker may take, so that its error can name this cause.
const TIMEOUT: Duration = Duration::from_secs(8);
/// Off AWS, nothing answers at the metadata service's address.
const LOCAL_TIMEOUT: Duration = Duration::from_secs(3);

/// Goes through the proxy that the environment names.
pub fn remote(roots: RootCerts) -> Agent {
    agent(roots, Proxy::try_from_env(), TIMEOUT)
}

/// For the machine's own services, which no proxy can reach.
pub fn local() -> Agent {
    agent(RootCerts::PlatformVerifier, None, LOCAL_TIMEOUT)
}

/// The body of a good answer. Of a bad one, the error shows only the fields that say why, as the
/// rest may repeat the request with its secrets.
pub fn body(answer: Result<Response<Body>, ureq::Error>) -> Result<String> {
    let mut answer = answer?;
    let body = answer.body_mut().read_to_string()?;
    if answer.status().is_success() {
        return Ok(body);
    }
    let json: Value = serde_json::from_str(&body).unwrap_or_default();
    let field = |name| json[name].as_str().map(String::from).or_else(|| xml_text(&body, name));
    let causes = ["error", "error_description", "Code", "Message"].into_iter().filter_map(field);
    let causes = causes.map(|cause| format!(", {:.300}", cause.lines().next().unwrap_or_default()));
    bail!("it answered {}{}", answer.status(), String::from_iter(causes))
}

/// The text of the first element of this name.
pub fn xml_text(xml: &str, name: &str) -> Option<String> {
    let document = roxmltree::Document::parse(xml).ok()?;
    let element = document.descendants().find(|node| node.has_tag_name(name))?;
    Some(element.text()?.trim().into())
}
