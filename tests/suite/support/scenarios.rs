//! Seeded logs for the collusion tests: an organic background, and things to add to any log.
//!
//! Nothing here shares code or design with `plant.py`, so that passing both means something.

use std::collections::{BTreeMap, BTreeSet};

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use kithgraph::analyses::collusion::pass::bulk::{Directory, FalseTimes};
use kithgraph::analyses::collusion::pass::roster::{Posts, Roster};
use kithgraph::analyses::collusion::pass::supports::{Support, Supports};
use kithgraph::analyses::collusion::pass::timeline::Timeline;

use super::driver::{alone, share};
use super::planted::Planted;

const MINUTE: u32 = 60;
const HOUR: u32 = 3600;
const DAY: u32 = 86_400;
const START: u32 = 1_700_006_400;

#[derive(Clone, Default)]
pub struct Log {
    pub shares: Vec<Support>,
    pub users: u32,
    pub posts: u32,
}

/// Ways in which imported history lacks real times.
#[derive(Clone, Copy, Debug)]
pub enum Load {
    TimeZero,
    OneInstant,
    RoundedToDay,
    RoundedToHour,
    /// Each account's history is stamped at once, at a time of its own.
    AccountAtOnce,
    /// A crawler reads a post a second, and stamps all its shares.
    CrawlByPost,
    /// A crawler reads the shares in no order, 20 a second.
    CrawlShuffled,
}

impl Load {
    pub const ALL: [Load; 7] = [
        Load::TimeZero,
        Load::OneInstant,
        Load::RoundedToDay,
        Load::RoundedToHour,
        Load::AccountAtOnce,
        Load::CrawlByPost,
        Load::CrawlShuffled,
    ];
}

impl Log {
    /// Communities of about 100 accounts, who come in sessions and mostly share their own
    /// community's recent posts. Activity and appeal have heavy tails, and a fifth of the accounts
    /// have a spell of a few busy days. About 12 shares an account.
    pub fn organic(users: u32, days: u32, seed: u64) -> Log {
        let rng = &mut Pcg64::seed_from_u64(seed);
        let communities = (users / 100).max(1);
        let mut log = Log { shares: Vec::new(), users, posts: communities * 60 };
        // A post is listed once for each unit of its appeal.
        let mut feeds = vec![Vec::new(); communities as usize];
        for post in 0..log.posts {
            let entry = (START + rng.random_range(0..days * DAY), post);
            let copies = std::iter::repeat_n(entry, heavy(rng, 1.0, 50));
            feeds[(post % communities) as usize].extend(copies);
        }
        feeds.iter_mut().for_each(|feed| feed.sort_unstable());
        for user in 0..users {
            let interests = [user % communities, rng.random_range(0..communities)];
            let spell = rng.random_bool(0.2).then(|| rng.random_range(0..days));
            for _ in 0..heavy(rng, 3.0, 150) {
                let day = match spell {
                    Some(day) if rng.random_bool(0.5) => day + rng.random_range(0..3),
                    _ => rng.random_range(0..days),
                };
                let mut second = START + day * DAY + rng.random_range(7 * HOUR..DAY);
                for _ in 0..heavy(rng, 1.0, 12) {
                    let community = match rng.random_range(0..10) {
                        0 => rng.random_range(0..communities),
                        1 | 2 => interests[1],
                        _ => interests[0],
                    };
                    let feed = &feeds[community as usize];
                    let out = feed.partition_point(|&(born, _)| born <= second);
                    if let Some(back) = out.checked_sub(1 + wait(rng, 15) as usize) {
                        log.shares.push(Support { user, post: feed[back].1, second });
                    }
                    second += 5 + wait(rng, 2 * MINUTE);
                }
            }
        }
        log.keep_first_shares();
        log
    }

