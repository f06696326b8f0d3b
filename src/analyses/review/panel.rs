//! Who may review a post, and the drawing of its panel.

use super::case::Case;
use super::community::Community;
use super::pool::dice;
use super::settings::Settings;
use crate::analyses::Signals;
use crate::graph::{Member, Snapshot};

/// All that one refresh works from, beside what the state itself keeps.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub settings: &'a Settings,
    pub snapshot: &'a Snapshot,
    pub signals: &'a Signals,
    pub secret: &'a [u8],
    /// Whether a follow in either direction makes friends.
    pub any_follow_is_a_tie: bool,
}

impl Context<'_> {
    /// Up to `wanted` further reviewers.
    pub fn draw(&self, case: &Case, wanted: usize, community: &Community) -> Vec<Member> {
        let mut dice = dice(self.secret, self.snapshot.posts.get(case.post), case.seats.len());
        let sitting = case.seats.iter().filter(|seat| seat.is_taken());
        // The author counts as one of the company, so its own bloc gets no seat at all.
        let mut company: Vec<Member> =
            sitting.filter_map(|seat| seat.member).chain(case.author()).collect();
        let before = company.len();
        while company.len() < before + wanted {
            let may_sit = |member| {
                !company.contains(&member)
                    && case.seats.iter().all(|seat| seat.member != Some(member))
                    && (!self.settings.independent
                        || self.is_independent(member, case, &company, community))
            };
            match community.pool.draw(&mut dice, may_sit) {
                Some(member) => company.push(member),
                None => break,
            }
        }
        company.split_off(before)
    }

    /// Every member of a collusion group is flagged, so not even one of them sits.
    fn is_independent(
        &self,
        member: Member,
        case: &Case,
        company: &[Member],
        community: &Community,
    ) -> bool {
        let name = &community.person(member).name;
        !(self.signals.colluders.contains_key(name)
            || self.signals.aberrant.contains(name)
            || case.author().is_some_and(|author| self.are_friends(author, member))
            || company.iter().any(|&other| community.vote_together(member, other)))
    }

    fn are_friends(&self, a: Member, b: Member) -> bool {
        let [Some(a), Some(b)] = [a, b].map(|member| *self.snapshot.reviews.members.get(member))
        else {
            return false;
        };
        let [there, back] =
            [(a, b), (b, a)].map(|(a, b)| self.snapshot.follows.time(a, b).is_some());
        if self.any_follow_is_a_tie { there || back } else { there && back }
    }
}
