//! A cell's text as a value, and the harm that spreadsheets do to it.

use crate::input::options::{Decimal, IdCheck};
use crate::input::rows::{EXACT, Role};
use crate::input::values::{Field, Json, lists};
use crate::input::{Cause, Reject};

/// How R, pandas, databases and spreadsheets write an empty cell.
const NOTHING: [&str; 10] =
    ["NA", "N/A", "n/a", "#N/A", "NULL", "null", "\\N", "NaN", "nan", "None"];
const SPREADSHEET_ERRORS: [&str; 5] = ["#NAME?", "#VALUE!", "#REF!", "#NUM!", "#DIV/0!"];

#[derive(Clone, Copy, Debug)]
pub struct Style {
    pub decimal: Decimal,
    pub ids: IdCheck,
}

pub fn is_nothing(cell: &str) -> bool {
    cell.is_empty() || NOTHING.contains(&cell)
}

impl Style {
    pub fn value(self, role: Role, cell: &str) -> Result<Field<'static>, Reject> {
        let text = |text: &str| Field::Text(text.to_owned().into());
        let doubt = |problem: &str| {
            Cause::Ambiguous.because(format!("`{}` ({}) {problem}", role.name(), text(cell)))
        };
        let is_literal = role == Role::Text || role.is_id() && self.ids == IdCheck::AsWritten;
        Ok(match role {
            _ if cell.is_empty() => Field::Null,
            // Most cells are whole numbers, to which nothing below applies.
            _ if is_literal || role != Role::Embedding && cell.bytes().all(|byte| byte.is_ascii_digit()) => text(cell),
            _ if is_nothing(cell) => Field::Null,
            _ if role.is_id() && let Some(id) = lists::id_of_object(cell) => text(&id),
            // A data frame makes floats of the items' numbers, as it does of ids.
            _ if role.is_id() || role.is_list() && is_number(cell) && !cell.contains([',', ' ']) => Field::Text(id(cell).ok_or_else(|| {
                doubt("is what a spreadsheet made of an id, which is lost; export the column as text, or set `input.ids` to `as-written`")
            })?.into()),
            Role::Time if Scientific::of(cell).is_some_and(|time| time.is_shortened()) => {
                return Err(doubt("was rounded by a spreadsheet; export the column as text or as dates"));
            }
            Role::Time | Role::Weight | Role::Prior | Role::Confidence if is_number(cell) => {
                let number = self.number(cell).ok_or_else(|| {
                    doubt("has a comma that may mark decimals or thousands; set `input.decimal` to `comma` or `point`")
                })?;
                Field::Text(number.into())
            }
            Role::Embedding => serde_json::from_str(cell).map_or(text(cell), Json::field),
            _ => text(cell),
        })
    }

    /// With a decimal point and no other marks. `None` if it can be read in two ways.
    fn number(self, cell: &str) -> Option<String> {
        let mark = match (shown_mark(cell), self.decimal) {
            (Some(mark), _) => mark,
            (None, Decimal::Comma) => ',',
            (None, Decimal::Auto) if cell.contains(',') => return None,
            (None, _) => '.',
        };
        let kept = cell.chars().filter(|&c| c == mark || !is_group_mark(c));
        Some(kept.map(|c| if c == mark { '.' } else { c }).collect())
    }
}

fn is_group_mark(c: char) -> bool {
    matches!(c, '.' | ',' | ' ' | '\u{a0}' | '\u{202f}' | '\'')
}

/// Whether it is a number, with whatever marks. Groups have three digits, which a date's do not.
pub fn is_number(cell: &str) -> bool {
    let digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let cell = cell.strip_prefix(['-', '+']).unwrap_or(cell);
    let (mantissa, exponent) = cell.split_once(['e', 'E']).unwrap_or((cell, "0"));
    let groups: Vec<_> =
        mantissa.strip_prefix('.').unwrap_or(mantissa).split(is_group_mark).collect();
    let inner = groups.get(1..groups.len() - 1).unwrap_or_default();
    digits(exponent.strip_prefix(['-', '+']).unwrap_or(exponent))
        && groups.iter().all(|group| digits(group))
        && inner.iter().all(|group| group.len() == 3)
        && mantissa
            .rsplit(['.', ','])
            .next()
            .is_some_and(|last| last.split(is_group_mark).skip(1).all(|group| group.len() == 3))
}

