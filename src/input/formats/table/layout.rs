//! Works out a table's separator, header and columns from its start.

use itertools::Itertools;

use super::sample::{Heading, SampleRow, TITLE_ROWS, column, lines, mostly, usual_width};
use super::values::{Style, is_number};
use super::{Edges, TableLayout, adjacency, checks, headless, meaning};
use crate::input::row_kind::{FOLLOW, RowKind};
use crate::input::rows::{Columns, Role};
use crate::input::{Options, Remark, Rules};

/// A space is tried last, as any title has some.
const SEPARATORS: [u8; 5] = *b"\t;,| ";

fn separators(text: &str, options: &Options) -> Vec<u8> {
    // Excel's own way to say it.
    let first = text.trim_start_matches(['\u{feff}', '"']).as_bytes();
    let declared = first
        .strip_prefix(b"sep=")
        .and_then(<[u8]>::first)
        .filter(|mark| mark.is_ascii_punctuation() || **mark == b'\t');
    let chosen = options.separator.map(|separator| separator.0).or(declared.copied());
    chosen.map_or(SEPARATORS.into(), |mark| vec![mark])
}

/// The first row whose cells name the columns of an event.
pub fn find_header<'a>(text: &'a str, options: &Options, rules: &Rules) -> Option<Heading<'a>> {
    separators(text, options).into_iter().find_map(|separator| {
        let lines = lines(text, separator);
        let is_header = |&at: &usize| {
            let (line, next) = (&lines[at], lines.get(at + 1));
            // Any words may stand in a comment or between spaces, so there the rows must agree.
            let fits = next.is_some_and(|next| {
                !next.is_comment
                    && (next.width() == line.width()
                        || !line.is_comment
                            && mostly(&line.cells, |cell| Role::of_name(cell).is_some()))
            });
            let is_usable = match Columns::find(&line.cells, &rules.mapping) {
                Ok(columns) => columns.are_usable(rules),
                Err(_) => separator != b' ' && !line.is_comment && at == 0,
            };
            line.width() >= 2 && is_usable && (fits || !line.is_comment && separator != b' ')
        };
        let rows = (0..lines.len()).filter(|&at| !lines[at].is_comment);
        let end = rows.take(TITLE_ROWS).last().map_or(0, |last| last + 1);
        let at = (0..end).find(is_header)?;
        let names = lines[at].names();
        Some(Heading { separator, lines, start: at + 1, names, has_header: true })
    })
}

