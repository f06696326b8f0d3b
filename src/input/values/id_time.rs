//! The time that Twitter and Mastodon keep in a post's id.

use std::ops::Range;

use crate::input::options::IdTimes;
use crate::model::time::Time;

const TWITTER_EPOCH_MILLIS: i64 = 1_288_834_974_657;
/// Above every id that was counted out one by one, and reached within Twitter's first day.
const FIRST_TIMED_ID: u64 = 1 << 48;
const SECOND: i64 = 1_000_000;
const MINUTE: i64 = 60 * SECOND;
const HOUR: i64 = 60 * MINUTE;
/// How far a zone can be from UTC. All zones are whole quarters of an hour from it.
const ZONES: Range<i64> = -14 * HOUR..14 * HOUR;

pub fn twitter(id: &str) -> Option<Time> {
    from_millis(id, 22, TWITTER_EPOCH_MILLIS)
}

fn mastodon(id: &str) -> Option<Time> {
    from_millis(id, 16, 0)
}

fn from_millis(id: &str, low_bits: u32, epoch: i64) -> Option<Time> {
    let id = id.parse::<u64>().ok().filter(|&id| id >= FIRST_TIMED_ID)?;
    Time(((id >> low_bits) as i64 + epoch) * 1_000).checked().ok()
}

/// Whether [`better`] may find anything.
pub fn is_wanted(written: Option<Time>, setting: IdTimes) -> bool {
    match setting {
        IdTimes::Auto => written.is_some_and(|time| time.0 % MINUTE == 0),
        setting => setting != IdTimes::Never,
    }
}

/// A better time for the post with this id than the `written` one. Unless the setting says whose
/// id it is, the two must agree, as any long number would give some time.
pub fn better(id: &str, written: Option<Time>, setting: IdTimes) -> Option<Time> {
    match setting {
        IdTimes::Twitter => twitter(id),
        IdTimes::Mastodon => mastodon(id),
        _ => [twitter, mastodon].iter().find_map(|read| refined(written?, read(id)?)),
    }
}

fn refined(written: Time, exact: Time) -> Option<Time> {
    let later_by = exact.0 - written.0;
    if written.0 % (24 * HOUR) == 0 && (ZONES.start..ZONES.end + 24 * HOUR).contains(&later_by)
        || written.0 % HOUR == 0 && (MINUTE..HOUR).contains(&later_by)
    {
        return Some(exact);
    }
    // The minute may be rounded, or in an unnamed zone, in which the table's other times are too.
    let seconds = (later_by + MINUTE / 2).rem_euclid(15 * MINUTE) - MINUTE / 2;
    let agrees = ZONES.contains(&later_by) && seconds < MINUTE;
    (agrees && seconds.abs() >= SECOND).then_some(Time(written.0 + seconds))
}
