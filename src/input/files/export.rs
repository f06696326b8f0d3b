//! What a moderation tool exports: a table or JSON objects, each with an account, an action and
//! perhaps a time. `label` and `decision` events are such objects too.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use itertools::Itertools;
use serde_json::{Map, Value};

use super::unpack::unpack;
use crate::input::formats::table::{Style, TITLE_ROWS, check_ids, lines, settle_time_unit};
use crate::input::options::IdCheck;
use crate::input::rows::Role;
use crate::input::values::{Calendar, Field};
use crate::input::{DateOrder, Guesses, Options, charset};
use crate::model::time::Time;

/// For the account, the action and the time: the flag that names the column, and the names that it
/// may have otherwise, the likeliest first.
const COLUMNS: [(&str, &str); 3] = [
    (
        "--user-column",
        "subjectdid targetaccountid targetuserid did user userid account accountid subject target members",
    ),
    ("--action-column", "outcome action decision verdict label prior"),
    ("--time-column", "time decidedat createdat timestamp date"),
];

/// The names that the user gave to the columns of the account, the action and the time.
pub type Columns<'a> = [Option<&'a str>; 3];

#[derive(Debug, PartialEq)]
pub struct Entry {
    pub user: String,
    pub action: String,
    pub time: Option<Time>,
}

#[derive(Default)]
pub struct Export {
    pub entries: Vec<Entry>,
    /// How it was read, for the user to check.
    pub notes: Vec<String>,
}

/// Where it is in the file, and its cells by name.
type Row = (String, Map<String, Value>);

fn plain(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Which of `names` is the column in place `role` of [`COLUMNS`].
fn find<'a>(role: usize, chosen: Columns, names: &[&'a str]) -> Option<&'a str> {
    let wanted = chosen[role].map_or_else(|| COLUMNS[role].1.into(), plain);
    let names = names.iter().map(|&name| (plain(name), name)).collect_vec();
    wanted.split(' ').find_map(|wanted| Some(names.iter().find(|name| name.0 == wanted)?.1))
}

impl Export {
    pub fn read(path: &Path, chosen: Columns, options: &Options) -> Result<Export> {
        let (mut bytes, encoding) = (Vec::new(), options.encoding.map(|charset| charset.0));
        let (mut input, _) = unpack(Box::new(File::open(path)?), encoding)?;
        input.read_to_end(&mut bytes)?;
        let text = charset::text_of(&bytes);
        let is_json = text.trim_start().starts_with(['{', '[']);
        let rows = if is_json { objects(&text)? } else { table(&text, chosen)? };
        let (mut export, mut times, mut used, mut skipped) = (Export::default(), vec![], vec![], 0);
        let style = Style { decimal: options.decimal, ids: options.ids };
        for (place, row) in &rows {
            // As in a table of events, or `1001.0` here would not be the account `1001` there.
            let read = |role: Role, value: &Value| -> Result<Option<String>> {
                if is_json && value.is_string() {
                    return Ok(word(value));
                }
                match style.value(role, &word(value).unwrap_or_default()) {
                    Ok(Field::Text(text)) => Ok(Some(text.to_string())),
                    Ok(_) => Ok(None),
                    Err(reject) => bail!("{place}: {}", reject.reason),
                }
            };
            let names = row.keys().map(String::as_str).collect_vec();
            let [user, action, time] = [0, 1, 2].map(|role| find(role, chosen, &names));
            // As in `account,is_spam`.
            let other = names.iter().copied().filter(|&name| Some(name) != user).exactly_one();
            let action = action.or(other.ok().filter(|_| chosen[1].is_none() && time.is_none()));
            let cell = |name: Option<&str>| name.map_or(&Value::Null, |name| &row[name]);
            let users = match cell(user) {
                Value::Array(members) => &members[..],
                one => std::slice::from_ref(one),
            };
            let users = users.iter().filter_map(|user| read(Role::User, user).transpose());
            let users = users.collect::<Result<Vec<_>>>()?;
            // A `label` with a null prior clears the label.
            let is_cleared = action == Some("prior") && row["prior"].is_null();
            let said = word(cell(action)).or(is_cleared.then(|| "undo".into()));
            let Some(said) = said.filter(|_| !users.is_empty()) else {
                skipped += 1;
                continue;
            };
            if !used.contains(&[user, action, time]) {
                used.push([user, action, time]);
            }
            for user in users {
                export.entries.push(Entry { user, action: said.clone(), time: None });
                times.push((place, read(Role::Time, cell(time))?));
            }
        }
        let names = rows.iter().flat_map(|row| row.1.keys()).unique().take(20).join(", ");
        ensure!(!rows.is_empty(), "it has no rows, so check the export that made it");
        ensure!(
            !export.entries.is_empty(),
            "no row has both an account and an action; name their columns with `--user-column` and `--action-column`, from among: {names}"
        );
        if let Some(name) = chosen[2].filter(|_| used.iter().all(|columns| columns[2].is_none())) {
            bail!("`{}` names {name:?}, but the columns are: {names}", COLUMNS[2].0);
        }
        let [user, action, time] =
            [0, 1, 2].map(|role| used.iter().filter_map(|it| it[role]).unique().join("` or `"));
        let time = if time.is_empty() { "no times".into() } else { format!("times in `{time}`") };
        export.notes.push(format!("accounts in `{user}`, actions in `{action}`, {time}"));
        if skipped > 0 {
            export
                .notes
                .push(format!("passed over {skipped} rows without an account or an action"));
        }
        if !is_json && options.ids == IdCheck::Checked {
            let users = export.entries.iter().map(|entry| entry.user.as_str());
            check_ids(users, |user| format!("the account {user:?}")).map_err(anyhow::Error::msg)?;
        }
        export.set_times(&times, options)?;
        Ok(export)
    }

