//! Edge lists and tables of events. `layout` works out from a file's start how it is laid out,
//! and each row then decodes on its own.

mod adjacency;
mod cells;
mod checks;
mod headless;
mod layout;
mod meaning;
mod sample;
mod values;

pub use cells::row_length;
pub use checks::{check_ids, settle_time_unit};
pub use layout::{find_header, work_out};
pub use sample::{TITLE_ROWS, lines};
pub use values::Style;

use super::native::check_size;
use crate::input::row_kind::{FOLLOW, RowKind, UNFOLLOW};
use crate::input::rows::{Columns, Role, Row, RowChange};
use crate::input::values::Field;
use crate::input::{Cause, Extract, Format, Reject, Remark, Rules, Unused, limits};
use crate::model::row_version::Operation;
use crate::model::time::Time;

#[derive(Clone, Debug)]
pub struct TableLayout {
    pub separator: u8,
    /// The rows of data begin on this line.
    pub first_line: u64,
    /// What was chosen, for the user to check.
    pub description: String,
    pub remarks: Vec<Remark>,
    /// Its rows are history that is loaded in bulk, whatever time they get from their neighbours.
    is_timeless: bool,
    /// Kept to pass over its repeats where files were joined. Empty if there is none.
    header: Vec<String>,
    columns: Columns,
    /// How many cells a row may have.
    widths: std::ops::RangeInclusive<usize>,
    style: Style,
    /// Set if every row is an edge.
    edges: Option<Edges>,
    /// The accounts are numbers, so a row that starts with "Total" is none of theirs.
    has_numbered_users: bool,
}

#[derive(Clone, Copy, Debug)]
struct Edges {
    targets: adjacency::Targets,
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
        let widest = if *self.widths.end() == usize::MAX { 2 } else { *self.widths.end() };
        // Under a header, a full row that starts with # may hold a hashtag.
        if sample::is_comment(text)
            && (self.header.is_empty() || width < widest || text.starts_with("# "))
        {
            return Ok(());
        }
        let cells = cells.ok_or_else(|| {
            broken("a quoted cell is not closed; write a quote inside one as two quotes".into())
        })?;
        let filled = sample::filled_width(&cells);
        let is_header = cells.iter().take(filled).eq(self.header.iter().take(filled.max(2)));
        if filled == 0 || is_header || sample::is_rule(text) {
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
        found.format = if self.edges.is_some() { Format::Edges } else { Format::Table };
        let Some(edges) = self.edges else { return self.row(&cells, rules)?.read(found) };
        if edges.targets == adjacency::Targets::One {
            return edges.read(self.row(&cells, rules)?, found);
        }
        for cells in edges.targets.split(&cells, &self.columns) {
            edges.read(self.row(&cells, rules)?, found)?;
        }
        Ok(())
    }

    fn row<'a>(&self, cells: &[impl AsRef<str>], rules: &'a Rules) -> Result<Row<'a>, Reject> {
        let cell =
            |role, place: usize| self.style.value(role, cells.get(place).map_or("", AsRef::as_ref));
        // An edge without a time has always been there.
        let is_old = self.edges.is_some() && self.columns.place(Role::Time).is_none();
        let change = RowChange {
            time: is_old.then_some(Time::ZERO),
            operation: if self.is_timeless { Operation::Snapshot } else { Operation::Insert },
            ..RowChange::default()
        };
        Row::new(self.columns.clone(), change, rules, cell)
    }
}

impl Edges {
    fn read(self, mut row: Row, found: &mut Extract) -> Result<(), Reject> {
        // A loop only makes its account exist, and some lists give it the weight 0 for that.
        if row.get(Role::User) == row.get(Role::Target) && !self.negative_removes {
            row.take(Role::Weight);
        }
        let is_negative = matches!(row.get(Role::Weight), Field::Text(weight) if weight.parse().is_ok_and(|weight: f64| weight <= 0.0));
        match (is_negative, self.negative_removes) {
            (false, _) if self.undirected => row.read_as(RowKind::Friendship, found),
            (false, _) => row.read_as(FOLLOW, found),
            (true, false) => found.pass_over(Unused::NegativeEdge),
            (true, true) => {
                if self.undirected {
                    row.clone().reversed().read_as(UNFOLLOW, found)?;
                }
                row.read_as(UNFOLLOW, found)
            }
        }
    }
}
