//! Who is near whom, before anyone follows anyone.
//!
//! Accounts sit in a row of seats. A run of seats is a circle, and a run of circles a community;
//! both have heavy-tailed sizes. Circles overlap because each account also frequents a second
//! one. Seats are hidden: the stream renumbers accounts at random.

use std::ops::Range;

use rand::RngExt;
use rand::seq::SliceRandom;

use super::draw::{Random, heavy_tailed, zipf_rank};
use super::text::Theme;

/// How often an account's second circle lies in its own community.
const SECOND_CIRCLE_NEARBY: f64 = 0.8;

/// Where one account came across another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Venue {
    OwnCircle,
    SecondCircle,
    Community,
    /// The whole platform, where attention goes to the famous.
    Platform,
}

pub struct Circle {
    pub seats: Range<u32>,
    pub topic: Theme,
    tickets: Range<usize>,
    /// Indexes of the community's circles.
    community: Range<usize>,
}

pub struct Society {
    pub circles: Vec<Circle>,
    /// By seat. An account makes ties, and is met by its neighbours, in proportion to this.
    pub activity: Vec<u16>,
    /// Each seat, in order, once per unit of activity: a weighted draw is then a single read.
    tickets: Vec<u32>,
    seats_by_fame: Vec<u32>,
}

impl Society {
    pub fn new(users: u32, ties_per_user: f64, random: &mut Random) -> Self {
        // Without a cap, one account in a small society would take most of the ties.
        let activity_cap = 2.0 * f64::from(users).sqrt();
        let activity = (0..users)
            .map(|_| (1.0 + 4.0 * heavy_tailed(random)).min(activity_cap) as u16)
            .collect();
        let mut society = Self {
            circles: Vec::new(),
            activity,
            tickets: Vec::new(),
            seats_by_fame: shuffled_numbers(users, random),
        };
        let mut seated = 0;
        while seated < users {
            seated = society.add_community(seated..users, ties_per_user, random);
        }
        society
    }

    /// Seats a community at the front of `free`, and returns the first seat left.
    fn add_community(
        &mut self,
        mut free: Range<u32>,
        ties_per_user: f64,
        random: &mut Random,
    ) -> u32 {
        let topic = Theme::draw(random);
        let first_circle = self.circles.len();
        let size_cap = f64::from(free.end) / 3.0;
        let size = (ties_per_user * (8.0 + 30.0 * heavy_tailed(random))).min(size_cap);
        let end = free.end.min(free.start + (size as u32).max(8));
        while free.start < end {
            // Circles grow with the number of ties, so that they are about as dense at any ratio.
            let size = 4.0 + ties_per_user * (0.2 + 0.6 * heavy_tailed(random)).min(15.0);
            let seats = free.start..free.end.min(free.start + size as u32);
            let first_ticket = self.tickets.len();
            for seat in seats.clone() {
                let count = usize::from(self.activity[seat as usize]);
                self.tickets.extend(std::iter::repeat_n(seat, count));
            }
            free.start = seats.end;
            self.circles.push(Circle {
                seats,
                topic,
                tickets: first_ticket..self.tickets.len(),
                community: 0..0,
            });
        }
        let community = first_circle..self.circles.len();
        for circle in &mut self.circles[first_circle..] {
            circle.community = community.clone();
        }
        free.start
    }

    pub fn total_activity(&self) -> usize {
        self.tickets.len()
    }

    /// Draws the second circle of a member of `own`.
    pub fn second_circle(&self, own: &Circle, random: &mut Random) -> &Circle {
        let choices = if random.random_bool(SECOND_CIRCLE_NEARBY) {
            own.community.clone()
        } else {
            0..self.circles.len()
        };
        &self.circles[random.random_range(choices)]
    }

    /// Draws a seat that a member of these two circles comes across. It may be the member's own.
    pub fn encounter(&self, own: &Circle, second: &Circle, random: &mut Random) -> (u32, Venue) {
        let (tickets, venue) = match random.random_range(0..100_u32) {
            0..58 => (own.tickets.clone(), Venue::OwnCircle),
            58..74 => (second.tickets.clone(), Venue::SecondCircle),
            74..86 => {
                let first = &self.circles[own.community.start];
                let last = &self.circles[own.community.end - 1];
                (first.tickets.start..last.tickets.end, Venue::Community)
            }
            _ => {
                let rank = zipf_rank(random, self.seats_by_fame.len());
                return (self.seats_by_fame[rank], Venue::Platform);
            }
        };
        (self.tickets[random.random_range(tickets)], venue)
    }
}

/// The numbers below `count`, in random order.
pub fn shuffled_numbers(count: u32, random: &mut Random) -> Vec<u32> {
    let mut numbers: Vec<u32> = (0..count).collect();
    numbers.shuffle(random);
    numbers
}
