//! What was left out of one file or is too poor to use, and the setting that would bring it in.

use std::collections::BTreeMap;

use itertools::Itertools;

use crate::input::{Decoder, Format, Reading, Remark};
use crate::model::event::Action;
use crate::model::time::Time;

/// So many of a file's first rows are read again for their remarks, and so many that gave no event.
const EXPLAINED_ROWS: u32 = 200;
/// The most names in one message.
const NAMED: usize = 40;
/// In microseconds.
const STEPS: [(i64, &str); 3] =
    [(86_400_000_000, "days"), (3_600_000_000, "hours"), (60_000_000, "minutes")];
/// So many times are not all whole minutes by chance.
const ENOUGH_TIMES: u64 = 4;

#[derive(Default)]
pub struct Omissions {
    remarks: Vec<Remark>,
    /// Among the rows that gave no event, and those that did.
    explained: [u32; 2],
    /// Follows, and actions whose timing is evidence.
    untimed: u64,
    timed_follows: u64,
    timed_actions: u64,
    /// The first of [`STEPS`] that divides the time of every action.
    step: usize,
    /// Any word will do for a kind, so a misspelt one shows only here.
    act_kinds: BTreeMap<String, u64>,
}

impl Omissions {
    pub fn new(decoder: &Decoder) -> Omissions {
        let remarks = decoder.table.iter().flat_map(|table| table.remarks.clone()).collect();
        Omissions { remarks, ..Omissions::default() }
    }

    #[inline]
    pub fn note(&mut self, record: &[u8], reading: &Reading, decoder: &Decoder) {
        for event in reading.events() {
            let is_follow = matches!(event.action, Action::Follow { .. });
            match event.time.filter(|&time| time > Time::ZERO) {
                _ if !is_follow && !event.action.is_windowed() => {}
                None => self.untimed += 1,
                Some(_) if is_follow => self.timed_follows += 1,
                Some(time) => {
                    self.timed_actions += 1;
                    while STEPS.get(self.step).is_some_and(|step| time.0 % step.0 != 0) {
                        self.step += 1;
                    }
                }
            }
            if let Action::Act(act) = &event.action {
                let is_full = self.act_kinds.len() > NAMED;
                match self.act_kinds.get_mut(&*act.kind) {
                    Some(count) => *count += 1,
                    None if is_full => {}
                    None => _ = self.act_kinds.insert(act.kind.to_string(), 1),
                }
            }
        }
        if let Reading::Other(found) = reading
            && matches!(found.format, Format::Table | Format::Mapped | Format::Debezium)
            && let explained = &mut self.explained[usize::from(!found.events.is_empty())]
            && *explained < EXPLAINED_ROWS
        {
            *explained += 1;
            self.explain(record, decoder.clone());
        }
    }

    fn explain(&mut self, record: &[u8], mut decoder: Decoder) {
        decoder.rules.explains = true;
        let Reading::Other(found) = decoder.decode(record) else { return };
        for remark in found.remarks {
            if self.remarks.len() < 25 * NAMED && !self.remarks.contains(&remark) {
                self.remarks.push(remark);
            }
        }
    }

    pub fn lines(&self) -> Vec<String> {
        let (mut lines, mut columns, mut hints, mut types) = (vec![], vec![], vec![], vec![]);
        for remark in &self.remarks {
            match remark {
                Remark::Layout(name) => lines.push(format!("it has the layout of {name}")),
                Remark::Note(note) => lines.push(note.clone()),
                Remark::UnusedType(pair) => types.push(format!("`{pair}`")),
                Remark::UnusedColumn(name, key) => {
                    columns.push(format!("{name:?}"));
                    hints.extend(key.map(|key| (key, name.escape_debug())));
                }
            }
        }
        if !self.act_kinds.is_empty() {
            let kinds = self.act_kinds.iter().map(|(kind, count)| format!("{count} {kind:?}"));
            lines.push(format!("acts by kind: {}", listed(kinds.collect())));
        }
        if !columns.is_empty() {
            let hints = hints.into_iter().unique_by(|hint| hint.0);
            let hints = hints.map(|(key, name)| format!("`input.mapping.{key}={name}`"));
            let hints = hints.take(3).join(" or ");
            let such_as = if hints.is_empty() { "" } else { ", such as " };
            lines.push(format!(
                "columns not used: {}; name one in `input.mapping` or `input.columns`{such_as}{hints}, or in `input.mapping.acts` to make acts of its items",
                listed(columns.into_iter().unique().collect())
            ));
        }
        if !types.is_empty() {
            lines.push(format!(
                "rows of some types are passed over; to read them, add to `input.mapping.types`: {}",
                listed(types)
            ));
        }
        if self.untimed > 0 {
            let what = match self.timed_follows + self.timed_actions {
                0 => "its events have no time column".into(),
                _ => format!("{} events have no time", self.untimed),
            };
            lines.push(format!(
                "{what}, so no signal can use their timing; if a column holds it, name it in `input.mapping.time` or `input.columns`, and if the posts' ids do, set `input.id_times`"
            ));
        }
        if let Some((_, unit)) = STEPS.get(self.step).filter(|_| self.timed_actions >= ENOUGH_TIMES)
        {
            lines.push(format!(
                "its times are whole {unit}, too coarse for lockstep, which compares seconds; name a finer column in `input.mapping.time`, or if the posts' ids hold the time, set `input.id_times`"
            ));
        }
        lines
    }
}

fn listed(names: Vec<String>) -> String {
    let more = if names.len() > NAMED { " and more" } else { "" };
    format!("{}{more}", names.iter().take(NAMED).join(", "))
}
