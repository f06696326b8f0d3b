//! The common kinds of abuse in the demo's story, beside its ring and its fakes.

use std::ops::Range;

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::draw::{DAY, HOUR, MINUTE, Random};
use super::event::{Action, Event};
use super::rumor;
use super::text::Theme;

const PROMOTERS: usize = 18;
const CAMPAIGNS: u32 = 6;
/// The chance that a promoter takes its turn.
const TURNOUT: f64 = 0.9;
const BOUGHT: u32 = 90;
const CHURNED_FOLLOWS: usize = 400;
const BLOCKERS: usize = 120;

/// Who was planted as what.
#[derive(Default)]
pub struct Abuse {
    /// Ordinary accounts that like the same posts, and push the same links, hashtags and texts.
    pub promoters: Vec<u32>,
    /// New accounts that all follow one buyer within minutes.
    pub bought: Range<u32>,
    pub buyer: u32,
    pub churner: u32,
    /// Strangers keep blocking it.
    pub pest: u32,
}

/// Where and when abuse is planted.
pub struct Stage<'a> {
    pub history: &'a mut Vec<Event>,
    pub random: Random,
    pub next_post: &'a mut u32,
    /// The real accounts have the numbers below this, and those from `unused` on are free.
    pub real: u32,
    pub unused: u32,
    pub end: i64,
}

impl Stage<'_> {
    /// `cast` are real accounts with no other part in the story.
    pub fn plant(mut self, cast: &[u32]) -> Abuse {
        let (promoters, others) = cast.split_at(PROMOTERS);
        let abuse = Abuse {
            promoters: promoters.to_vec(),
            bought: self.unused + 1..self.unused + 1 + BOUGHT,
            buyer: others[0],
            churner: self.unused,
            pest: others[1],
        };
        // The accounts get old profiles, or they would be as young as the history and none would be
        // established.
        for user in (0..self.real).chain(rumor::ACCOUNTS).chain([abuse.churner]) {
            let created = self.ago(900 * DAY, 60 * DAY);
            self.history.push(Action::Profile { user, created }.at(self.end - 7 * DAY));
        }
        (0..CAMPAIGNS).for_each(|it| self.promote(promoters, it, others[2 + it as usize]));
        self.sell_follows(&abuse);
        for target in self.strangers(CHURNED_FOLLOWS) {
            let (user, time) = (abuse.churner, self.ago(4 * DAY, DAY));
            self.history.push(Action::Follow { user, target }.at(time));
            self.history.push(Action::Unfollow { user, target }.at(time + 20 * HOUR));
        }
        for user in self.strangers(BLOCKERS).into_iter().filter(|&user| user != abuse.pest) {
            let time = self.ago(3 * DAY, HOUR);
            self.history.push(Action::Block { user, target: abuse.pest }.at(time));
        }
        abuse
    }

    fn promote(&mut self, promoters: &[u32], campaign: u32, customer: u32) {
        let (start, liked) = (self.ago(6 * DAY, 2 * HOUR), self.new_post());
        self.history
            .push(Action::Post { user: customer, post: liked, topic: Theme::default() }.at(start));
        for &user in promoters {
            for action in [
                Action::Like { user, post: liked },
                Action::Advert { user, post: self.new_post(), campaign },
            ] {
                if self.random.random_bool(TURNOUT) {
                    self.history
                        .push(action.at(start + self.random.random_range(MINUTE..6 * MINUTE)));
                }
            }
        }
    }

    fn sell_follows(&mut self, abuse: &Abuse) {
        for user in abuse.bought.clone() {
            let time = self.ago(3 * HOUR, 3 * HOUR - 20 * MINUTE);
            self.history.push(Action::Follow { user, target: abuse.buyer }.at(time));
        }
    }

    fn strangers(&mut self, count: usize) -> Vec<u32> {
        let all: Vec<u32> = (0..self.real).collect();
        all.sample(&mut self.random, count).copied().collect()
    }

    fn ago(&mut self, most_seconds: i64, least_seconds: i64) -> i64 {
        self.end.saturating_sub(self.random.random_range(least_seconds..most_seconds))
    }

    fn new_post(&mut self) -> u32 {
        *self.next_post += 1;
        *self.next_post - 1
    }
}
