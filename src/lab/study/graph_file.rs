//! A follow graph from a file in any format.

use std::path::Path;

use anyhow::Result;

use crate::graph::State;
use crate::input::Options;
use crate::input::files::{Reader, Summary};
use crate::model::event::{Action, Event};
use crate::model::time::Time;

/// An edge list's weights are not read, whatever they are.
pub fn read_graph(
    path: &Path,
    undirected: bool,
    options: &Options,
    state: &mut State,
) -> Result<Summary> {
    read(path, undirected, &Options { weights: false, ..options.clone() }, state)
}

pub fn read_weighted_graph(path: &Path, options: &Options, state: &mut State) -> Result<Summary> {
    read(path, false, options, state)
}

fn read(path: &Path, undirected: bool, options: &Options, state: &mut State) -> Result<Summary> {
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
