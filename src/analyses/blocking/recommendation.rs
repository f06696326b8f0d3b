//! What to do about a rumor, and why, in words for a moderator.

use super::records::{Advice, Remedy, Rumor, Status};
use crate::analyses::counted;

/// Holds help if, on average, they spare this many accounts each, and this share of all to come.
const LEAST_SAVED_PER_HOLD: f64 = 0.5;
const LEAST_SHARE_SAVED: f64 = 0.05;
/// Otherwise the posts are worth removing if this many more are likely, and they add this share; or
/// if this many are possible.
const LIKELY_TO_COME: f64 = 10.0;
const LIKELY_GROWTH: f64 = 0.1;
const POSSIBLY_TO_COME: f64 = 100.0;

/// `record` has the forecast for this many `holds`.
pub fn recommend(record: &Rumor, holds: usize) -> (Advice, String) {
    match record.status {
        Status::Active => {}
        Status::Waiting if record.most_carriers > 0 => {
            return (Advice::Watch, "Its posts are gone.".into());
        }
        Status::Waiting => return (Advice::Watch, "None of its posts has been seen.".into()),
        _ => return (Advice::Watch, "It has stopped spreading.".into()),
    }
    let &Rumor { saved, saved_low, saved_high, saved_mean, .. } = record;
    let [mean, likely, possible] = [
        record.reach_without_holds,
        record.reach_without_holds_median,
        record.reach_without_holds_high,
    ]
    .map(|reach| reach - record.carriers as f64);
    let (accounts, to_come) = (
        counted(holds, "account"),
        match likely < possible {
            true => format!("about {likely} more will share it, and perhaps {possible}"),
            false => format!("about {likely} more will share it"),
        },
    );
    let helps = holds > 0
        && saved_mean >= (LEAST_SAVED_PER_HOLD * holds as f64).max(LEAST_SHARE_SAVED * mean);
    let (advice, reason) = if helps && saved > 0.0 {
        let effect = format!("should spare about {saved} (likely {saved_low} to {saved_high})");
        (Advice::Hold, format!("Left alone, {to_come}. Holding it back from {accounts} {effect}."))
    } else if helps {
        let effect = format!("spares {saved_mean:.0} on average, by stopping it if it takes off");
        (Advice::Hold, format!("Left alone, {to_come}. Holding it back from {accounts} {effect}."))
    } else {
        let futile = match holds {
            0 => "Holds will not help: none stands, and no new one is planned.".into(),
            _ => format!("Holds will not help: holding {accounts} would spare about {saved}."),
        };
        match likely >= LIKELY_TO_COME.max(LIKELY_GROWTH * record.carriers as f64)
            || possible >= POSSIBLY_TO_COME
        {
            true => (Advice::Remove, format!("{futile} Unless it is removed, {to_come}.")),
            false => (Advice::Watch, format!("{futile} It is fading by itself: {to_come}.")),
        }
    };
    match record.learnt_from {
        0 => {
            (advice, reason + " This is from simulation alone, with no similar past post to go by.")
        }
        _ => (advice, reason),
    }
}

/// How many accounts a remedy burdens, and who they are.
pub fn burden(remedy: Remedy, record: &Rumor, holds: usize, next_hour: usize) -> (usize, String) {
    let (count, who) = match remedy {
        Remedy::Nothing => (0, ""),
        Remedy::Holds => (holds, "that did not share it would not see it for a while"),
        Remedy::Remove => (record.carriers, "would lose a post or repost"),
        Remedy::RemoveInAnHour => (record.carriers + next_hour, "would lose a post or repost"),
        Remedy::MuteSpreaders => (record.spreaders.len(), "would have a post or repost hidden"),
        Remedy::Label => (record.carriers, "would have a warning on a post or repost"),
    };
    match count {
        0 => (0, "No one".into()),
        _ => (count, format!("{} {who}", counted(count, "account"))),
    }
}
