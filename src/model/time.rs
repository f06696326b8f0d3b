//! Event time and lengths of time. Nothing here reads a clock, except [`Time::wall`].

use std::fmt;
use std::str::FromStr;
use std::time::{Duration, SystemTime};

use bincode::{Decode, Encode};
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

const MICROS: i64 = 1_000_000;

/// A moment in microseconds since 1970. Events lie between [`Time::ZERO`] and [`Time::LAST`].
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, JsonSchema, Encode, Decode,
)]
#[schemars(inline, description = "", extend("format" = "date-time"))]
pub struct Time(#[schemars(with = "String")] pub i64);

impl Time {
    pub const ZERO: Time = Time(0);
    /// Earlier than every event.
    pub const BEFORE: Time = Time(-1);
    /// Early in 2106: the last second that a follow's 32-bit time can hold.
    pub const LAST: Time = Time::from_seconds(u32::MAX as i64);

    pub const fn from_seconds(seconds: i64) -> Time {
        Time(seconds.saturating_mul(MICROS))
    }

    pub fn seconds(self) -> i64 {
        self.0.div_euclid(MICROS)
    }

    /// The machine's clock. Only the edges of the program call this; the engine is told the time.
    pub fn wall() -> Time {
        let since = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Time::ZERO.plus(since)
    }

    pub fn plus(self, length: Duration) -> Time {
        Time(self.0.saturating_add(micros(length)))
    }

    pub fn minus(self, length: Duration) -> Time {
        Time(self.0.saturating_sub(micros(length)))
    }

    /// The time from `earlier` to this moment; zero if it is not earlier.
    pub fn since(self, earlier: Time) -> Duration {
        Duration::from_micros(self.0.saturating_sub(earlier.0).max(0) as u64)
    }

    /// Seconds from `earlier` to this moment; negative if it is not earlier.
    pub fn seconds_since(self, earlier: Time) -> f64 {
        self.0.saturating_sub(earlier.0) as f64 / MICROS as f64
    }

    /// Reads Unix seconds, milliseconds, microseconds or nanoseconds, told apart by size.
    pub fn from_unix(number: i64) -> Result<Time, TimeError> {
        let micros = match number {
            ..100_000_000_000 => number.saturating_mul(MICROS),
            100_000_000_000..100_000_000_000_000 => number * 1_000,
            100_000_000_000_000..100_000_000_000_000_000 => number,
            _ => number / 1_000,
        };
        Time(micros).checked()
    }

    /// Like [`Time::from_unix`], keeping the fraction.
    pub fn from_unix_float(number: f64) -> Result<Time, TimeError> {
        let micros = match number {
            ..1e11 => number * 1e6,
            1e11..1e14 => number * 1e3,
            1e14..1e17 => number,
            1e17..1e19 => number / 1e3,
            _ => return Err(TimeError::OutOfRange),
        };
        Time(micros.round() as i64).checked()
    }

    pub fn checked(self) -> Result<Time, TimeError> {
        let valid = (Time::ZERO..=Time::LAST).contains(&self);
        valid.then_some(self).ok_or(TimeError::OutOfRange)
    }
}

/// Clocks disagree a little. An event further ahead than this does not move the event clock.
pub const CLOCK_SKEW: Duration = Duration::from_secs(600);

pub fn is_ahead(time: Time, wall: Time) -> bool {
    time > wall.plus(CLOCK_SKEW)
}

fn micros(length: Duration) -> i64 {
    i64::try_from(length.as_micros()).unwrap_or(i64::MAX)
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum TimeError {
    #[error("is not between 1970 and 2106; check its unit")]
    OutOfRange,
    #[error(
        "has no time zone; add `Z` or an offset such as `+02:00`, as in `2026-01-31T12:00:00Z`"
    )]
    NoZone,
    #[error("is not a time; write Unix time or RFC 3339, such as `2026-01-31T12:00:00Z`")]
    Unreadable,
}

impl FromStr for Time {
    type Err = TimeError;

    fn from_str(text: &str) -> Result<Time, TimeError> {
        let text = text.trim();
        if let Ok(number) = text.parse() {
            Time::from_unix(number)
        } else if let Ok(number) = text.parse() {
            Time::from_unix_float(number)
        } else if let Ok(moment) = text.parse::<jiff::Timestamp>() {
            Time(moment.as_microsecond()).checked()
        } else if text.parse::<jiff::civil::DateTime>().is_ok() {
            Err(TimeError::NoZone)
        } else {
            Err(TimeError::Unreadable)
        }
    }
}

