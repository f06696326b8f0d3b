//! What one account's actions add up to. Nothing here depends on a target's other actors.

use serde::{Deserialize, Serialize};

use super::deeds::Deed;
use super::signs::Signs;
use super::standing::Standing;
use super::target::{FOLLOW, KindId, Target, kind_id};
use super::view::View;
use super::{DAY, Day};
use crate::graph::kinds::BLOCK;

/// This many follows or blocks within so many seconds come from a list, such as a starter pack, and
/// are aimed at none of their targets.
const LIST: usize = 7;
const LIST_SECONDS: u32 = 10;

/// An account's first action on a target. Packed, as large audiences are cached.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[repr(C, packed)]
pub struct Arrival {
    pub second: u32,
    pub signs: Signs,
}

/// An account took one kind of action on one day, however often.
pub struct Visit {
    pub kind: KindId,
    pub day: Day,
    pub signs: Signs,
}

#[derive(Default)]
pub struct Conduct {
    pub arrivals: Vec<(Target, Arrival)>,
    pub visits: Vec<Visit>,
    /// The seconds in which it would have shown a sign, had it not acted from a list. In order.
    pub listed: Vec<(KindId, u32)>,
}

/// To see all that a change at this second does to an account's conduct, it is enough to compare
/// the old and the new from the returned second on. A list reaches to either side of an action,
/// and a visit is a whole day.
pub fn start_of_effects(second: u32) -> u32 {
    second.saturating_sub(2 * LIST_SECONDS) / DAY * DAY
}

impl Conduct {
    /// `firsts` has no target twice.
    pub fn of(firsts: &[Deed], standing: Standing, view: &View) -> Conduct {
        let snapshot = &view.graph.snapshot;
        // Kind, second and place in one number, which sorts fastest.
        let key = |(at, deed): (usize, &Deed)| {
            let kind = kind_id(deed.target.kind(snapshot));
            u128::from(kind) << 96 | u128::from(deed.second) << 64 | at as u128
        };
        let mut order: Vec<_> = firsts.iter().enumerate().map(key).collect();
        order.sort_unstable();
        let (mut arrivals, mut listed) = (Vec::with_capacity(order.len()), Vec::new());
        let mut visits = Vec::<Visit>::with_capacity(order.len());
        for keys in order.chunk_by(|a, b| a >> 96 == b >> 96) {
            let (kind, deed) =
                ((keys[0] >> 96) as KindId, |at: usize| firsts[keys[at] as u64 as usize]);
            let has_lists = matches!(deed(0).target.kind(snapshot), FOLLOW | BLOCK);
            let mut end_of_list = 0;
            for at in 0..keys.len() {
                let Deed { target, second, .. } = deed(at);
                if has_lists
                    && at + LIST <= keys.len()
                    && deed(at + LIST - 1).second - second <= LIST_SECONDS
                {
                    end_of_list = at + LIST;
                }
                let (mut signs, day) =
                    (standing.signs(deed(at), &view.rules), (second / DAY) as Day);
                match visits.last_mut().filter(|visit| (visit.kind, visit.day) == (kind, day)) {
                    Some(visit) => visit.signs = visit.signs | signs,
                    None => visits.push(Visit { kind, day, signs }),
                }
                if at < end_of_list && signs.any() {
                    listed.push((kind, second));
                    signs = Signs::NONE;
                }
                arrivals.push((target, Arrival { second, signs }));
            }
        }
        listed.dedup();
        Conduct { arrivals, visits, listed }
    }
}
