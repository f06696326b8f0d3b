//! Decides who follows whom: distinct pairs of accounts that add up to an exact number of follows.
//!
//! Accounts choose their ties one after another. A pair can only repeat if the later account picks
//! an earlier one that picked it, so each keeps a list of those until its turn, and no set of all
//! pairs is needed.

use rand::RngExt;

use super::draw::Random;
use super::society::{Society, Venue};

/// Encounters with known accounts in a row, after which an account takes the next stranger by seat.
const PATIENCE: usize = 24;

/// `user` follows `target`. Ties take 12 bytes each, and 50 million follows need 40 million.
#[derive(Clone, Copy, Debug)]
pub struct Tie {
    pub user: u32,
    pub target: u32,
    pub fate: Fate,
    venue: Venue,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    OneWay,
    FollowedBack,
    Unfollowed,
}

/// How many ties meet each fate.
pub struct Quota {
    one_way: u64,
    followed_back: u64,
    unfollowed: u64,
}

impl Quota {
    /// Aims at 45% of follows mutual and 3% more undone; both give way when pairs run short.
    /// `follows` must not exceed twice the pairs.
    pub fn new(users: u32, follows: u64) -> Self {
        let pairs = pairs_among(users);
        let followed_back = (follows * 9 / 40).max(follows.saturating_sub(pairs));
        let one_way = follows - 2 * followed_back;
        let unfollowed = (follows * 3 / 100).min(pairs - one_way - followed_back);
        Self { one_way, followed_back, unfollowed }
    }

    pub fn ties(&self) -> u64 {
        self.one_way + self.followed_back + self.unfollowed
    }

    /// The follow and unfollow events that the ties give rise to.
    pub fn events(&self) -> u64 {
        self.ties() + self.followed_back + self.unfollowed
    }
}

pub fn pairs_among(users: u32) -> u64 {
    u64::from(users) * u64::from(users.saturating_sub(1)) / 2
}

/// Ties between seats, grouped by the seat that follows first.
pub fn weave(society: &Society, quota: &Quota, random: &mut Random) -> Vec<Tie> {
    let mut ties = choose_pairs(society, quota.ties(), random);
    // Friends follow back and stay; the famous do not answer, and are dropped more readily.
    assign(&mut ties, Fate::FollowedBack, quota.followed_back, random, |venue| match venue {
        Venue::OwnCircle => 100,
        Venue::SecondCircle => 90,
        Venue::Community => 30,
        Venue::Platform => 1,
    });
    assign(&mut ties, Fate::Unfollowed, quota.unfollowed, random, |venue| match venue {
        Venue::OwnCircle | Venue::SecondCircle => 1,
        Venue::Community | Venue::Platform => 3,
    });
    ties
}

/// Exactly `count` one-way ties, no two between the same accounts.
fn choose_pairs(society: &Society, count: u64, random: &mut Random) -> Vec<Tie> {
    let users = society.activity.len() as u32;
    let ties_per_activity = count as f64 / society.total_activity() as f64;
    let mut ties = Vec::with_capacity(count as usize);
    let mut chosen_by: Vec<Vec<u32>> = vec![Vec::new(); users as usize];
    // `known_to[seat] == user` marks a seat as taken, and needs no clearing between turns.
    let mut known_to = vec![u32::MAX; users as usize];
    let mut activity_so_far = 0.0;
    for own in &society.circles {
        for user in own.seats.clone() {
            let earlier = std::mem::take(&mut chosen_by[user as usize]);
            for &seat in earlier.iter().chain([&user]) {
                known_to[seat as usize] = user;
            }
            activity_so_far += f64::from(society.activity[user as usize]);
            let made = ties.len() as u64;
            let strangers = u64::from(users - 1) - earlier.len() as u64;
            // Pairs of later seats are all free, so leaving no more than that makes the count exact.
            let least = count.saturating_sub(pairs_among(users - 1 - user));
            let goal = ((activity_so_far * ties_per_activity).ceil() as u64)
                .clamp(least, count)
                .min(made + strangers);

            let second = society.second_circle(own, random);
            let mut by_seat = (user + 1..users).chain(0..user);
            for nth in 0..goal.saturating_sub(made) {
                // A first tie to the next seat leaves no account out of the stream.
                let patience = if nth == 0 { 0 } else { PATIENCE };
                let Some((target, venue)) = (0..patience)
                    .map(|_| society.encounter(own, second, random))
                    .chain(by_seat.by_ref().map(|seat| (seat, Venue::OwnCircle)))
                    .find(|&(seat, _)| known_to[seat as usize] != user)
                else {
                    break;
                };
                known_to[target as usize] = user;
                if target > user {
                    chosen_by[target as usize].push(user);
                }
                ties.push(Tie { user, target, fate: Fate::OneWay, venue });
            }
        }
    }
    ties
}

/// Gives `fate` to exactly `count` one-way ties, with chances in proportion to `weight`.
fn assign(
    ties: &mut [Tie],
    fate: Fate,
    mut count: u64,
    random: &mut Random,
    weight: impl Fn(Venue) -> u64,
) {
    let is_open = |tie: &Tie| tie.fate == Fate::OneWay;
    let (mut ties_left, mut weight_left) = (0, 0);
    for tie in ties.iter().filter(|tie| is_open(tie)) {
        ties_left += 1;
        weight_left += weight(tie.venue);
    }
    for tie in ties.iter_mut().filter(|tie| is_open(tie)) {
        let own_weight = weight(tie.venue);
        if count == ties_left || random.random_range(0..weight_left) < count * own_weight {
            tie.fate = fate;
            count -= 1;
        }
        ties_left -= 1;
        weight_left -= own_weight;
    }
}
