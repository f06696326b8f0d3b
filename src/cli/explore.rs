//! `explore`: `analyze`, and then the console on the result.

use std::path::PathBuf;

use anyhow::Result;

use super::{analyze, say, show};
use crate::engine::delivery::Ingest;
use crate::graph::State;
use crate::model::setting::require;
use crate::model::time::Time;
use crate::service::settings::Settings;
use crate::service::{Explorer, FileJournal};

#[derive(clap::Args)]
pub struct Options {
    /// Files of events, tables or edge lists, plain or compressed; `-` is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The folder for the outputs, and for decisions.jsonl, which counts again at the next start
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub fn presets() -> Vec<String> {
    vec!["text.excerpt=200".into()]
}

pub fn run(options: Options, mut settings: Settings) -> Result<()> {
    require(settings.cluster.shard().is_none(), "cluster.peers", "be left out under `explore`")?;
    settings.http.is_personal = true;
    let explorer = Explorer::new(&settings)?;
    let mut ingest = Ingest::new(State::new(settings.engine.retention()), Vec::new(), Time::wall());
    // Before the files, so that every deletion in them reaches the decisions.
    let open = |folder: &PathBuf| FileJournal::open(folder, &mut ingest.state);
    let journal = options.out.as_ref().map(open).transpose()?;
    if let earlier @ 1.. = ingest.state.decisions().history.all().len() {
        say(format_args!("took up {earlier} earlier decisions"));
    }
    let kept = match &journal {
        Some(journal) => format!("kept in {}", journal.path.display()),
        None => "lost when this stops; `--out DIR` keeps them".into(),
    };
    let batch = analyze::Options::plain(options.files, options.out);
    let (workers, tally) = analyze::analyze(&batch, &settings, &mut ingest, true)?;
    explorer.run((ingest, workers), journal, &tally, |address| {
        show(format_args!(
            "\n  Open the console: http://{address}/\n  \
             Decisions:        {kept}\n  \
             Stop:             Ctrl-C\n"
        ))
    })
}
