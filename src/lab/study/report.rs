//! What a study hands over: words, JSON, tables and plots.

use std::path::Path;

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use itertools::Itertools;
use serde_json::Value;

use super::plot::Plot;

/// Shows a line to the user while a study runs.
pub type Say = fn(std::fmt::Arguments);

#[derive(Default)]
pub struct Report {
    pub text: String,
    pub json: Value,
    /// These and the plots each have the name of their file.
    pub tables: Vec<(&'static str, String)>,
    pub plots: Vec<(&'static str, Plot)>,
}

impl Report {
    pub fn new(text: String, json: Value, plots: Vec<(&'static str, Plot)>) -> Report {
        Report { tables: vec![("table.md", format!("{}\n", text.trim_end()))], text, json, plots }
    }

    pub fn write_to(&self, folder: &Path) -> Result<()> {
        let write = |name: &str, text: &str| {
            std::fs::write(folder.join(name), text)
                .with_context(|| format!("cannot write {name} to {}", folder.display()))
        };
        self.tables.iter().try_for_each(|(name, table)| write(name, table))?;
        self.plots.iter().try_for_each(|(name, plot)| write(name, &plot.svg()?))
    }
}

/// A Markdown table, which reads well as plain text too. Each cell comes with its column's heading.
pub fn markdown<'a, Row: AsRef<[(&'a str, String)]>>(rows: impl Iterator<Item = Row>) -> String {
    let mut columns: Vec<Vec<String>> = Vec::new();
    for row in rows {
        for (at, (heading, cell)) in row.as_ref().iter().enumerate() {
            if at == columns.len() {
                columns.push(vec![heading.to_string(), "---".into()]);
            }
            columns[at].push(cell.clone());
        }
    }
    for column in &mut columns {
        let width = column.iter().map(|cell| cell.chars().count()).max().unwrap_or(0);
        column.iter_mut().for_each(|cell| *cell = format!("{cell:>width$}"));
    }
    let line = |at: usize| format!("| {} |\n", columns.iter().map(|it| &it[at]).join(" | "));
    (0..columns.first().map_or(0, Vec::len)).map(line).collect()
}

/// It clears itself when it is dropped.
pub fn progress_bar(unit: &str, total: usize) -> Result<ProgressBar> {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {pos}/{len}, {eta} left")?;
    let bar = ProgressBar::new(total as u64).with_style(style).with_message(unit.to_owned());
    Ok(bar.with_finish(ProgressFinish::AndClear))
}
