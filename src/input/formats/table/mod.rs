//! Edge lists and tables of events. `layout` works out from a file's start how it is laid out,
//! and each row then decodes on its own.

mod cells;
mod checks;
mod headless;
mod layout;
mod sample;
mod values;

pub use cells::row_length;
pub use layout::{find_header, work_out};

use super::native::check_size;
use crate::input::row_kind::{FOLLOW, RowKind, UNFOLLOW};
use crate::input::rows::{Columns, Role, Row, RowChange};
use crate::input::values::Field;
use crate::input::{Cause, Extract, Format, Reject, Rules, Unused, limits};
use crate::model::time::Time;

#[derive(Clone, Debug)]
pub struct TableLayout {
    pub separator: u8,
    /// The rows of data begin on this line.
    pub first_line: u64,
    /// What was chosen, for the user to check.
    pub description: String,
    /// Kept to pass over its repeats where files were joined. Empty if there is none.
    header: Vec<String>,
    columns: Columns,
    /// How many cells a row may have.
    widths: std::ops::RangeInclusive<usize>,
    style: values::Style,
    /// Set if every row is an edge.
    edges: Option<Edges>,
    /// The accounts are numbers, so a row that starts with "Total" is none of theirs.
    has_numbered_users: bool,
}

#[derive(Clone, Copy, Debug)]
struct Edges {
    undirected: bool,
    /// In KONECT's dynamic networks, the weight -1 takes an edge away.
    negative_removes: bool,
}

impl TableLayout {
    pub fn read(&self, record: &[u8], rules: &Rules, found: &mut Extract) -> Result<(), Reject> {
        check_size(record.len(), limits::RECORD_BYTES)?;
        let broken = |reason: String| Cause::BadField.because(reason);
        let text = str::from_utf8(record).map_err(|error| {
            let byte = error.valid_up_to() + 1;
            broken(format!("byte {byte} is neither UTF-8 nor Windows-1252; set `input.encoding`"))
        })?;
        let cells = cells::cells(text, self.separator);
        let width = cells.as_ref().map_or(0, |cells| cells.len());
        // Under a header, a full row that starts with # may hold a hashtag.
        if sample::is_comment(text)
            && (self.header.is_empty() || width < *self.widths.end() || text.starts_with("# "))
        {
            return Ok(());
        }
        let cells = cells.ok_or_else(|| {
            broken("a quoted cell is not closed; write a quote inside one as two quotes".into())
        })?;
        let filled = sample::filled_width(&cells);
        if filled == 0 || cells.iter().take(filled).eq(self.header.iter().take(filled.max(2))) {
            return Ok(());
        }
        if width < *self.widths.start() || filled > *self.widths.end() {
            return Err(broken(format!(
                "the row has {width} cells and the table {} columns; check its separators, and quote any cell that holds one",
                self.widths.end()
            )));
        }
        if self.has_numbered_users
            && cells[0].get(..5).is_some_and(|start| start.eq_ignore_ascii_case("total"))
        {
            return Err(broken("the row holds totals, and is no event; delete it".into()));
        }
        let cell =
            |role, place: usize| self.style.value(role, cells.get(place).map_or("", |cell| cell));
        // An edge without a time has always been there.
        let is_timeless = self.edges.is_some() && self.columns.place(Role::Time).is_none();
        let change = RowChange { time: is_timeless.then_some(Time::ZERO), ..RowChange::default() };
        let mut row = Row::new(self.columns, change, rules, cell)?;
        found.format = if self.edges.is_some() { Format::Edges } else { Format::Table };
        let Some(edges) = self.edges else { return row.read(found) };
        // A loop only makes its account exist, and some lists give it the weight 0 for that.
        if row.get(Role::User) == row.get(Role::Target) && !edges.negative_removes {
            row.take(Role::Weight);
        }
        let is_negative = matches!(row.get(Role::Weight), Field::Text(weight) if weight.parse().is_ok_and(|weight: f64| weight <= 0.0));
        match (is_negative, edges.negative_removes) {
            (false, _) if edges.undirected => row.read_as(RowKind::Friendship, found),
            (false, _) => row.read_as(FOLLOW, found),
            (true, false) => found.pass_over(Unused::NegativeEdge),
            (true, true) => {
                if edges.undirected {
                    row.clone().reversed().read_as(UNFOLLOW, found)?;
                }
                row.read_as(UNFOLLOW, found)
            }
        }
    }
}
