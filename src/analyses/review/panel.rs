//! Who may review a post, and the drawing of its panel.

use super::case::Case;
use super::community::Community;
use super::pool::keyed_rng;
use super::settings::Settings;
use crate::analyses::{Cancel, Signals};
use crate::graph::{MemberId, Snapshot};

/// All that one refresh works from, beside the review state.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub settings: &'a Settings,
    pub snapshot: &'a Snapshot,
    pub signals: &'a Signals,
    pub secret: &'a [u8],
    pub cancel: &'a Cancel,
    /// Whether a follow in either direction makes friends.
    pub any_follow_is_a_tie: bool,
}

impl Context<'_> {
    /// Up to `wanted` further reviewers.
    pub fn draw(&self, case: &Case, wanted: usize, community: &Community) -> Vec<MemberId> {
        let mut rng = keyed_rng(self.secret, self.snapshot.posts.get(case.post), case.seats.len());
        let sitting = case.seats.iter().filter(|seat| seat.is_taken());
        // The author counts as chosen, so its own bloc gets no seat at all.
        let mut chosen: Vec<MemberId> =
            sitting.filter_map(|seat| seat.member).chain(case.author()).collect();
        let before = chosen.len();
        while chosen.len() < before + wanted {
            let may_sit = |member| {
                !chosen.contains(&member)
                    && case.seats.iter().all(|seat| seat.member != Some(member))
                    && (!self.settings.independent
                        || self.is_independent(member, case, &chosen, community))
            };
            match community.pool.draw(&mut rng, may_sit) {
                Some(member) => chosen.push(member),
                None => break,
            }
        }
        chosen.split_off(before)
    }

    /// Collusion groups need no rule of their own: all their members are flagged.
    fn is_independent(
        &self,
        member: MemberId,
        case: &Case,
        chosen: &[MemberId],
        community: &Community,
    ) -> bool {
        let name = &community.person(member).name;
        !(self.signals.colluders.contains_key(name)
            || self.signals.aberrant.contains(name)
            || case.author().is_some_and(|author| self.are_friends(author, member))
            || chosen.iter().any(|&other| community.vote_together(member, other)))
    }

    fn are_friends(&self, a: MemberId, b: MemberId) -> bool {
        let [Some(a), Some(b)] = [a, b].map(|member| *self.snapshot.reviews.members.get(member))
        else {
            return false;
        };
        let [there, back] =
            [(a, b), (b, a)].map(|(a, b)| self.snapshot.follows.time(a, b).is_some());
        if self.any_follow_is_a_tie { there || back } else { there && back }
    }
}
