//! A client of the look-ups, and an independent validator of JSON Schemas.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use std::time::Duration;

use kithgraph::lab::generate::demo::Story;
use serde_json::{Value, json};

use super::{ROOT, eventually, finish};

/// Where the npm packages are.
pub static PACKAGES: LazyLock<PathBuf> = LazyLock::new(|| {
    let tools = Path::new(ROOT).join("scripts/web-tools");
    finish(&mut Command::new(tools), "").ok().stdout.trim().into()
});

/// Keeps its connection open between requests.
#[derive(Clone)]
pub struct Client {
    agent: ureq::Agent,
    pub base: String,
    headers: Vec<(&'static str, String)>,
}

pub type Reply = ureq::http::Response<String>;

impl Client {
    pub fn new(address: &str) -> Client {
        let agent = ureq::Agent::config_builder()
            .timeout_global(Some(Duration::from_secs(60)))
            .http_status_as_error(false)
            .proxy(None);
        Client { agent: agent.build().into(), base: format!("http://{address}"), headers: vec![] }
    }

    pub fn with(&self, header: &'static str, value: &str) -> Client {
        let mut client = self.clone();
        client.headers.push((header, value.into()));
        client
    }

    pub fn send(&self, method: &str, path: &str, body: &str) -> Result<Reply, ureq::Error> {
        let request = ureq::http::Request::builder().method(method).uri(self.base.clone() + path);
        let request = self
            .headers
            .iter()
            .fold(request, |request, (name, value)| request.header(*name, value));
        let reply = match body {
            "" => self.agent.run(request.body(())?),
            _ => self.agent.run(request.body(body)?),
        };
        let (head, mut body) = reply?.into_parts();
        Ok(Reply::from_parts(head, body.read_to_string()?))
    }

    /// A GET, or with a body a POST. Returns the status and the JSON.
    #[track_caller]
    pub fn ask(&self, path: &str, body: &str) -> (u16, Value) {
        let reply = self.send(if body.is_empty() { "GET" } else { "POST" }, path, body).unwrap();
        let json = serde_json::from_str(reply.body());
        (reply.status().as_u16(), json.unwrap_or_else(|_| panic!("{path} gives {reply:?}")))
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> Value {
        let (status, answer) = self.ask(path, "");
        assert_eq!(status, 200, "{path}: {answer}");
        answer
    }

    /// Asks until the answer satisfies `is_right`.
    #[track_caller]
    pub fn await_answer(&self, path: &str, is_right: impl Fn(&Value) -> bool) -> Value {
        eventually(|| {
            let answer = self.ask(path, "").1;
            if is_right(&answer) { Ok(answer) } else { Err(format!("{path} gives {answer}")) }
        })
    }

    /// Every item of a list. `path` ends in its query.
    pub fn all(&self, path: &str) -> Vec<Value> {
        let next =
            |page: &Value| Some(self.get(&format!("{path}&after={}", page["next"].as_str()?)));
        let pages = std::iter::successors(Some(self.get(path)), next);
        pages.flat_map(|page| page["items"].as_array().unwrap().clone()).collect()
    }

    /// The candidates that are in the viewer's domain.
    #[track_caller]
    pub fn filter(&self, viewer: &str, candidates: &[String]) -> Vec<String> {
        let body = json!({"viewer": viewer, "candidates": candidates}).to_string();
        let (status, mut answer) = self.ask("/v1/domain/filter", &body);
        assert_eq!(status, 200, "{answer}");
        serde_json::from_value(answer["in_domain"].take()).unwrap()
    }
}

pub fn percent_encoded(id: &str) -> String {
    id.bytes().map(|byte| format!("%{byte:02X}")).collect()
}

/// The demo's week of history, as lines.
pub fn history(story: &Story) -> String {
    let mut lines = Vec::new();
    for event in &story.history {
        event.write_json(&mut lines);
        lines.push(b'\n');
    }
    String::from_utf8(lines).unwrap()
}

/// For each schema's values in turn, what Ajv finds wrong with it.
pub fn faults(cases: &[(Value, Vec<Value>)]) -> Vec<Option<String>> {
    let mut node = Command::new("node");
    node.arg(Path::new(ROOT).join("tests/web/validate.cjs")).env("NODE_PATH", &*PACKAGES);
    serde_json::from_str(&finish(&mut node, json!(cases).to_string()).ok().stdout).unwrap()
}

#[track_caller]
pub fn assert_valid(cases: &[(Value, Vec<Value>)]) {
    for (value, fault) in cases.iter().flat_map(|case| &case.1).zip(faults(cases)) {
        assert_eq!(fault, None, "{value}");
    }
}