/// The layout of the table that starts with `text`, or why it cannot be read. Sets the unit of time
/// in `rules`, if the rows show it.
pub fn work_out(text: &str, options: &Options, rules: &mut Rules) -> Result<TableLayout, String> {
    let mut heading = match find_header(text, options, rules) {
        Some(heading) => heading,
        None => headless::heading(text, &separators(text, options), options, rules)?,
    };
    let above = &heading.lines[..heading.start];
    let header = above.last().filter(|_| heading.has_header).map_or(Vec::new(), SampleRow::names);
    let rows: Vec<_> =
        heading.lines[heading.start..].iter().filter(|line| !line.is_comment).collect();
    if !options.columns.is_empty() {
        heading.names.clone_from(&options.columns);
    } else if heading.has_header && has_row_names(&rows, heading.names.len()) {
        heading.names.insert(0, String::new());
    }
    let Heading { separator, ref names, .. } = heading;
    let mut columns = checks::columns(names, rules)?;
    if !rules.is_mapped && only_numbers_rows(&rows, names, &columns) {
        columns.forget(Role::Id);
    }
    if !options.weights {
        columns.forget(Role::Weight);
    }

    let mut style = Style { decimal: options.decimal, ids: options.ids };
    checks::settle(&rows, &columns, &mut style, &mut rules.calendar)?;
    let doubt = meaning::settle(&rows, names, &mut columns, rules)?;
    let kind = meaning::kind(&columns, rules);
    let comments =
        above.iter().filter(|line| line.is_comment).map(|line| line.text.to_lowercase()).join(" ");
    let says = |word| comments.split(|c: char| !c.is_alphabetic()).any(|said| said == word);
    let is_edge_list =
        kind == Some(FOLLOW) && !columns.has(Role::Deleted) && !columns.has(Role::Dropped);
    if is_edge_list && comments.starts_with("% bip") && options.columns.is_empty() {
        return Err("it is a bipartite graph, whose two sides are numbered apart; if they are accounts and the posts that they share, set `input.columns` to `user,post`".into());
    }
    let is_named = heading.has_header && header == *names || !options.columns.is_empty();
    let (targets, other_doubt) = match is_edge_list {
        true => adjacency::targets(&rows, &columns, is_named.then_some(names.len()), options)?,
        false => Default::default(),
    };
    let edges = is_edge_list.then(|| Edges {
        targets,
        undirected: options.undirected.unwrap_or(
            comments.starts_with("% sym")
                || says("undirected") && !says("directed")
                || comments.starts_with("%%") && says("symmetric"),
        ),
        negative_removes: comments.starts_with("% ") && says("dynamic"),
    });

    let usual = usual_width(rows.iter().map(|row| row.cells.len()));
    let widths = match heading.has_header && options.columns.is_empty() {
        _ if targets == adjacency::Targets::ToTheEnd => 1..=usize::MAX,
        // Where most rows are full, a short one has lost a cell, and no one knows which.
        true if usual >= names.len() => {
            names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1)..=names.len()
        }
        true => 1..=names.len(),
        false => 1..=names.len().max(usual),
    };
    let has_numbered_users =
        columns.place(Role::User).is_some_and(|place| mostly(column(&rows, place), is_number));
    let first_line = heading
        .lines
        .get(heading.start)
        .map_or_else(|| above.last().map_or(1, |line| line.number + 1), |line| line.number);
    let what = match (edges, kind) {
        (Some(Edges { undirected: true, .. }), _) => "follows in both directions".into(),
        (Some(_), _) => "follows".into(),
        _ if columns.has_references() && !columns.has(Role::Type) => {
            "posts and what they share".into()
        }
        (_, Some(RowKind::Event(name))) => format!("{name} events"),
        (_, Some(RowKind::Account)) => "profiles".into(),
        _ => "events".into(),
    };
    let description = format!(
        "{what} from line {first_line} on, separated by {}, with {}{}",
        match separator {
            b' ' => "white space".into(),
            b'\t' => "tabs".into(),
            mark => format!("`{}`", char::from(mark)),
        },
        columns.describe(names, kind, &rules.mapping),
        match (heading.has_header || !options.columns.is_empty(), columns.has(Role::Time)) {
            (true, _) => "",
            (false, true) => " (if they are reposts, set `input.columns` to `user,post,time`)",
            (false, false) => " (`input.columns` can name them otherwise)",
        },
    );
    // The user has passed over the columns that `input.columns` leaves out.
    let shown = names.iter().zip(1..).map(|(name, number)| match &**name {
        "-" if options.columns.is_empty() => format!("column {number}"),
        "-" => String::new(),
        name => name.into(),
    });
    let mut remarks = columns.remarks(&shown.collect_vec(), kind, &rules.mapping);
    remarks.extend(doubt.into_iter().chain(other_doubt).map(Remark::Note));
    let is_timed = |role| columns.place(role).is_some_and(|at| column(&rows, at).next().is_some());
    Ok(TableLayout {
        remarks,
        is_timeless: !is_timed(Role::Time) && !is_timed(Role::Date),
        separator,
        first_line,
        description,
        header,
        columns,
        widths,
        style,
        edges,
        has_numbered_users,
    })
}

/// Where no row takes another back, an `id` may just count the rows of this one file. The same
/// number in the next file would pass for a new version of the record.
fn only_numbers_rows(rows: &[&SampleRow], names: &[String], columns: &Columns) -> bool {
    let is_gephi =
        |place| mostly(column(rows, place), |kind| kind.to_lowercase().ends_with("directed"));
    columns.place(Role::Id).is_some_and(|place| names[place].eq_ignore_ascii_case("id"))
        && (columns.has(Role::Target) || columns.has(Role::Post))
        && columns.place(Role::Type).is_none_or(is_gephi)
        && !columns.has(Role::Deleted)
        && !columns.has(Role::Dropped)
}

/// R numbers the rows in a first column that the header leaves out.
fn has_row_names(rows: &[&SampleRow], columns: usize) -> bool {
    let is_numbered = |(at, row): (usize, &&SampleRow)| {
        row.width() == columns + 1 && row.cell(0) == (at + 1).to_string()
    };
    !rows.is_empty() && rows.iter().enumerate().all(is_numbered)
}
