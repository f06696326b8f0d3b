//! A table without a header that we know. Unless the settings name its columns, it must be an edge
//! list, and look like one: anything else would be read as follows that no one made.

use std::borrow::Cow;

use itertools::Itertools;

use super::sample::{Heading, SampleRow, TITLE_ROWS, column, lines, mostly, usual_width};
use super::values::is_number;
use crate::input::row_kind::RowKind;
use crate::input::rows::Role;
use crate::input::values::dates::read_clock;
use crate::input::values::{Calendar, Field};
use crate::input::{Format, Guesses, Options, Rules};

/// In 1973. A column of numbers this large holds times, and not weights.
const EARLIEST_TIME: f64 = 1e8;
/// Two ids, a weight, a date and a time of day.
const WIDEST: usize = 5;

pub fn heading<'a>(
    text: &'a str,
    separators: &[u8],
    options: &Options,
    rules: &Rules,
) -> Result<Heading<'a>, String> {
    let (separator, lines) = separate(text, separators).ok_or(
        "it is neither JSON nor a table with tabs, semicolons, commas or spaces; if it has another separator, set `input.separator`",
    )?;
    let all: Vec<_> = lines.iter().filter(|line| !line.is_comment).collect();
    let mut skipped = all.iter().take(TITLE_ROWS).take_while(|row| is_heading(row, &all)).count();
    let has_lists = options.adjacency == Some(true);
    if has_lists {
        // Rows of any length are data here, so only a name tells a header.
        let is_header =
            |row: &&&SampleRow| row.cell(0).len() > 2 && Role::of_name(row.cell(0)).is_some();
        skipped = all.iter().take(1).filter(is_header).count();
    }
    // Matrix Market gives the size of the matrix first.
    let is_matrix =
        text.trim_start_matches('\u{feff}').to_lowercase().starts_with("%%matrixmarket");
    skipped = skipped.max(usize::from(is_matrix)).min(all.len());
    let rows = &all[skipped..];
    let width = usual_width(rows.iter().map(|row| row.width()));
    let header = skipped.checked_sub(1).map(|last| all[last]).filter(|row| {
        !is_matrix
            && (row.width() >= width && separator != b' '
                || row.width() == width
                || rows.is_empty())
    });
    let is_told = !options.columns.is_empty() || rules.format == Format::Edges || has_lists;
    if !is_told {
        if let Some(header) = header.filter(|header| !heads_edges(header, rows)) {
            let names =
                header.cells.iter().take(30).map(|name| Field::Text(name.clone())).join(", ");
            return Err(format!(
                "line {}: the columns ({names}) do not tell who did what; name them in `input.mapping`, such as `input.mapping.user` and `input.mapping.target`, or in `input.columns`",
                header.number
            ));
        }
        check_edges(rows, width, separator, options.expects_graph)?;
    }
    let names = name_columns(
        if has_lists { &[] } else { rows },
        text.trim_start_matches('\u{feff}').starts_with('%'),
    );
    let start =
        rows.first().and_then(|first| lines.iter().position(|line| line.number == first.number));
    let has_header = header
        .is_some_and(|header| start.is_some_and(|start| lines[start - 1].number == header.number));
    Ok(Heading { separator, start: start.unwrap_or(lines.len()), lines, names, has_header })
}

/// The first separator that gives most rows two cells.
fn separate<'a>(text: &'a str, separators: &[u8]) -> Option<(u8, Vec<SampleRow<'a>>)> {
    let split = |separator, fits: fn(&SampleRow) -> bool| {
        let lines = lines(text, separator);
        let rows = lines.iter().filter(|line| !line.is_comment).collect_vec();
        // Titles must not outvote a short table, nor a last line that is cut short.
        let fitting = rows.iter().skip_while(|row| !fits(row)).collect_vec();
        let fits = rows.len() - fitting.len() <= TITLE_ROWS
            && mostly(fitting.first().into_iter().chain(&fitting), |row| fits(row));
        fits.then_some((separator, lines))
    };
    // KONECT mixes spaces and tabs, and NetworkX has commas among an edge's attributes.
    let is_spaced = |row: &SampleRow| {
        row.width() >= 2
            && (row.cells.iter().all(|cell| is_number(cell)) || row.text.contains(" {'"))
    };
    let spaced = separators.contains(&b' ').then(|| split(b' ', is_spaced)).flatten();
    spaced.or_else(|| {
        separators.iter().find_map(|&separator| split(separator, |row| row.width() >= 2))
    })
}

fn is_date(cell: &str) -> bool {
    let mut guesses = Guesses::default();
    !is_number(cell)
        && (Calendar::STANDARD.read(Field::Text(cell.into()), &mut guesses).is_ok()
            || guesses.contains(Guesses::EITHER_FIRST))
}

