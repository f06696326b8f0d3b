//! Times as people and programs spell them. jiff reads the standard forms and the names of months.
//! The rest is taken apart here, as no list of formats covers parts that come in any order, or
//! tells that a date can be read in two ways.

use jiff::civil::{Date, DateTime};
use jiff::fmt::strtime::BrokenDownTime;
use jiff::tz::{Offset, TimeZone};

use super::field::Field;
use crate::input::options::{DateOrder, TimeUnit};
use crate::input::{Cause, Guesses, Reject};
use crate::model::time::{Time, TimeError};

/// Abbreviations with one meaning, and their hours from UTC. CST, IST and BST have several.
const ZONES: [(&str, i8); 15] = [
    ("z", 0),
    ("utc", 0),
    ("gmt", 0),
    ("est", -5),
    ("edt", -4),
    ("cdt", -5),
    ("mst", -7),
    ("mdt", -6),
    ("pst", -8),
    ("pdt", -7),
    ("cet", 1),
    ("cest", 2),
    ("eet", 2),
    ("eest", 3),
    ("jst", 9),
];
/// A spreadsheet's number for 1 January 1970.
const SPREADSHEET_EPOCH: f64 = 25_569.0;

#[derive(Clone, Debug)]
pub struct Calendar {
    pub zone: Option<TimeZone>,
    /// Whether UTC is taken, with a note to the user, if `zone` is not set.
    pub assumes_utc: bool,
    pub unit: TimeUnit,
    pub order: DateOrder,
}

