//! What a table's first rows show of their own meaning, where the names of the columns would
//! mislead. Above all, a post must not pass for a repost of itself, nor a repost for a post.

use hashbrown::HashSet;
use itertools::Itertools;

use super::sample::{SampleRow, column, mostly};
use super::values::is_nothing;
use crate::input::Rules;
use crate::input::row_kind::{POST, REPOST, RowKind, plain};
use crate::input::rows::{Columns, Role, is_yes};
use crate::input::values::Field;

/// Among this many reposts, some two would share a post.
const MANY_ROWS: usize = 20;
/// What tools write in place of the items themselves.
const SUMMARIES: [&str; 12] = [
    "true",
    "false",
    "yes",
    "no",
    "photo",
    "image",
    "video",
    "gif",
    "animatedgif",
    "text",
    "link",
    "none",
];

fn is_summary(cell: &str) -> bool {
    cell.parse().is_ok_and(|count: f64| count < 100.0) || SUMMARIES.contains(&&*plain(cell))
}

/// What every row is, unless a column says.
pub fn kind(columns: &Columns, rules: &Rules) -> Option<RowKind> {
    match rules.mapping.stated_type() {
        Some(word) => RowKind::of_word(word),
        None => columns.implied(rules.hint).filter(|_| !columns.has(Role::Type)),
    }
}

/// Corrects `columns`, or refuses them. Returns a doubt that is too weak for either.
pub fn settle(
    rows: &[&SampleRow],
    names: &[String],
    columns: &mut Columns,
    rules: &Rules,
) -> Result<Option<String>, String> {
    let mapping = &rules.mapping;
    // As items, counts and flags would tie all posts together.
    for role in Role::all().filter(|role| role.is_list() && !role.is_set(mapping)) {
        let mut cells = columns.place(role).into_iter().flat_map(|at| column(rows, at)).peekable();
        if cells.peek().is_some() && cells.all(is_summary) {
            columns.forget(role);
        }
    }
    if columns.has(Role::RepostOf) || columns.has(Role::References) {
        return Ok(None);
    }
    let cell = |row: &SampleRow, role| columns.place(role).map_or("", |at| row.cell(at)).to_owned();
    let name = |role| columns.place(role).map_or("", |place| &names[place]);
    let is_flagged = |row: &&SampleRow| is_yes(&Field::Text(cell(row, Role::IsRepost).into()));
    let is_copy = |row: &&SampleRow| cell(row, Role::Text).starts_with("RT @");
    let is_typed = |row: &&SampleRow| RowKind::of_word(&cell(row, Role::Type)) == Some(REPOST);
    let pairs = rows.iter().map(|row| (cell(row, Role::Post), cell(row, Role::User))).unique();
    let has_own_posts = columns.has(Role::Post) && pairs.map(|pair| pair.0).all_unique();
    let is_doubtful = has_own_posts && mapping.stated_type().is_none();
    let remedy = "name the column with the original's id in `input.mapping.repost_of`";

    let kind = kind(columns, rules);
    let reposts =
        rows.iter().copied().filter(|row| kind == Some(REPOST) || is_typed(row)).collect_vec();
    if is_doubtful
        && !Role::Post.is_set(mapping)
        && reposts.len() > 1
        && (mostly(&reposts, is_copy) || plain(name(Role::Type)) == "tweettype")
    {
        return Err(format!(
            "line {}: the row is a repost, but `{}` seems to be its own id, as no two accounts share one; {remedy}, or if that is this one, in `input.mapping.post`",
            reposts[0].number,
            name(Role::Post)
        ));
    }
    let has_originals = match columns.has(Role::IsRepost) {
        true => !rows.iter().all(is_flagged),
        false => Role::IsRepost.is_set(mapping),
    };
    // A link that no two posts share may be the address of the one that is reposted.
    let is_shared = |place| {
        let pairs = rows.iter().map(|row| (row.cell(place), cell(row, Role::Post))).unique();
        !pairs.map(|pair| pair.0).filter(|item| !is_nothing(item)).all_unique()
    };
    let has_own_items = match columns.acts() {
        [] => columns.has_items(),
        acts => acts.iter().any(|column| is_shared(column.place)),
    };
    let is_of_posts = kind == Some(POST)
        || kind == Some(REPOST)
            && rules.hint != Some(REPOST)
            && is_doubtful
            && (has_originals || has_own_items);
    if !is_of_posts {
        let is_odd = kind == Some(REPOST) && is_doubtful && rows.len() >= MANY_ROWS;
        return Ok(is_odd.then(|| {
            format!(
                "no two accounts in its first {} rows share a post; if `{}` is each row's own id, set `input.mapping.type` to `post`",
                rows.len(),
                name(Role::Post)
            )
        }));
    }

    if !Role::RepostOf.is_set(mapping) {
        let own = columns.place(Role::Post).or(columns.place(Role::Id));
        let own: HashSet<_> = own.into_iter().flat_map(|place| column(rows, place)).collect();
        let is_unread = |&place: &usize| {
            let is_plain = ["retweet", "repost", "reblog"]
                .iter()
                .any(|word| plain(&names[place]).contains(word));
            Role::suggested_by(&names[place]) == Some(Role::RepostOf)
                && Role::all().all(|role| columns.place(role) != Some(place))
                && rows.iter().any(|row| {
                    let id = row.cell(place);
                    let is_other =
                        own.contains(id) && row.cells.iter().filter(|it| *it == id).count() == 1;
                    is_other || is_plain && !is_nothing(id) && !is_summary(id)
                })
        };
        if let Some(name) = (0..names.len()).find(is_unread).map(|place| &names[place]) {
            return Err(format!(
                "its rows are posts, and `{name}` may be what they repost; if so, set `input.mapping.repost_of={name}`, and if not, `input.mapping.repost_of=-`"
            ));
        }
    }
    if let Some(row) = rows.iter().copied().find(is_flagged) {
        return Err(format!(
            "line {}: `{}` marks the row as a repost, but no column says of what; {remedy}, or set `input.mapping.is_repost=-` to read such rows as posts, whose texts and links count",
            row.number,
            name(Role::IsRepost)
        ));
    }
    let copies = rows.iter().copied().filter(is_copy).count();
    let is_told = Role::IsRepost.is_set(mapping) || Role::RepostOf.is_set(mapping);
    columns.shown_kind = Some(POST);
    Ok((copies > 0 && !is_told).then(|| {
        format!(
            "{copies} of its first {} rows start with `RT @`, and are read as posts; to read them as reposts, {remedy}",
            rows.len()
        )
    }))
}
