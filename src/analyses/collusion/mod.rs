//! Collusion: scores for the accounts and posts with reposts or quotes in the window.

mod corerank;
mod records;
mod supports;

use serde::{Deserialize, Serialize};

use self::records::{AccountScore, PostScore};
use self::supports::Supports;
use super::{Analysis, rounded};
use crate::diff::{AnyTable, Table};
use crate::state::View;
use crate::time::{Span, Time};

/// Fewer supports than this say too little to flag an account or a post.
const MIN_EVIDENCE: u32 = 5;
const FLAG_FROM: f64 = 0.9;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Settings {
    pub window: Span,
}

pub struct Collusion {
    settings: Settings,
    last: Option<Basis>,
    accounts: Table<AccountScore>,
    posts: Table<PostScore>,
}

/// What the last refresh worked from.
struct Basis {
    versions: [u64; 2],
    oldest: Time,
    supports: usize,
    rounds: usize,
}

impl Collusion {
    pub fn new(settings: Settings) -> Collusion {
        Collusion { settings, last: None, accounts: Table::default(), posts: Table::default() }
    }
}

impl Analysis for Collusion {
    fn refresh(&mut self, view: &View) {
        let start = view.clock.minus(self.settings.window.0);
        let versions = [view.reposts.version, view.quotes.version];
        if self.last.as_ref().is_some_and(|last| last.versions == versions && last.oldest >= start)
        {
            return;
        }
        let supports = Supports::since(start, view);
        let ranks = corerank::rank(&supports);
        let scores: Vec<f64> =
            corerank::min_max(&ranks.credibility).iter().map(|scaled| 1.0 - scaled).collect();
        let mut activity = vec![0; supports.users.len()];
        let mut audiences = vec![(0, 0.0); supports.posts.len()];
        for support in &supports.all {
            activity[support.user as usize] += 1;
            audiences[support.post as usize].0 += 1;
            audiences[support.post as usize].1 += scores[support.user as usize];
        }
        self.accounts.replace(supports.users.iter().enumerate().map(|(at, &user)| AccountScore {
            user: view.accounts.get(user).clone(),
            score: rounded(scores[at], 6),
            flagged: scores[at] >= FLAG_FROM && activity[at] >= MIN_EVIDENCE,
            credibility: rounded(ranks.credibility[at], 6),
            supports: activity[at],
        }));
        self.posts.replace(supports.posts.iter().zip(audiences).zip(&ranks.merit).map(
            |((&post, (supporters, sum)), &merit)| {
                let score = sum / f64::from(supporters);
                PostScore {
                    post: view.posts.get(post).clone(),
                    score: rounded(score, 6),
                    flagged: score >= FLAG_FROM && supporters >= MIN_EVIDENCE,
                    merit: rounded(merit, 6),
                    supporters,
                }
            },
        ));
        let oldest = supports.all.iter().map(|support| support.time).min().unwrap_or(Time::LAST);
        self.last =
            Some(Basis { versions, oldest, supports: supports.all.len(), rounds: ranks.rounds });
    }

    fn tables(&mut self) -> Vec<&mut dyn AnyTable> {
        vec![&mut self.accounts, &mut self.posts]
    }

    fn start_over(&mut self) {
        self.last = None;
    }

    fn measures(&self) -> Vec<(&'static str, f64)> {
        let measures = |last: &Basis| {
            vec![("supports", last.supports as f64), ("corerank_rounds", last.rounds as f64)]
        };
        self.last.as_ref().map(measures).unwrap_or_default()
    }
}
