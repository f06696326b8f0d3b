//! How a post travels: from each carrier to accounts that already follow it.

use std::collections::HashSet;

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::audiences::Audiences;
use super::draw::{MINUTE, Random, delay_seconds, heavy_tailed};

const MEDIAN_REPOST_SECONDS: i64 = 12 * MINUTE;
/// How often a repost is sought among the author's followers rather than any carrier's.
const FROM_AUTHOR: f64 = 0.5;
/// Bounds the search when nearly everyone in reach carries the post already.
const ATTEMPTS_PER_REPOST: usize = 4;

#[derive(Clone, Copy)]
pub struct Carrier {
    pub user: u32,
    pub since: i64,
}

/// The accounts that carry one post: its author first, then each reposter once.
pub struct Cascade {
    carriers: Vec<Carrier>,
    reposters: HashSet<u32>,
}

impl Cascade {
    pub fn new(author: u32, time: i64) -> Self {
        Self { carriers: vec![Carrier { user: author, since: time }], reposters: HashSet::new() }
    }

    /// How many reposts a post would draw: often none, and more from a larger audience.
    pub fn appeal(followers: usize, random: &mut Random) -> usize {
        (0.5 * (followers as f64).sqrt().sqrt() * heavy_tailed(random)) as usize
    }

    pub fn reposters(&self) -> &[Carrier] {
        &self.carriers[1..]
    }

    /// Adds up to `count` reposters, each later than a carrier it follows and not after `deadline`.
    pub fn spread(
        &mut self,
        count: usize,
        deadline: i64,
        audiences: &Audiences,
        random: &mut Random,
    ) {
        let goal = self.carriers.len() + count;
        for _ in 0..count * ATTEMPTS_PER_REPOST {
            if self.carriers.len() == goal {
                break;
            }
            if let Some((source, user)) = self.expose(audiences, random)
                && source.since < deadline
            {
                let delay = delay_seconds(random, MEDIAN_REPOST_SECONDS, deadline - source.since);
                self.add(user, source.since + delay);
            }
        }
    }

    /// Tries once to add a reposter at `now`.
    pub fn creep(&mut self, now: i64, audiences: &Audiences, random: &mut Random) -> Option<u32> {
        let (_, user) = self.expose(audiences, random)?;
        self.add(user, now);
        Some(user)
    }

    /// Draws a carrier and one of its followers, unless that one carries the post already.
    fn expose(&self, audiences: &Audiences, random: &mut Random) -> Option<(Carrier, u32)> {
        let author = self.carriers[0];
        let source =
            if random.random_bool(FROM_AUTHOR) { author } else { *self.carriers.choose(random)? };
        let user = *audiences.of(source.user).choose(random)?;
        (user != author.user && !self.reposters.contains(&user)).then_some((source, user))
    }

    fn add(&mut self, user: u32, since: i64) {
        self.reposters.insert(user);
        self.carriers.push(Carrier { user, since });
    }
}
