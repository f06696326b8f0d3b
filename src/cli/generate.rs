//! `generate`: invented events on standard output.

use std::io::{self, IsTerminal, Write};

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::lab::generate::{Action, Engagement, Stream};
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
    /// Add this many likes, blocks, acts, profiles and their opposites for each 100 other events
    #[arg(long, value_name = "PERCENT", default_value_t = 0, value_parser = clap::value_parser!(u32).range(..=10_000))]
    actions: u32,
    /// Give posts replies, links, mentions and media
    #[arg(long)]
    post_items: bool,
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
    let engagement = Engagement::new(options.actions, options.post_items, options.seed);
    match write(stream, engagement, &bar) {
        // The reader has seen enough, as `head` does.
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        written => written.context("cannot write the events"),
    }
}

fn write(stream: Stream, mut engagement: Engagement, bar: &ProgressBar) -> io::Result<()> {
    let (mut out, mut buffer, mut standing) = (io::stdout().lock(), Vec::new(), 0);
    for event in stream {
        match event.action {
            Action::Follow { .. } => standing += 1,
            Action::Unfollow { .. } => standing -= 1,
            _ => {}
        }
        engagement.write(&event, &mut buffer);
        if buffer.len() >= BUFFER_BYTES {
            out.write_all(&buffer)?;
            buffer.clear();
            bar.set_position(standing);
        }
    }
    out.write_all(&buffer)?;
    out.flush()
}
