//! `generate`: invented events on standard output.

use std::io::{self, IsTerminal, Write};

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::lab::generate::{Action, Stream};
use crate::service::settings::UsageError;

const BUFFER_BYTES: usize = 256 << 10;

#[derive(clap::Args)]
pub struct Options {
    /// The number of accounts
    #[arg(long, value_name = "N", default_value_t = 10_000)]
    users: u32,
    /// The number of follows that stand at the end
    #[arg(long, value_name = "M", default_value_t = 250_000)]
    follows: u64,
    /// The same seed gives the same events
    #[arg(long, value_name = "S", default_value_t = 1)]
    seed: u64,
}

pub fn run(options: &Options) -> Result<()> {
    // On a terminal the bar would mix with the events.
    let bar = if io::stdout().is_terminal() {
        ProgressBar::hidden()
    } else {
        ProgressBar::new(options.follows)
    };
    let bar = bar
        .with_style(ProgressStyle::with_template(
            "generating {wide_bar} {human_pos}/{human_len} follows",
        )?)
        .with_finish(ProgressFinish::AndClear);
    bar.tick();
    let stream = Stream::new(options.users, options.follows, options.seed).map_err(UsageError)?;
    match write(stream, &bar) {
        // The reader has seen enough, as `head` does.
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        written => written.context("cannot write the events"),
    }
}

fn write(stream: Stream, bar: &ProgressBar) -> io::Result<()> {
    let (mut out, mut buffer, mut standing) = (io::stdout().lock(), Vec::new(), 0);
    for event in stream {
        match event.action {
            Action::Follow { .. } => standing += 1,
            Action::Unfollow { .. } => standing -= 1,
            _ => {}
        }
        event.write_json(&mut buffer);
        buffer.push(b'\n');
        if buffer.len() >= BUFFER_BYTES {
            out.write_all(&buffer)?;
            buffer.clear();
            bar.set_position(standing);
        }
    }
    out.write_all(&buffer)?;
    out.flush()
}
