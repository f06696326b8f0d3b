//! Adjacency lists, in which a line is an account and all that it follows. Read as an edge list,
//! one would lose most of its edges without a sign.

use std::borrow::Cow;

use hashbrown::HashSet;
use itertools::Itertools;

use super::sample::{SampleRow, column, mostly};
use super::values::{is_nothing, is_number};
use crate::input::Options;
use crate::input::rows::{Columns, Role};
use crate::input::values::lists;

const REMEDY: &str =
    "if it is an adjacency list, set `input.adjacency` to true, and if not, to false";

/// So many weights would not all be accounts, and mostly differ.
const MANY_ROWS: usize = 10;
/// No weight or time of this many digits is also an account by chance.
const LONG_ID: usize = 5;

/// Where the accounts are that a row's account follows.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Targets {
    #[default]
    One,
    InOneCell,
    /// In every cell from the target's on.
    ToTheEnd,
}

/// `named` is how many columns have names that we know. Also returns a doubt that is too weak to
/// refuse the file.
pub fn targets(
    rows: &[&SampleRow],
    columns: &Columns,
    named: Option<usize>,
    options: &Options,
) -> Result<(Targets, Option<String>), String> {
    let (Some(user), Some(target)) = (columns.place(Role::User), columns.place(Role::Target))
    else {
        return Ok(Default::default());
    };
    let is_wide = rows.iter().any(|row| row.width() > named.unwrap_or(2));
    let is_list = |cell: &str| cell.starts_with('[') && cell.ends_with(']');
    match options.adjacency {
        Some(false) => return Ok(Default::default()),
        Some(true) if is_wide => return Ok((Targets::ToTheEnd, None)),
        None if is_wide || !mostly(column(rows, target), is_list) => {}
        _ => return Ok((Targets::InOneCell, None)),
    }
    let refuse = |row: &SampleRow| {
        Err(format!(
            "line {}: the row seems to name several accounts that one follows; {REMEDY}",
            row.number
        ))
    };
    let accounts: HashSet<_> = column(rows, user).collect();
    let is_account = |cell: &str| accounts.contains(cell);
    let lists_accounts = |row: &&SampleRow| {
        let (cell, items) = (row.cell(target), lists::items(row.cell(target)).unwrap_or_default());
        let known = items.iter().filter(|item| is_account(item)).count();
        // A name may hold a space, and a number a comma.
        items.len() > 1 && !is_account(cell) && known > usize::from(is_number(cell))
    };
    let is_each_once = column(rows, user).all_unique();
    let is_headed =
        |row: &&SampleRow| row.cell(user).ends_with(':') || row.cell(user).contains(": ");
    let listing = rows.iter().copied().find(lists_accounts).filter(|_| is_each_once);
    if let Some(row) = listing.or(mostly(rows, is_headed).then(|| rows[0])) {
        return refuse(row);
    }
    if !is_wide || !is_each_once || rows.len() < 2 {
        return Ok(Default::default());
    }
    // Each account starts one line only, so the further cells decide.
    let accounts: HashSet<_> = column(rows, user).chain(column(rows, target)).collect();
    let further = |row: &&SampleRow| {
        let cells = row.cells.iter().skip(named.unwrap_or(2)).filter(|cell| !is_nothing(cell));
        cells.map(|cell| cell.to_string()).collect_vec()
    };
    let cells = rows.iter().flat_map(further).collect_vec();
    let could_be_ids = cells.iter().all(|cell| !is_number(cell) || cell.parse::<u128>().is_ok())
        && rows
            .iter()
            .all(|row| further(row).iter().all(|cell| !row.cells[..2].contains(&cell.into())));
    let names_account =
        |row: &&SampleRow| further(row).iter().any(|cell| accounts.contains(&**cell));
    // Among numbered accounts, small weights are accounts too.
    let is_known = |cell: &&String| accounts.contains(cell.as_str());
    let is_unlike_weights =
        cells.iter().filter(is_known).any(|id| !is_number(id) || id.len() >= LONG_ID)
            || !columns.has(Role::Time)
                && (rows.iter().any(|row| row.width() != 3)
                    || 2 * cells.iter().filter(is_known).unique().count()
                        > rows.len().max(MANY_ROWS));
    match rows.iter().copied().find(names_account) {
        _ if !could_be_ids => Ok(Default::default()),
        Some(row) if is_unlike_weights => refuse(row),
        _ if columns.has(Role::Time) => Ok(Default::default()),
        _ => Ok((
            Targets::One,
            Some(format!(
                "no account starts two lines, and only the second cell is read as one; {REMEDY}"
            )),
        )),
    }
}

impl Targets {
    /// A row of its own for each target. An account without any gets a loop, to make it exist.
    pub fn split(self, cells: &[Cow<str>], columns: &Columns) -> impl Iterator<Item = Vec<String>> {
        let [user, target] =
            [Role::User, Role::Target].map(|role| columns.place(role).unwrap_or(0));
        let last = Role::all().filter_map(|role| columns.place(role)).max().unwrap_or(0);
        let cell = |at: usize| cells.get(at).map_or("", |cell| cell);
        let mut row = (0..=last).map(|at| cell(at).to_owned()).collect_vec();
        let (account, first) = cell(user).split_once(": ").unwrap_or((cell(user), ""));
        let mut targets = match self {
            Targets::ToTheEnd => {
                let rest = (target..cells.len()).filter(|&at| at == target || at > last).map(cell);
                rest.map(|cell| cell.trim_matches(['[', ']', ',']).to_owned()).collect()
            }
            _ => lists::items(cell(target)).unwrap_or_else(|| vec![cell(target).into()]),
        };
        row[user] = account.trim_end_matches(':').into();
        targets.insert(0, first.trim().into());
        targets.retain(|target| !is_nothing(target));
        if targets.is_empty() {
            targets.push(row[user].clone());
        }
        targets.into_iter().map(move |one| {
            row[target] = one;
            row.clone()
        })
    }
}