#[derive(Debug, thiserror::Error)]
enum DateError {
    #[error("{0}{setting}", setting = match .0 {
        TimeError::NoZone => ", or set `input.time_zone`",
        TimeError::OutOfRange => ", which `input.time_unit` can set",
        TimeError::Unreadable => "",
    })]
    Time(#[from] TimeError),
    #[error("{0}")]
    Ambiguous(&'static str),
}

const EITHER_FIRST: &str = "can be read with the day first or the month first; set `input.date_order` to `day-first` or `month-first`";
const UNKNOWN_ZONE: &str =
    "names a zone that is unknown or has several meanings; set `input.time_zone`";

impl Calendar {
    /// For a format whose specification leaves nothing open.
    pub const STANDARD: Calendar = Calendar {
        zone: Some(TimeZone::UTC),
        assumes_utc: false,
        unit: TimeUnit::Auto,
        order: DateOrder::Auto,
    };

    pub fn read(&self, field: Field, guesses: &mut Guesses) -> Result<Option<Time>, Reject> {
        let time = match &field {
            Field::Signed(number) => self.read_text(&number.to_string(), guesses),
            Field::Unsigned(number) => self.read_text(&number.to_string(), guesses),
            Field::Float(number) => self.read_text(&number.to_string(), guesses),
            Field::Text(text) => self.read_text(text.trim(), guesses),
            _ => return field.time(),
        };
        time.map(Some).map_err(|error| {
            let is_ambiguous = matches!(error, DateError::Ambiguous(_));
            let cause = if is_ambiguous { Cause::Ambiguous } else { Cause::BadField };
            cause.because(format!("`time` ({field}) {error}"))
        })
    }

    fn read_text(&self, text: &str, guesses: &mut Guesses) -> Result<Time, DateError> {
        if let Ok(number) = text.parse::<f64>() {
            return Ok(self.read_number(text, number, guesses)?);
        }
        if let Ok(moment) = text.parse::<jiff::Timestamp>() {
            return Ok(Time(moment.as_microsecond()).checked()?);
        }
        if let Ok(local) = text.parse() {
            return Ok(self.place(local, None, guesses)?);
        }
        let text = text.to_lowercase();
        let parts = Spelling::of(&text).ok_or(TimeError::Unreadable)?;
        let date = self.read_date(&parts, guesses)?;
        if parts.names_zone && parts.offset.is_none() && self.zone.is_none() {
            return Err(DateError::Ambiguous(UNKNOWN_ZONE));
        }
        Ok(self.place(date.to_datetime(parts.clock), parts.offset, guesses)?)
    }

    fn read_number(
        &self,
        text: &str,
        number: f64,
        guesses: &mut Guesses,
    ) -> Result<Time, TimeError> {
        let per_second: i128 = match self.unit {
            TimeUnit::Auto => return text.parse(),
            TimeUnit::Yyyymmdd => {
                return self.place(digits(text).ok_or(TimeError::Unreadable)?, None, guesses);
            }
            TimeUnit::Spreadsheet => {
                // Its few decimals of a day stand for whole seconds.
                let seconds = ((number - SPREADSHEET_EPOCH) * 86_400.0).round();
                let moment = jiff::Timestamp::from_second(seconds as i64)
                    .ok()
                    .filter(|_| seconds.is_finite());
                let moment = moment.ok_or(TimeError::OutOfRange)?;
                return self.place(Offset::UTC.to_datetime(moment), None, guesses);
            }
            TimeUnit::Seconds => 1,
            TimeUnit::Milliseconds => 1_000,
            TimeUnit::Microseconds => 1_000_000,
            TimeUnit::Nanoseconds => 1_000_000_000,
        };
        let micros = match text.parse::<i64>() {
            Ok(whole) => i64::try_from(i128::from(whole) * 1_000_000 / per_second).unwrap_or(-1),
            Err(_) if number.is_finite() => (number * 1e6 / per_second as f64).round() as i64,
            Err(_) => return Err(TimeError::Unreadable),
        };
        Time(micros).checked()
    }

    fn place(
        &self,
        local: DateTime,
        offset: Option<Offset>,
        guesses: &mut Guesses,
    ) -> Result<Time, TimeError> {
        let zone = offset.map(TimeZone::fixed).or_else(|| self.zone.clone());
        if zone.is_none() {
            self.assumes_utc.then(|| *guesses |= Guesses::UTC).ok_or(TimeError::NoZone)?;
        }
        let moment = zone.unwrap_or(TimeZone::UTC).to_timestamp(local);
        let micros = moment.map_or(-1, |moment| moment.as_microsecond());
        Time(micros).checked()
    }

    fn read_date(&self, parts: &Spelling, guesses: &mut Guesses) -> Result<Date, DateError> {
        let date = |year: &str, month: &str, day: &str| {
            let year = match (year.len(), year.parse::<i16>().ok()?) {
                (2, year @ ..70) => 2000 + year,
                (2, year) => 1900 + year,
                (4, year) => year,
                _ => return None,
            };
            Date::new(year, month.parse().ok()?, day.parse().ok()?).ok()
        };
        let is_year_first = |first: &str| first.len() == 4 || self.order == DateOrder::YearFirst;
        let date = match (parts.month.map(|month| month.to_string()), &parts.numbers[..]) {
            (Some(month), &[year, day]) if year.len() == 4 => date(year, &month, day),
            (Some(month), &[day, year]) => date(year, &month, day),
            (None, &[year, month, day]) if is_year_first(year) => date(year, month, day),
            (None, &[a, b, year]) => match (self.order, date(year, b, a), date(year, a, b)) {
                (DateOrder::DayFirst, date, _) | (DateOrder::MonthFirst, _, date) => date,
                (_, one, other) if one == other => one,
                // Where dates have dots, the day comes first.
                (_, Some(date), Some(_)) if parts.has_dots => Some(date),
                (_, Some(_), Some(_)) => {
                    *guesses |= Guesses::EITHER_FIRST;
                    return Err(DateError::Ambiguous(EITHER_FIRST));
                }
                (_, day_first, month_first) => {
                    *guesses |= day_first.map_or(Guesses::MONTH_FIRST, |_| Guesses::DAY_FIRST);
                    day_first.or(month_first)
                }
            },
            _ => None,
        };
        Ok(date.ok_or(TimeError::Unreadable)?)
    }
}

/// 20260131, 202601311200 or 20260131120000.
pub fn digits(text: &str) -> Option<DateTime> {
    let fits = matches!(text.len(), 8 | 12 | 14) && text.bytes().all(|byte| byte.is_ascii_digit());
    let local = fits.then(|| DateTime::strptime("%Y%m%d%H%M%S", format!("{text:0<14}")).ok())??;
    (1970..2106).contains(&local.year()).then_some(local)
}

/// A date and time taken apart, before anything is decided about order or zone.
#[derive(Default)]
struct Spelling<'a> {
    /// Those of the date.
    numbers: Vec<&'a str>,
    /// If it is written as a word.
    month: Option<i8>,
    has_dots: bool,
    clock: jiff::civil::Time,
    offset: Option<Offset>,
    names_zone: bool,
}

