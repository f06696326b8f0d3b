//! What only a whole column can show: that its values mean something else than each would alone.

use super::sample::{SampleRow, column};
use super::values::{Style, is_number, shown_mark, ungrouped};
use crate::input::Rules;
use crate::input::options::{Decimal, IdCheck, TimeUnit};
use crate::input::rows::{Columns, Role};
use crate::input::values::dates::{self, Calendar};

/// A spreadsheet's numbers for the days from 1982 to 2064. As Unix time they all lie in one day.
const SPREADSHEET_DAYS: std::ops::Range<f64> = 30_000.0..60_000.0;
/// A spreadsheet keeps this many digits of a number, and writes zeros for the rest.
const KEPT_DIGITS: usize = 15;

pub fn columns(names: &[String], rules: &Rules) -> Result<Columns, String> {
    let mapping = &rules.mapping;
    let columns = Columns::find(names, mapping).map_err(|reject| reject.reason)?;
    let listed =
        || names.iter().take(30).map(|name| format!("{name:.60}")).collect::<Vec<_>>().join(", ");
    for role in Role::all().filter(|&role| columns.place(role).is_none()) {
        if let Some(name) = role.mapped(mapping) {
            return Err(format!(
                "it has no column `{name}`, which the mapping gives as `{}`; choose among {}",
                role.name(),
                listed()
            ));
        }
    }
    if columns.acts().len() < mapping.acts.len() {
        return Err(format!(
            "it lacks a column that the mapping gives in `acts`; choose among {}",
            listed()
        ));
    }
    if !columns.are_usable(rules) {
        return Err(format!(
            "the columns ({}) do not tell who did what; in `input.columns`, name `user` and one of `target`, `post` and `type`",
            listed()
        ));
    }
    Ok(columns)
}

/// Chooses the decimal mark and the unit of time where the rows show them.
pub fn settle(
    rows: &[&SampleRow],
    columns: &Columns,
    style: &mut Style,
    calendar: &mut Calendar,
) -> Result<(), String> {
    let cells = |role| columns.place(role).into_iter().flat_map(|place| column(rows, place));
    let first = |role, cell: &str| {
        let holds =
            |row: &&&SampleRow| columns.place(role).is_some_and(|place| row.cell(place) == cell);
        format!(
            "line {}: `{}` ({cell:?})",
            rows.iter().find(holds).map_or(1, |row| row.number),
            role.name()
        )
    };
    if style.decimal == Decimal::Auto {
        let numbers =
            [Role::Weight, Role::Prior, Role::Confidence, Role::Time].into_iter().flat_map(cells);
        let marks: Vec<_> = numbers.filter(|cell| is_number(cell)).filter_map(shown_mark).collect();
        style.decimal = match (marks.contains(&'.'), marks.contains(&',')) {
            (true, false) => Decimal::Point,
            (false, true) => Decimal::Comma,
            _ => Decimal::Auto,
        };
    }
    settle_time_unit(cells(Role::Time), calendar, |time| first(Role::Time, time))?;
    let is_checked =
        |role: &Role| role.is_id() && role.is_common() && style.ids == IdCheck::Checked;
    Role::all().filter(is_checked).try_for_each(|role| check_ids(cells(role), |id| first(role, id)))
}

/// Chooses the unit of a column of times, if it is open and they show it. `first` says where a cell is.
pub fn settle_time_unit<'a>(
    cells: impl Iterator<Item = &'a str> + Clone,
    calendar: &mut Calendar,
    first: impl Fn(&str) -> String,
) -> Result<(), String> {
    let mut times = cells.filter(|cell| is_number(cell)).peekable();
    if let (TimeUnit::Auto, Some(&time)) = (calendar.unit, times.peek()) {
        let is_day = |cell: &str| {
            cell.replace(',', ".").parse().is_ok_and(|day| SPREADSHEET_DAYS.contains(&day))
        };
        if times.clone().all(is_day) {
            return Err(format!(
                "{} may be a spreadsheet's number for a date, or seconds; set `input.time_unit` to `spreadsheet` or `s`",
                first(time)
            ));
        }
        if times.all(|cell| dates::digits(cell).is_some()) {
            calendar.unit = TimeUnit::Yyyymmdd;
        }
    }
    Ok(())
}

/// Refuses a column of ids that a spreadsheet has spoilt. `first` says where a cell is.
pub fn check_ids<'a>(
    ids: impl Iterator<Item = &'a str> + Clone,
    first: impl Fn(&str) -> String,
) -> Result<(), String> {
    let is_grouped = |id: &&str| ungrouped(id, '.').is_some();
    if let Some(id) = ids.clone().find(is_grouped)
        && ids.clone().all(|id| is_grouped(&id) || id.len() <= 3)
    {
        return Err(format!(
            "{} seems to be a number with points between its thousands; export the column as text, or set `input.ids` to `as-written`",
            first(id)
        ));
    }
    let is_long =
        |id: &&str| id.len() >= KEPT_DIGITS + 3 && id.bytes().all(|byte| byte.is_ascii_digit());
    let mut long = ids.filter(is_long);
    let distinct: std::collections::BTreeSet<_> = long.clone().collect();
    // By chance, one id in a thousand ends so.
    if distinct.len() >= 3
        && distinct.iter().all(|id| id[KEPT_DIGITS..].bytes().all(|digit| digit == b'0'))
    {
        return Err(format!(
            "{} and the other long ids end in zeros, as a spreadsheet leaves them; export the column as text, or set `input.ids` to `as-written`",
            first(long.next().unwrap_or_default())
        ));
    }
    Ok(())
}
