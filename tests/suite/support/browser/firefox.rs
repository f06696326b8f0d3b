//! Headless Firefox, driven over its own Marionette protocol, as Debian has no geckodriver.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use super::Driver;
use crate::support::background::Background;
use crate::support::eventually;

/// A free port, and no way to reach another machine by name.
const PREFERENCES: &str = r#"
user_pref("marionette.port", 0);
user_pref("network.dns.disabled", true);
user_pref("network.proxy.type", 0);
"#;

pub struct Firefox {
    stream: TcpStream,
    _process: Background,
    _profile: TempDir,
}

impl Firefox {
    pub fn start() -> Firefox {
        let profile = tempfile::tempdir().unwrap();
        std::fs::write(profile.path().join("user.js"), PREFERENCES).unwrap();
        let mut command = Command::new("firefox");
        command
            .args(["--headless", "--marionette", "--no-remote", "--profile"])
            .arg(profile.path());
        let process = Background::start(command.env("HOME", profile.path()));
        let stream = eventually(|| {
            let port = std::fs::read_to_string(profile.path().join("MarionetteActivePort"));
            let stream =
                port.and_then(|port| TcpStream::connect(format!("127.0.0.1:{}", port.trim())));
            stream.map_err(|error| error.to_string())
        });
        let firefox = Firefox { stream, _process: process, _profile: profile };
        let _greeting = firefox.receive();
        firefox.command("session", json!({}));
        firefox
    }

    /// A message is its length, a colon and JSON. Only one is ever on its way.
    fn receive(&self) -> Value {
        let (mut input, mut length) = (BufReader::new(&self.stream), Vec::new());
        input.read_until(b':', &mut length).unwrap();
        let length = String::from_utf8(length).unwrap().trim_end_matches(':').parse().unwrap();
        serde_json::from_reader(input.take(length)).unwrap()
    }
}

impl Driver for Firefox {
    fn command(&self, name: &str, body: Value) -> Value {
        let (method, body) = match name {
            "session" => ("NewSession", body),
            "url" => ("Navigate", body),
            "execute/sync" => ("ExecuteScript", body),
            "actions" => ("PerformActions", body),
            "screenshot" => ("TakeScreenshot", json!({"full": false})),
            _ => panic!("only Chromium is driven with `{name}`"),
        };
        let message = json!([0, 0, format!("WebDriver:{method}"), body]).to_string();
        write!(&self.stream, "{}:{message}", message.len()).unwrap();
        let mut reply = self.receive();
        assert_eq!(reply[2], Value::Null, "{name}");
        reply[3]["value"].take()
    }
}
