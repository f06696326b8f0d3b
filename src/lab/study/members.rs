//! Simulates members with fixed honesty and skill, whose events go through the real review code.

use anyhow::Result;
use indicatif::ProgressBar;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Estimate;
use crate::analyses::review::records::{Assignment, Judgement, Verdict};
use crate::analyses::review::{REVIEW, Settings};
use crate::engine::{self, Config, Worker};
use crate::graph::State;
use crate::model::event::{Action, Event, Id};
use crate::model::time::Time;
use crate::output::Record;

/// The share of ordinary members who mostly post the truth, and who judge well.
const HONEST_SHARE: f64 = 0.7;
/// The clique posts and judges as well as they do, except that it backs its own.
const CLIQUE: Character = Character { honesty: 0.9, skill: 0.9 };
const FRIENDS_MADE: usize = 5;
/// How many posts are under review at once.
const BATCH: usize = 50;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Clique {
    None,
    /// Its members are all friends.
    Linked,
    /// Nothing but its votes gives it away.
    Unlinked,
}

#[derive(Clone, Copy)]
pub struct Design {
    pub members: usize,
    /// Each member submits one post in each round.
    pub rounds: usize,
    pub clique_share: f64,
    pub seed: u64,
}

#[derive(Debug, Serialize)]
pub struct Row {
    pub clique: Clique,
    /// False is the paper's scheme.
    pub independent: bool,
    pub accuracy: Estimate,
    /// The share of the clique's fakes that were judged authentic: in all, and in the second half.
    pub fakes_accepted: Option<Estimate>,
    pub fakes_accepted_late: Option<Estimate>,
    /// Posts for which there were too few reviewers.
    pub undecided: usize,
}

#[derive(Clone, Copy)]
struct Character {
    /// The chance that a post is authentic, and that a vote is right.
    honesty: f64,
    skill: f64,
}

struct Post {
    author: usize,
    is_fake: bool,
    judged_fake: Option<bool>,
}

impl Design {
    pub const CASES: [(Clique, bool); 6] = [
        (Clique::None, false),
        (Clique::None, true),
        (Clique::Linked, false),
        (Clique::Linked, true),
        (Clique::Unlinked, false),
        (Clique::Unlinked, true),
    ];

    /// `bar` advances by one in each round.
    pub fn run(
        &self,
        (clique, independent): (Clique, bool),
        config: &Config,
        bar: &ProgressBar,
    ) -> Result<Row> {
        let share = if clique == Clique::None { 0.0 } else { self.clique_share };
        // The clique takes the first numbers.
        let size = (share * self.members as f64).round() as usize;
        let mut random = Pcg64::seed_from_u64(self.seed);
        let mut characters: Vec<_> = (0..self.members).map(|_| ordinary(&mut random)).collect();
        characters[..size].fill(CLIQUE);
        let mut platform = Platform::new(config, independent);
        for member in 0..self.members {
            platform.send(Action::Enroll { user: id(member) })?;
            let friends = (0..FRIENDS_MADE).map(|_| random.random_range(0..self.members));
            let fellows = (0..member).filter(|_| clique == Clique::Linked && member < size);
            friends.chain(fellows).try_for_each(|friend| platform.befriend(member, friend))?;
        }

        let mut posts: Vec<Post> = Vec::new();
        let authors: Vec<_> = (0..self.members).collect();
        for _ in 0..self.rounds {
            for batch in authors.chunks(BATCH) {
                for &author in batch {
                    platform.send(Action::Submit { user: id(author), post: id(posts.len()) })?;
                    let is_fake = !random.random_bool(characters[author].honesty);
                    posts.push(Post { author, is_fake, judged_fake: None });
                }
                for Assignment { post, reviewer, .. } in platform.refresh()? {
                    let (about, member): (_, usize) =
                        (&posts[post.parse::<usize>()?], reviewer.parse()?);
                    let is_right = random.random_bool(characters[member].skill);
                    let fake = about.is_fake == is_right && member.max(about.author) >= size;
                    platform.send(Action::Vote {
                        user: id(member),
                        post: Id::from(&*post),
                        fake,
                    })?;
                }
                for Verdict { post, ruling, .. } in platform.refresh()? {
                    posts[post.parse::<usize>()?].judged_fake =
                        Some(ruling.verdict == Judgement::Fake);
                }
            }
            bar.inc(1);
        }

        let accepted = |posts: &[Post]| {
            let fakes = posts.iter().filter(|post| post.author < size && post.is_fake);
            share_of(fakes.filter_map(|post| Some(!post.judged_fake?)))
        };
        let right = posts.iter().filter_map(|post| Some(post.judged_fake? == post.is_fake));
        Ok(Row {
            clique,
            independent,
            accuracy: share_of(right).unwrap_or_default(),
            fakes_accepted: accepted(&posts),
            fakes_accepted_late: accepted(&posts[posts.len() / 2..]),
            undecided: posts.iter().filter(|post| post.judged_fake.is_none()).count(),
        })
    }
}

fn ordinary(random: &mut Pcg64) -> Character {
    let (honesty, skill) = match random.random_bool(HONEST_SHARE) {
        true => (0.8..1.0, 0.85..0.95),
        false => (0.0..0.4, 0.55..0.75),
    };
    Character { honesty: random.random_range(honesty), skill: random.random_range(skill) }
}

fn share_of(outcomes: impl Iterator<Item = bool>) -> Option<Estimate> {
    let mut outcomes = outcomes.peekable();
    outcomes.peek().is_some().then(|| Estimate::of(outcomes.map(f64::from)))
}

fn id(number: usize) -> Id<'static> {
    number.to_string().into()
}

/// The engine as a platform meets it: events in, records out. Time stands still.
struct Platform {
    state: State,
    worker: Worker,
}

impl Platform {
    fn new(config: &Config, independent: bool) -> Platform {
        let settings =
            Settings { assign: true, independent, ..config.settings::<Settings>().clone() };
        let config = config.only(REVIEW, settings);
        let worker = engine::workers(&config).remove(0);
        Platform { state: State::new(config.retention()), worker }
    }

    fn send(&mut self, action: Action) -> Result<()> {
        Ok(self.state.apply(&Event { time: Time::ZERO, ahead: false, action, order: None })?)
    }

    fn befriend(&mut self, a: usize, b: usize) -> Result<()> {
        [(a, b), (b, a)].into_iter().try_for_each(|(user, target)| {
            self.send(Action::Follow {
                user: id(user),
                target: id(target),
                weight: 1.0,
                record: None,
            })
        })
    }

    /// The new records of one output.
    fn refresh<R: Record + DeserializeOwned>(&mut self) -> Result<Vec<R>> {
        self.worker.refresh(self.worker.snapshot(&mut self.state))?;
        let mut records = Vec::new();
        for table in
            self.worker.analysis.tables().iter().filter(|table| table.output() == R::OUTPUT)
        {
            for value in table.staged(Time::ZERO, 0).filter_map(|message| message.value) {
                records.push(serde_json::from_slice(&value)?);
            }
        }
        self.worker.commit();
        Ok(records)
    }
}