/// A title or a header: it has words where the other rows have numbers or dates.
fn is_heading(row: &SampleRow, rows: &[&SampleRow]) -> bool {
    let is_value = |cell: &str| is_number(cell) || is_date(cell);
    let others = &rows[rows.iter().position(|other| other.number == row.number).unwrap_or(0) + 1..];
    let has_word_for_value = |place: usize| {
        let cell = row.cell(place);
        let values = column(others, place).take(100);
        !super::values::is_nothing(cell) && !is_value(cell) && mostly(values, is_value)
    };
    let is_name = |cell: &str| cell.len() > 2 && Role::of_name(cell).is_some();
    if row.width() < 2 || (0..2).all(|place| is_number(row.cell(place))) {
        return row.width() < 2;
    }
    // One odd id among numbers is still an id, unless the row is set apart as a note.
    let stands_apart = row.cell(0).ends_with(':')
        || others.first().is_some_and(|next| next.number > row.number + 1);
    let is_prose = row.width() != usual_width(others.iter().map(|other| other.width()))
        && !others.is_empty()
        && row.text.contains(' ')
        && !others.iter().any(|other| other.cells.iter().take(2).any(|id| row.cells.contains(id)))
        && !row.text.contains(|c: char| c.is_ascii_digit());
    (0..2).any(has_word_for_value)
        && (stands_apart || !(0..2).any(|place| is_number(row.cell(place))))
        || (2..row.width().min(WIDEST)).any(has_word_for_value)
        || row.number == rows[0].number && row.cells.iter().take(2).any(|cell| is_name(cell))
        || is_prose
}

/// Whatever they are called, two columns of numbers are edges, unless a name says otherwise.
fn heads_edges(header: &SampleRow, rows: &[&SampleRow]) -> bool {
    let role = |place| Role::of_name(header.cell(place));
    (0..2).all(|place| role(place).is_none() && mostly(column(rows, place), is_number))
        && (2..header.width()).all(|place| matches!(role(place), Some(Role::Weight | Role::Time)))
}

fn check_edges(
    rows: &[&SampleRow],
    width: usize,
    separator: u8,
    expects_graph: bool,
) -> Result<(), String> {
    let refuse = |cause: &str, remedy: &str| {
        let line = rows.first().map_or(1, |row| row.number);
        Err(format!("line {line}: it is not JSON and has no header, and {cause}; {remedy}"))
    };
    let is_type = |cell| matches!(RowKind::of_word(cell), Some(RowKind::Event(_)));
    if (0..width).any(|place| mostly(column(rows, place), is_type)) {
        return refuse(
            "its rows seem to be events",
            "name its columns in `input.columns`, such as `type,user,target,time`",
        );
    }
    if (0..2).any(|place| mostly(column(rows, place), is_date)) {
        return refuse(
            "it has dates where an edge list has ids",
            "name its columns in `input.columns`, such as `time,user,post`",
        );
    }
    if rows.iter().filter(|row| row.width() > width.max(4)).count() > 1.max(rows.len() / 20)
        || rows.iter().map(|row| row.width()).unique().count() > 4
    {
        return refuse(
            "its rows differ in length, as in an adjacency list",
            "if each line is an account and all that it follows, set `input.adjacency` to true",
        );
    }
    let is_bit = |cell: &Cow<str>| matches!(&**cell, "0" | "1");
    if width > 2 && rows.len() == width && rows.iter().all(|row| row.cells.iter().all(is_bit)) {
        return refuse("it seems to be an adjacency matrix", "write one edge on each line");
    }
    if expects_graph {
        return Ok(());
    }
    if width > WIDEST {
        return refuse(
            "it has more columns than an edge list",
            "name them in `input.columns`, such as `post,user,-,repost_of,-,text,time`, or set `input.adjacency` to true",
        );
    }
    // Any two words could be two accounts. In a graph, some account is in more than one edge.
    let has_digits =
        |place| mostly(column(rows, place), |id| id.contains(|c: char| c.is_ascii_digit()));
    let pairs = rows.iter().map(|row| [row.cell(0), row.cell(1)]).unique();
    let is_graph = !pairs.flatten().all_unique()
        && (2..width).all(|place| {
            has_digits(place) || width <= 3 && rows.iter().all(|row| row.width() == width)
        });
    let is_one_edge = rows.len() == 1 && separator != b' ';
    if !(is_one_edge || has_digits(0) && has_digits(1) || is_graph) {
        return refuse(
            "its rows share no account, as those of an edge list would",
            "if it is one, set `input.format` to `edges`, or for an adjacency list `input.adjacency` to true",
        );
    }
    Ok(())
}

/// Two ids, then maybe a weight and a time, which in KONECT's files always come in that order.
fn name_columns(rows: &[&SampleRow], is_konect: bool) -> Vec<String> {
    let mut names = vec!["user", "target"];
    let widest = rows.iter().map(|row| row.width()).max().unwrap_or(0);
    for place in 2..widest.min(WIDEST) {
        let is = |passes: &dyn Fn(&str) -> bool| mostly(column(rows, place), passes);
        let is_large = |cell: &str| cell.parse().is_ok_and(|number: f64| number >= EARLIEST_TIME);
        let name = match place {
            2 if is_konect => "weight",
            3 if is_konect && is(&is_number) => "time",
            _ if names.last() == Some(&"time") && is(&|cell| read_clock(cell).is_some()) => {
                names[place - 1] = "date";
                "time"
            }
            _ if is(&is_large) || is(&is_date) => "time",
            2 | 3 if is(&is_number) && (place == 2 || names[2] == "time") => "weight",
            _ => "-",
        };
        names.push(if names.contains(&name) { "-" } else { name });
    }
    names.into_iter().map(String::from).collect()
}
