//! The client for the servers that kithgraph asks something of.

use std::path::Path;
use std::time::Duration;

use anyhow::{Result, ensure};
use ureq::tls::{PemItem, RootCerts, TlsConfig, TlsProvider, parse_pem};
use ureq::{Agent, Proxy};

pub fn agent(roots: RootCerts, proxy: Option<Proxy>, timeout: Duration) -> Agent {
    let tls = TlsConfig::builder().provider(TlsProvider::NativeTls).root_certs(roots).build();
    let config = Agent::config_builder().tls_config(tls).proxy(proxy).timeout_global(Some(timeout));
    // A redirect would take the secret elsewhere.
    config.max_redirects(0).http_status_as_error(false).build().into()
}

/// Those in a PEM file.
pub fn certificates(path: impl AsRef<Path>) -> Result<RootCerts> {
    let mut found = Vec::new();
    for item in parse_pem(&std::fs::read(path)?) {
        if let PemItem::Certificate(certificate) = item? {
            found.push(certificate);
        }
    }
    ensure!(!found.is_empty(), "it holds no certificate");
    Ok(found.into())
}