/// The decimal mark, if the number itself shows it. 1,234 and 1.234 do not.
pub fn shown_mark(number: &str) -> Option<char> {
    let at = number.rfind(['.', ','])?;
    let (last, other) = if number[at..].starts_with('.') { ('.', ',') } else { (',', '.') };
    let (whole, fraction) = (number[..at].trim_start_matches(['-', '+']), &number[at + 1..]);
    if whole.contains(last) {
        return Some(other);
    }
    let could_be_group = fraction.len() == 3
        && fraction.bytes().all(|byte| byte.is_ascii_digit())
        && (1..=3).contains(&whole.len())
        && !whole.starts_with('0');
    (!could_be_group).then_some(last)
}

/// `None` if the id is lost. A whole number that was written as a float is taken as that number.
fn id(cell: &str) -> Option<String> {
    if !cell.bytes().any(|byte| b"=#.,+ ".contains(&byte) || !byte.is_ascii()) {
        return Some(cell.into());
    }
    // The trick that keeps a spreadsheet from touching it.
    if let Some(kept) = cell.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')) {
        return Some(kept.into());
    }
    if let Some(number) = Scientific::of(cell) {
        return number.exact().map(|id| id.to_string());
    }
    if let Some(whole) = cell.strip_suffix(".0")
        && let Ok(number) = whole.parse::<u128>()
    {
        return (number < EXACT as u128).then(|| whole.into());
    }
    // Points are left alone, as in a network address they are part of the id.
    if let Some(digits) =
        [',', ' ', '\u{a0}', '\u{202f}'].into_iter().find_map(|mark| ungrouped(cell, mark))
    {
        return Some(digits);
    }
    (!SPREADSHEET_ERRORS.contains(&cell)).then(|| cell.into())
}

/// The digits of a whole number in which `mark` sets off the thousands.
pub fn ungrouped(cell: &str, mark: char) -> Option<String> {
    let (first, rest) = cell.split_once(mark)?;
    let digits = cell.replace(mark, "");
    let is_grouped =
        (1..=3).contains(&first.len()) && rest.split(mark).all(|group| group.len() == 3);
    (is_grouped && !first.starts_with('0') && digits.bytes().all(|byte| byte.is_ascii_digit()))
        .then_some(digits)
}

/// A number such as 1.8E+18. Without a fraction or a sign, 1e10 may as well be hexadecimal.
struct Scientific {
    value: f64,
    decimals: usize,
    exponent: usize,
    /// As spreadsheets write it, and programs do not.
    has_capital: bool,
}

impl Scientific {
    fn of(cell: &str) -> Option<Scientific> {
        let (mantissa, exponent) = cell.split_once(['e', 'E'])?;
        let (first, fraction) = mantissa.split_once(['.', ',']).unwrap_or((mantissa, ""));
        let is_marked = !fraction.is_empty() || exponent.starts_with('+');
        let value = format!("{first}.{fraction}e{exponent}").parse().ok();
        let value = value.filter(|_| is_marked && first.len() == 1)?;
        let (decimals, has_capital) = (fraction.len(), cell.contains('E'));
        Some(Scientific { value, decimals, exponent: exponent.parse().ok()?, has_capital })
    }

    /// Spreadsheets cut numbers of twelve digits or more to six, and on request any to three.
    fn is_shortened(&self) -> bool {
        self.exponent >= 11 && self.decimals <= 5 || self.has_capital && self.decimals <= 2
    }

    /// NumPy writes every digit. R writes 100000 as 1e+05, and only if that loses nothing.
    fn exact(&self) -> Option<u64> {
        let is_whole = self.value.fract() == 0.0 && self.value < EXACT;
        let is_short = self.exponent < 11 && self.decimals < 5 && !self.has_capital;
        let is_complete = self.decimals >= self.exponent || is_short;
        (is_whole && is_complete).then_some(self.value as u64)
    }
}