impl fmt::Display for Time {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let moment = jiff::Timestamp::from_microsecond(self.0.max(0));
        moment.unwrap_or(jiff::Timestamp::MAX).fmt(out)
    }
}

/// RFC 3339 in JSON, and a plain number in checkpoints.
impl Serialize for Time {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        if out.is_human_readable() { out.collect_str(self) } else { out.serialize_i64(self.0) }
    }
}

impl<'de> Deserialize<'de> for Time {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Time, D::Error> {
        if input.is_human_readable() {
            jiff::Timestamp::deserialize(input).map(|moment| Time(moment.as_microsecond()))
        } else {
            i64::deserialize(input).map(Time)
        }
    }
}

/// A length of time as settings spell it: `90s`, `24h`, `30d`, or `forever`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, JsonSchema)]
#[schemars(with = "String")]
pub struct Span(pub Duration);

impl Span {
    pub const FOREVER: Span = Span(Duration::MAX);
    /// The longest finite span, so that a time plus a span is always a printable date.
    const LONGEST: Span = Span::days(36_525);

    pub const fn seconds(seconds: u64) -> Span {
        Span(Duration::from_secs(seconds))
    }

    pub const fn hours(hours: u64) -> Span {
        Span::seconds(hours * 3_600)
    }

    pub const fn days(days: u64) -> Span {
        Span::hours(days * 24)
    }

    /// Infinite for [`Span::FOREVER`].
    pub fn as_seconds(self) -> f64 {
        if self == Span::FOREVER { f64::INFINITY } else { self.0.as_secs_f64() }
    }
}

impl FromStr for Span {
    type Err = String;

    fn from_str(text: &str) -> Result<Span, String> {
        if text.trim().eq_ignore_ascii_case("forever") {
            return Ok(Span::FOREVER);
        }
        match humantime::parse_duration(text.trim()).map(Span) {
            Ok(span) if span <= Span::LONGEST => Ok(span),
            Ok(_) => Err(format!("`{text}` is over 100 years; write `forever`")),
            Err(_) => Err(format!(
                "`{text}` is not a duration; write a number and a unit, such as `500ms`, `90s`, `24h` or `30d`"
            )),
        }
    }
}

impl fmt::Display for Span {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let seconds = self.0.as_secs();
        if *self == Span::FOREVER {
            out.write_str("forever")
        } else if seconds > 0 && *self == Span::days(seconds / 86_400) {
            write!(out, "{}d", seconds / 86_400)
        } else {
            humantime::format_duration(self.0).fmt(out)
        }
    }
}

impl Serialize for Span {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Span {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Span, D::Error> {
        struct Text;
        impl de::Visitor<'_> for Text {
            type Value = Span;

            fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
                out.write_str("a duration with its unit, such as `90s`, `24h` or `30d`")
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Span, E> {
                text.parse().map_err(E::custom)
            }
        }
        input.deserialize_str(Text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_moment_reads_the_same() {
        for text in [
            "1790000000.25",
            "1790000000250",
            "1790000000250000",
            "1790000000250000000",
            "1.79000000025e12",
            "2026-09-21T14:13:20.25Z",
            "2026-09-21 16:13:20.250+02:00",
        ] {
            assert_eq!(text.parse(), Ok(Time(1_790_000_000_250_000)), "{text}");
        }
    }

    #[test]
    fn doubtful_times_are_refused() {
        for (text, error) in [
            ("-1", TimeError::OutOfRange),
            ("99999999999", TimeError::OutOfRange),
            ("NaN", TimeError::OutOfRange),
            ("2026-09-21T14:13:20", TimeError::NoZone),
            ("yesterday", TimeError::Unreadable),
        ] {
            assert_eq!(text.parse::<Time>(), Err(error), "{text}");
        }
    }

    #[test]
    fn spans_read_back_as_written() {
        for text in ["500ms", "5m", "30d", "90d", "forever"] {
            assert_eq!(text.parse::<Span>().unwrap().to_string(), text);
        }
        assert!("30".parse::<Span>().is_err());
    }
}