impl<'a> Spelling<'a> {
    /// `text` is in lower case.
    fn of(text: &'a str) -> Option<Spelling<'a>> {
        // JavaScript ends with the zone's long name in brackets.
        let text = text.split('(').next()?;
        let (before, clock, after) = match text.find(':') {
            Some(colon) => {
                let start = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len();
                let length =
                    text[start..].find(|c: char| !c.is_ascii_digit() && !":.,".contains(c));
                let end = length.map_or(text.len(), |length| start + length);
                (&text[..start], text[start..end].trim_end_matches([',', '.']), &text[end..])
            }
            None => (text, "0:00", ""),
        };
        let (after, offset, year) = match after.find(['+', '-']) {
            Some(sign) => {
                let (offset, year) = after[sign..].split_once(' ').unwrap_or((&after[sign..], ""));
                (&after[..sign], Some(read_offset(offset)?), year)
            }
            None => (after, None, ""),
        };
        let (clock, has_dots) = (read_clock(clock)?, before.contains('.'));
        let mut spelling = Spelling { clock, has_dots, offset, ..Spelling::default() };
        for (part, follows_clock) in [(before, false), (after, true), (year, true)] {
            tokens(part).try_for_each(|token| spelling.take(token, follows_clock))?;
        }
        Some(spelling)
    }

    fn take(&mut self, token: &'a str, follows_clock: bool) -> Option<()> {
        let hour = self.clock.hour();
        match token {
            _ if token.starts_with(|c: char| c.is_ascii_digit()) => self.numbers.push(token),
            "t" | "at" | "of" | "st" | "nd" | "rd" | "th" | "m" | "年" | "月" | "日" => {}
            "am" | "pm" | "a" | "p" if follows_clock && hour <= 12 => {
                let half = if token.starts_with('p') { 12 } else { 0 };
                self.clock = self.clock.with().hour(hour % 12 + half).build().ok()?;
            }
            _ if name(token, "%a", "%A").is_some() => {}
            _ if let Some(date) = name(token, "%b", "%B") => {
                self.month.replace(date.month()?).is_none().then_some(())?
            }
            _ if let Some(&(_, hours)) = ZONES.iter().find(|zone| zone.0 == token) => {
                self.offset.get_or_insert(Offset::constant(hours));
            }
            _ if follows_clock && (3..=5).contains(&token.len()) => self.names_zone = true,
            _ => return None,
        }
        Some(())
    }
}

/// The month or weekday whose name starts with `token`, which has three letters or more.
fn name(token: &str, short_format: &str, long_format: &str) -> Option<BrokenDownTime> {
    let named = BrokenDownTime::parse(short_format, token.get(..3)?).ok()?;
    named.to_string(long_format).ok()?.to_lowercase().starts_with(token).then_some(named)
}

/// Runs of digits, and runs of letters.
fn tokens(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        text = text.trim_start_matches(|c: char| !c.is_alphanumeric());
        let is_number = text.chars().next()?.is_ascii_digit();
        let end = text.find(|c: char| !c.is_alphanumeric() || c.is_ascii_digit() != is_number);
        let token;
        (token, text) = text.split_at(end.unwrap_or(text.len()));
        Some(token)
    })
}

pub fn read_clock(text: &str) -> Option<jiff::civil::Time> {
    let pad = if text.find(':')? == 1 { "0" } else { "" };
    format!("{pad}{text}").parse().ok()
}

/// +2, +02, +0200 or +02:00.
fn read_offset(text: &str) -> Option<Offset> {
    let digits = text[1..].replace(':', "");
    let number = i32::from(digits.parse::<u16>().ok().filter(|_| digits.len() <= 4)?);
    let (hours, minutes) =
        if digits.len() <= 2 { (number, 0) } else { (number / 100, number % 100) };
    let sign = if text.starts_with('-') { -1 } else { 1 };
    Offset::from_seconds(sign * (hours * 3_600 + minutes * 60)).ok().filter(|_| minutes < 60)
}
