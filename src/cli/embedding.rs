//! `text.model` on files. All texts wait until the files are read, so that none is left out and no
//! time goes to posts that are deleted or too old by then.

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};

use super::say;
use crate::graph::{State, Sweep};
use crate::service::embedder::{self, Model};
use crate::service::settings::Settings;

/// Between steps of the progress bar.
const TEXTS: usize = 1_024;

pub struct Embedding(Option<Model>);

impl Embedding {
    /// Before reading, so that a wrong name fails at once.
    pub fn prepare(settings: &Settings, state: &mut State) -> Result<Embedding> {
        let model = embedder::open(settings)?;
        if let Some(model) = &model {
            state.use_model(model.hash);
            state.lift_backlog_limit();
        }
        Ok(Embedding(model))
    }

    pub fn finish(self, state: &mut State) -> Result<()> {
        let Some(model) = self.0 else { return Ok(()) };
        state.sweep(state.clock(), Sweep::Now);
        let style = ProgressStyle::with_template("embedding {wide_bar} {pos}/{len}, {eta} left")?;
        let (bar, mut embedded) = (ProgressBar::new(state.texts_waiting() as u64), 0);
        bar.set_style(style);
        while state.texts_waiting() > 0 {
            embedded += embedder::embed_waiting(&model, state, TEXTS);
            bar.inc(TEXTS as u64);
        }
        bar.finish_and_clear();
        say(format_args!("the model read {embedded} texts"));
        if let left_out @ 1.. = state.take_texts_left_out() {
            say(format_args!(
                "it could make nothing of {left_out} more, whose letters still count"
            ));
        }
        Ok(())
    }
}
