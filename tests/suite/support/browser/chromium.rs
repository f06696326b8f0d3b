//! Headless Chromium, driven over WebDriver.

use std::os::unix::fs::MetadataExt;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use super::Driver;
use crate::support::background::Background;
use crate::support::eventually;
use crate::support::web::Client;

pub struct Chromium {
    client: Client,
    session: String,
    _driver: Background,
    _profile: TempDir,
}

impl Chromium {
    pub fn start() -> Chromium {
        let driver = Background::start(Command::new("chromedriver").arg("--port=0"));
        let port = eventually(|| {
            let said = driver.stdout();
            let rest = said.split_once("successfully on port ").ok_or(said.clone())?.1;
            Ok(rest.split_once('.').ok_or(said.clone())?.0.to_owned())
        });
        let profile = tempfile::tempdir().unwrap();
        let folder = format!("--user-data-dir={}", profile.path().display());
        let mut flags = vec![
            "--headless",
            "--disable-gpu",
            "--disable-dev-shm-usage",
            "--disable-quic",
            "--no-first-run",
            "--no-proxy-server",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            &folder,
        ];
        // Chromium's sandbox does not start for root.
        flags.extend((profile.path().metadata().unwrap().uid() == 0).then_some("--no-sandbox"));
        let wishes = json!({"capabilities": {"alwaysMatch": {
            "goog:chromeOptions": {"args": flags},
            "goog:loggingPrefs": {"browser": "WARNING"},
        }}});
        let client = Client::new(&format!("127.0.0.1:{port}"));
        let (status, answer) = client.ask("/session", &wishes.to_string());
        assert_eq!(status, 200, "{answer}");
        let session = format!("/session/{}", answer["value"]["sessionId"].as_str().unwrap());
        Chromium { client, session, _driver: driver, _profile: profile }
    }
}

impl Driver for Chromium {
    fn command(&self, name: &str, body: Value) -> Value {
        let path = format!("{}/{name}", self.session);
        let body = if body.is_null() { String::new() } else { body.to_string() };
        let (status, mut answer) = self.client.ask(&path, &body);
        assert_eq!(status, 200, "{name}: {answer}");
        answer["value"].take()
    }
}

/// Chromium would outlive its driver.
impl Drop for Chromium {
    fn drop(&mut self) {
        self.client.send("DELETE", &self.session, "").ok();
    }
}
