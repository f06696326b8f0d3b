//! Simulates members with fixed honesty and skill, whose events go through the real review code.

use anyhow::Result;
use indicatif::ProgressBar;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::report::{Report, markdown, progress_bar};
use super::{Estimate, count, require};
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
const DEFAULT_CLIQUE: f64 = 0.2;
/// Each post takes about a kilobyte, in each case that is running.
const MAX_POSTS: usize = 5_000_000;
/// In the linked case, its follows grow with the square of this.
const MAX_CLIQUE: f64 = 5_000.0;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Clique {
    None,
    /// Its members are all friends.
    Linked,
    /// Nothing but its votes gives it away.
    Unlinked,
}

#[derive(clap::Args)]
#[group(id = "simulation")]
#[command(next_help_heading = "Simulation")]
pub struct Design {
    /// In place of the equations, put invented members through the real review code, with and
    /// without independent panels and a camouflaged clique (of 0.2, or `--clique`)
    #[arg(long, conflicts_with_all = [
        "levels", "alpha", "sigma", "start", "anti_clique", "gamma", "p_lambda", "time", "sweep",
        "points", "figures",
    ])]
    pub simulate: bool,
    /// The number of members
    #[arg(long, default_value_t = 1000, requires = "simulate", value_parser = count(10..))]
    pub members: usize,
    /// Posts by each member
    #[arg(long, default_value_t = 200, requires = "simulate", value_parser = count(1..))]
    pub rounds: usize,
    #[arg(long, default_value_t = 1, requires = "simulate")]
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
    /// `clique` is its share of the members, as `--clique` gives it.
    pub fn check(&self, clique: f64) -> Result<(), String> {
        let fits = self.members.saturating_mul(self.rounds) <= MAX_POSTS
            && clique_share(clique) * self.members as f64 <= MAX_CLIQUE;
        let limits = format!("the limits are {MAX_POSTS} posts and a clique of {MAX_CLIQUE}");
        require(fits, &format!("{limits}; lower `--members` or `--rounds`"))
    }

    pub fn report(&self, clique: f64, config: &Config) -> Result<Report> {
        let cliques = [Clique::None, Clique::Linked, Clique::Unlinked];
        let cases: Vec<_> = itertools::iproduct!(cliques, [false, true]).collect();
        let bar = progress_bar("rounds", cases.len() * self.rounds)?;
        let run = |case| self.run(case, clique_share(clique), config, &bar);
        let rows = cases.into_par_iter().map(run).collect::<Result<Vec<_>>>()?;
        Ok(Report::new(table(&rows), serde_json::json!({"rows": rows}), Vec::new()))
    }

    /// `bar` advances by one in each round.
    pub fn run(
        &self,
        (clique, independent): (Clique, bool),
        clique_share: f64,
        config: &Config,
        bar: &ProgressBar,
    ) -> Result<Row> {
        let share = if clique == Clique::None { 0.0 } else { clique_share };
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
            Estimate::of(fakes.filter_map(|post| Some(!post.judged_fake?)))
        };
        let right = posts.iter().filter_map(|post| Some(post.judged_fake? == post.is_fake));
        Ok(Row {
            clique,
            independent,
            accuracy: Estimate::of(right).unwrap_or_default(),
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

fn clique_share(flag: f64) -> f64 {
    if flag == 0.0 { DEFAULT_CLIQUE } else { flag }
}

/// ± is one standard error.
fn table(rows: &[Row]) -> String {
    let percent =
        |it: Estimate| format!("{:.2} ± {:.2}%", 100.0 * it.mean, 100.0 * it.standard_error);
    markdown(rows.iter().map(|row| {
        [
            ("clique", format!("{:?}", row.clique).to_lowercase()),
            ("panels", if row.independent { "independent" } else { "paper" }.into()),
            ("right", percent(row.accuracy)),
            ("its fakes accepted", row.fakes_accepted.map(percent).unwrap_or_default()),
            ("in the second half", row.fakes_accepted_late.map(percent).unwrap_or_default()),
            ("undecided", row.undecided.to_string()),
        ]
    }))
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
        let follow =
            |a, b| Action::Follow { user: id(a), target: id(b), weight: 1.0, record: None };
        self.send(follow(a, b))?;
        self.send(follow(b, a))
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
