//! A follow graph from a file in any format.

use std::path::Path;

use anyhow::{Result, ensure};

use super::report::Say;
use crate::graph::{Parts, Retention, Snapshot, State};
use crate::input::Options;
use crate::input::files::{Reader, Summary};
use crate::model::event::{Action, Event};
use crate::model::time::{Span, Time};

/// The `parts` of a file's graph, which must hold a follow.
pub(super) fn load(
    path: &Path,
    undirected: bool,
    options: &Options,
    parts: Parts,
    say: Say,
) -> Result<Snapshot> {
    let mut state = State::new(Retention {
        parts,
        shares: Span::FOREVER,
        lateness: Span::FOREVER,
        ..Retention::default()
    });
    say(format_args!("{}", read(path, undirected, options, &mut state)?));
    let (snapshot, name) = (state.snapshot(parts), path.display());
    ensure!(snapshot.follows.count() > 0, "{name} holds no follows; give events or an edge list");
    Ok(snapshot)
}

pub fn read(
    path: &Path,
    undirected: bool,
    options: &Options,
    state: &mut State,
) -> Result<Summary> {
    let options = Options { expects_graph: true, ..options.clone() };
    Reader::new(&[path.to_owned()], &options)?.read(|line| {
        Ok(line.reading.take(line.counts, |decoded| {
            let event = decoded.into_event(line.previous_time.unwrap_or(Time::ZERO), Time::LAST);
            state.apply(&event)?;
            match event.action {
                Action::Follow { user, target, weight, .. } if undirected => {
                    let action =
                        Action::Follow { user: target, target: user, weight, record: None };
                    state.apply(&Event { action, order: None, ..event })
                }
                _ => Ok(()),
            }
        }))
    })
}