    fn set_times(&mut self, times: &[(&String, Option<String>)], options: &Options) -> Result<()> {
        let zone = options.time_zone.as_ref().map(|zone| zone.0.clone());
        let mut calendar = Calendar {
            zone,
            assumes_utc: true,
            unit: options.time_unit,
            order: options.date_order,
        };
        let cells = times.iter().filter_map(|time| time.1.as_deref());
        settle_time_unit(cells.clone(), &mut calendar, |time| format!("the time {time:?}"))
            .map_err(anyhow::Error::msg)?;
        // Any one date may show whether the day comes first.
        let mut guesses = Guesses::default();
        for time in cells {
            calendar.read(Field::Text(time.into()), &mut guesses).ok();
        }
        calendar.order = match guesses & (Guesses::DAY_FIRST | Guesses::MONTH_FIRST) {
            _ if calendar.order != DateOrder::Auto => calendar.order,
            Guesses::DAY_FIRST => DateOrder::DayFirst,
            Guesses::MONTH_FIRST => DateOrder::MonthFirst,
            _ => DateOrder::Auto,
        };
        for (entry, (place, time)) in self.entries.iter_mut().zip(times) {
            let field = time.as_ref().map_or(Field::Absent, |time| Field::Text(time.into()));
            let time = calendar.read(field, &mut guesses);
            entry.time = time.map_err(|reject| anyhow!("{place}: {}", reject.reason))?;
        }
        if guesses.contains(Guesses::UTC) {
            self.notes.push("times without a zone are UTC, unless `input.time_zone` is set".into());
        }
        Ok(())
    }
}

fn word(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()).filter(|text| !text.is_empty()),
        Value::Number(_) | Value::Bool(_) => Some(value.to_string()),
        _ => None,
    }
}

/// One after another, or in arrays.
fn objects(text: &str) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for value in serde_json::Deserializer::from_str(text).into_iter() {
        let values = match value.context("its JSON is broken")? {
            Value::Array(values) => values,
            value => vec![value],
        };
        for value in values {
            let place = format!("record {}", rows.len() + 1);
            let Value::Object(row) = value else { bail!("{place} is no JSON object") };
            rows.push((place, row));
        }
    }
    Ok(rows)
}

fn table(text: &str, chosen: Columns) -> Result<Vec<Row>> {
    let headed = b"\t;,|".iter().find_map(|&separator| {
        let lines = lines(text, separator);
        let at = lines.iter().take(TITLE_ROWS).position(|line| {
            line.width() >= 2
                && find(0, chosen, &line.cells.iter().map(|it| &**it).collect_vec()).is_some()
        });
        Some((at?, lines))
    });
    let first: String = text.lines().next().unwrap_or_default().chars().take(200).collect();
    let (at, lines) = headed.with_context(|| {
        format!(
            "it needs a header such as `user,action,time`, or `{}` to name the accounts' column; its first line is {first:?}",
            COLUMNS[0].0
        )
    })?;
    let (header, mut rows) = (&lines[at], Vec::new());
    for line in lines[at + 1..].iter().filter(|it| !it.is_comment && it.cells != header.cells) {
        let (place, [cells, columns]) =
            (format!("line {}", line.number), [line, header].map(|it| it.cells.len()));
        ensure!(
            cells >= header.width() && line.width() <= columns,
            "{place} has {cells} cells and the header {columns}; check its separators, and quote any cell that holds one"
        );
        let named = header.names().into_iter().zip(&line.cells).filter(|cell| !cell.0.is_empty());
        rows.push((place, named.map(|(name, cell)| (name, Value::from(&**cell))).collect()));
    }
    Ok(rows)
}
