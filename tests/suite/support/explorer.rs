//! `kithgraph explore` at work. Dropping it kills it.

use std::path::Path;

use super::background::Background;
use super::web::Client;
use super::{eventually, kithgraph};

pub struct Explorer {
    pub process: Background,
    pub client: Client,
}

impl Explorer {
    /// Returns once it answers.
    pub fn start(events: &Path, arguments: &[&str]) -> Explorer {
        let mut command = kithgraph();
        command.arg("explore").arg(events).arg("--set=http.listen=127.0.0.1:0").args(arguments);
        let process = Background::start(&mut command);
        let address = eventually(|| {
            let (said, errors) = (process.stdout(), process.stderr());
            assert!(!errors.contains("error:"), "{errors}");
            let address = said.split_once("http://").and_then(|it| it.1.split_once('/'));
            address.map(|it| it.0.to_owned()).ok_or(errors)
        });
        Explorer { process, client: Client::new(&address) }
    }
}
