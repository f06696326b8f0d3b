//! A throwaway PostgreSQL, through `scripts/postgres`.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use super::broker::free_address;
use super::{ROOT, finish};

fn script() -> Command {
    Command::new(Path::new(ROOT).join("scripts/postgres"))
}

/// It stops when its input closes, which happens even if the tests are killed.
pub struct Postgres {
    server: Child,
    pub port: String,
}

impl Postgres {
    pub fn start() -> Postgres {
        let port = free_address().rsplit(':').next().unwrap().to_owned();
        let mut serve = script();
        serve.args(["serve", &port]).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut server = serve.spawn().unwrap();
        let said = BufReader::new(server.stdout.take().unwrap()).lines().next();
        assert_eq!(said.expect("PostgreSQL did not start").unwrap(), "ready");
        Postgres { server, port }
    }

    pub fn query(&self, sql: &str) -> Result<String, String> {
        let asked = finish(script().args(["query", &self.port]), sql);
        if asked.status == 0 { Ok(asked.stdout) } else { Err(asked.stderr) }
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.server.wait().unwrap();
    }
}