    /// From account, post and second. Of repeats, the first counts.
    #[allow(dead_code, reason = "only the benchmarks start from a real log")]
    pub fn of<'a>(rows: impl Iterator<Item = (&'a str, &'a str, u32)>) -> Log {
        let (mut users, mut posts, mut first) = (BTreeMap::new(), BTreeMap::new(), BTreeMap::new());
        let number = |known: &mut BTreeMap<&'a str, u32>, id| {
            let next = known.len() as u32;
            *known.entry(id).or_insert(next)
        };
        for (user, post, second) in rows {
            let earliest =
                first.entry((number(&mut users, user), number(&mut posts, post))).or_insert(second);
            *earliest = second.min(*earliest);
        }
        let shares = first.into_iter().map(|((user, post), second)| Support { user, post, second });
        Log { shares: shares.collect(), users: users.len() as u32, posts: posts.len() as u32 }
    }

    pub fn events(&self) -> Vec<String> {
        self.shares
            .iter()
            .map(|at| share("repost", at.user, at.post, at.second.into()).to_string())
            .collect()
    }

    pub fn planted(&self, members: &[u32]) -> Planted {
        Planted { events: self.events(), members: members.iter().map(u32::to_string).collect() }
    }

    /// With the shares that have real times, by place. Each number is its own hash and rank.
    pub fn timeline(&self) -> (Timeline, Vec<Support>) {
        let (mut shares, peers) = (self.shares.clone(), &alone());
        shares.sort_unstable();
        let posts = Posts::new(Roster::new(0..self.posts, u64::from), peers);
        let directory = Directory::new(&posts, shares.len(), peers);
        FalseTimes::find(|| shares.iter().copied(), &directory, peers).erase(&mut shares);
        let users = Roster::new(0..self.users, u64::from);
        let supports = Supports::new(shares.clone(), users, posts, &peers.cancel);
        shares.retain(|share| share.second != 0);
        shares.sort_unstable_by_key(|share| (share.user, share.second, share.post));
        (Timeline::new(&supports, peers), shares)
    }

    /// A credit exchange that spreads through one community, and returns its members. For ten
    /// days, customers bring 15 new posts a day, each on offer for two days. A member stays three
    /// to six days, and on most of them works off a few offers, favouring the newest.
    pub fn add_community_market(&mut self, members: usize, seed: u64) -> Vec<u32> {
        let rng = &mut Pcg64::seed_from_u64(seed);
        let first = *self.shares.choose(rng).expect("the log is not empty");
        let members = self.community(first.user, members, rng);
        let mut offers: Vec<_> = (0..150)
            .map(|_| (first.second + rng.random_range(0..10 * DAY), self.new_post()))
            .collect();
        offers.sort_unstable();
        for &(born, post) in &offers {
            for _ in 0..rng.random_range(0..6) {
                let user = rng.random_range(0..self.users);
                self.shares.push(Support { user, post, second: born + wait(rng, 6 * HOUR) });
            }
        }
        for &user in &members {
            let stay = rng.random_range(3..=6);
            let joins = rng.random_range(0..=10 - stay);
            for day in joins..joins + stay {
                let mut second = first.second + day * DAY + rng.random_range(0..DAY);
                let open = offers.partition_point(|&(born, _)| born + 2 * DAY < second)
                    ..offers.partition_point(|&(born, _)| born <= second);
                for _ in 0..rng.random_range(0..8) {
                    if !open.is_empty() {
                        let mut draw = || rng.random_range(open.clone());
                        let post = offers[draw().max(draw())].1;
                        self.shares.push(Support { user, post, second });
                        second += 20 + wait(rng, 5 * MINUTE);
                    }
                }
            }
        }
        self.keep_first_shares();
        members
    }

    /// Returns a ring that shares `posts` new posts, each within `jitter_seconds`.
    pub fn add_ring(
        &mut self,
        size: usize,
        posts: u32,
        jitter_seconds: u32,
        seed: u64,
    ) -> Vec<u32> {
        let rng = &mut Pcg64::seed_from_u64(seed);
        let ring = self.anyone(size, rng);
        let start = self.moment(rng);
        for _ in 0..posts {
            let (post, now) = (self.new_post(), start + rng.random_range(0..7 * DAY));
            for &user in &ring {
                let second = now + rng.random_range(0..=jitter_seconds);
                self.shares.push(Support { user, post, second });
            }
        }
        ring
    }

    /// Eight posts appear within ten minutes. Each of the returned accounts arrives within minutes
    /// and shares most of them, in order, as fast as it can read.
    pub fn add_breaking_news(&mut self, crowd: usize, seed: u64) -> Vec<u32> {
        let rng = &mut Pcg64::seed_from_u64(seed);
        let (crowd, start) = (self.anyone(crowd, rng), self.moment(rng));
        let posts: Vec<_> = (0..8).map(|index| (start + index * 75, self.new_post())).collect();
        for &user in &crowd {
            let mut second = start + wait(rng, 5 * MINUTE);
            for &(born, post) in &posts {
                if rng.random_bool(0.7) {
                    second = (second + 3 + wait(rng, 30)).max(born + wait(rng, 2 * MINUTE));
                    self.shares.push(Support { user, post, second });
                }
            }
        }
        self.keep_first_shares();
        crowd
    }

    /// An author posts 40 times in two weeks. Each of the returned fans shares most of the posts,
    /// after a delay whose mean is its own: from 2 to 20 minutes.
    pub fn add_fans(&mut self, fans: usize, seed: u64) -> Vec<u32> {
        let rng = &mut Pcg64::seed_from_u64(seed);
        let (fans, start) = (self.anyone(fans, rng), self.moment(rng));
        let posts: Vec<_> =
            (0..40).map(|_| (start + rng.random_range(0..14 * DAY), self.new_post())).collect();
        for &user in &fans {
            let (loyalty, delay) = (rng.random_range(0.5..0.95), rng.random_range(2..=20) * MINUTE);
            for &(born, post) in &posts {
                if rng.random_bool(loyalty) {
                    self.shares.push(Support { user, post, second: born + 5 + wait(rng, delay) });
                }
            }
        }
        fans
    }

    /// Takes the real times from the older half of the log.
    pub fn load_older_half(&mut self, load: Load, seed: u64) {
        let rng = &mut Pcg64::seed_from_u64(seed);
        self.shares.sort_unstable_by_key(|share| (share.second, *share));
        let half = self.shares.len() / 2;
        let now = self.shares[half].second;
        let visits: Vec<u32> = (0..self.users).map(|_| now + rng.random_range(0..DAY)).collect();
        for share in &mut self.shares[..half] {
            share.second = match load {
                Load::TimeZero => 0,
                Load::OneInstant => now,
                Load::RoundedToDay => share.second / DAY * DAY,
                Load::RoundedToHour => share.second / HOUR * HOUR,
                Load::AccountAtOnce => visits[share.user as usize],
                Load::CrawlByPost => now + share.post,
                Load::CrawlShuffled => now + rng.random_range(0..=half as u32 / 20),
            };
        }
    }

    /// Grows a set from `founder`: each recruit shares a post with an earlier one, where possible.
    fn community(&self, founder: u32, size: usize, rng: &mut Pcg64) -> Vec<u32> {
        let mut audiences = BTreeMap::<u32, Vec<u32>>::new();
        let mut histories = vec![Vec::new(); self.users as usize];
        for share in &self.shares {
            audiences.entry(share.post).or_default().push(share.user);
            histories[share.user as usize].push(share.post);
        }
        let mut members = vec![founder];
        while members.len() < size.min(self.users as usize) {
            let recruiter = members[rng.random_range(0..members.len())];
            let recruit = match histories[recruiter as usize].choose(rng) {
                Some(post) if rng.random_bool(0.99) => {
                    audiences[post][rng.random_range(0..audiences[post].len())]
                }
                _ => rng.random_range(0..self.users),
            };
            if !members.contains(&recruit) {
                members.push(recruit);
            }
        }
        members
    }

    fn anyone(&self, count: usize, rng: &mut Pcg64) -> Vec<u32> {
        let mut users: Vec<u32> = (0..self.users).collect();
        users.shuffle(rng);
        users.truncate(count);
        users
    }

    fn moment(&self, rng: &mut Pcg64) -> u32 {
        self.shares.choose(rng).map_or(START, |share| share.second)
    }

    fn new_post(&mut self) -> u32 {
        self.posts += 1;
        self.posts - 1
    }

    fn keep_first_shares(&mut self) {
        self.shares.sort_unstable_by_key(|share| (share.second, *share));
        let mut seen = BTreeSet::new();
        self.shares.retain(|share| seen.insert((share.user, share.post)));
    }
}

/// Exponential, rounded down.
fn wait(rng: &mut Pcg64, mean: u32) -> u32 {
    (-f64::from(mean) * (1.0 - rng.random::<f64>()).ln()) as u32
}

/// Pareto with shape 1.5, rounded down.
fn heavy(rng: &mut Pcg64, least: f64, most: usize) -> usize {
    ((least * (1.0 - rng.random::<f64>()).powf(-1.0 / 1.5)) as usize).min(most)
}
