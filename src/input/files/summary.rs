//! What came of reading some files, as the user is told.

use std::collections::BTreeMap;
use std::fmt;

use itertools::Itertools;

use super::allowance::Allowance;
use super::omissions::Omissions;
use crate::input::{Cause, Counts, Format, Guesses, Reject, Unused};
use crate::model::event::Action;

/// How many of the lines set aside are named on standard error.
const EXAMPLES: usize = 5;
const GUESSES: [(Guesses, &str); 5] = [
    (
        Guesses::AFTER_COMMIT,
        "some rows are dated after their commit; if the database keeps local time, set `input.database_zone`",
    ),
    (Guesses::UTC, "times without a zone are UTC, unless `input.time_zone` is set"),
    (Guesses::DAY_FIRST, "dates have the day first"),
    (Guesses::MONTH_FIRST, "dates have the month first"),
    (
        Guesses::COMPLIANCE_OF_TWEETS,
        "compliance results are about tweets, unless `input.compliance` is `users`",
    ),
];

#[derive(Default)]
pub struct Summary {
    pub set_aside: u64,
    /// By [`Cause`].
    pub rejects: [u64; Cause::COUNT],
    /// The number of the last line read, by file.
    pub last_lines: BTreeMap<String, u64>,
    pub dead_letters: Allowance,
    pub counts: Counts,
    /// What each file was taken for, and what was left out of it.
    pub notes: Vec<String>,
    examples: Vec<String>,
}

impl Summary {
    pub fn events(&self) -> u64 {
        self.counts.events.iter().sum()
    }

    pub(super) fn set_aside(&mut self, file: &str, line: u64, reject: &Reject) {
        self.set_aside += 1;
        self.rejects[reject.cause as usize] += 1;
        if self.examples.len() < EXAMPLES {
            self.examples.push(format!("{file}, line {line}: {reject}"));
        }
    }

    pub(super) fn add_omissions(&mut self, file: &str, omissions: &Omissions) {
        self.notes.extend(omissions.lines().iter().map(|line| format!("{file}: {line}")));
    }

    pub(super) fn add_file(
        &mut self,
        file: &str,
        counts: &Counts,
        undone: &[&str],
        layout: Option<String>,
    ) {
        let add = |totals: &mut [u64], more: &[u64]| {
            totals.iter_mut().zip(more).for_each(|(total, more)| *total += more)
        };
        add(&mut self.counts.events, &counts.events);
        add(&mut self.counts.unused, &counts.unused);
        let formats = Format::NAMES.iter().zip(counts.formats).filter(|format| format.1 > 0);
        let mut choice = format!("{file}: format {}", formats.map(|format| format.0).join(" and "));
        if !undone.is_empty() {
            choice += &format!(" ({})", undone.join(", "));
        }
        let negative = (counts.unused[Unused::NegativeEdge as usize] > 0).then_some(
            "an edge whose weight is not above 0 is no follow, unless `input.weights` is false",
        );
        let guesses = GUESSES.iter().filter(|guess| counts.guesses.contains(guess.0));
        let notes = [Some(&*choice), layout.as_deref(), negative].into_iter().flatten();
        self.notes.push(notes.chain(guesses.map(|guess| guess.1)).join("; "));
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.notes.iter().try_for_each(|note| writeln!(out, "{note}"))?;
        write!(out, "read {} events; set aside {} lines", self.events(), self.set_aside)?;
        self.examples.iter().try_for_each(|example| write!(out, "\n  {example}"))?;
        let kinds: [(_, &[&str], &[u64]); 2] = [
            ("events", &Action::TYPES, &self.counts.events),
            ("not used", &Unused::NAMES, &self.counts.unused),
        ];
        for (title, names, counts) in kinds {
            let seen = counts.iter().zip(names).filter(|(count, _)| **count > 0);
            let list = seen.map(|(count, name)| format!("{count} {name}")).join(", ");
            if !list.is_empty() {
                write!(out, "\n{title}: {list}")?;
            }
        }
        Ok(())
    }
}
