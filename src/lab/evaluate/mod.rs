//! `evaluate`: how well the flags and rankings would have matched past decisions.
//!
//! The `labels` are `split` into those that the analyses are told and those that they are judged on.
//! Their `rankings` of the latter give the `metrics`, which make an `outcome` and its `report`.

mod labels;
mod metrics;
mod outcome;
mod rankings;
mod report;
mod split;

use std::path::PathBuf;

use anyhow::{Context, Result, bail};

use self::labels::{Labels, Meaning};
use self::outcome::{Classes, Evaluation};
pub use self::rankings::config;
use self::split::Split;
use super::study::{Report, Say};
use crate::analyses::lookup::IndexedSnapshot;
use crate::engine::Config;
use crate::graph::{Parts, State};
use crate::input::Options;
use crate::input::files::Export;
use crate::model::setting::UsageError;
use crate::model::time::Time;

#[derive(clap::Args)]
pub struct Design {
    /// Past decisions on accounts: a moderation tool's export as a table or JSON, or `label` and
    /// `decision` events
    #[arg(long, value_name = "FILE")]
    pub labels: PathBuf,
    /// What an action in the labels means: confirm, dismiss, allow, undo or ignore. May be repeated,
    /// as in `--outcome takedown=confirm,warn=ignore`
    #[arg(long, value_name = "ACTION=OUTCOME", value_delimiter = ',')]
    outcome: Vec<Meaning>,
    /// How to choose the labels to judge on. `time` takes the latest, and reads nothing after the cut
    #[arg(
        long,
        value_enum,
        default_value = "random",
        default_value_if("cut", clap::builder::ArgPredicate::IsPresent, "time")
    )]
    holdout: Holdout,
    /// The share of the labels to judge on; the analyses are told the others. With 1, they are told none
    #[arg(long, value_name = "SHARE", default_value_t = 0.5, value_parser = share, conflicts_with = "cut")]
    held_out: f64,
    /// Hold out by time, from this moment on (Unix time or RFC 3339)
    #[arg(long, value_name = "TIME")]
    cut: Option<Time>,
    /// Suggest a threshold that gives this precision
    #[arg(long, value_name = "SHARE", default_value_t = 0.9, value_parser = share)]
    precision: f64,
    /// Judge on accounts without a label too, as honest ones. For labels that list only abuse
    #[arg(long)]
    unlabelled_honest: bool,
    /// Deal the labels out anew, to see what chance looks like
    #[arg(long)]
    shuffle: bool,
    /// For the random holdout and the shuffle
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// The labels' column of accounts, if its name is unusual
    #[arg(long, value_name = "NAME")]
    user_column: Option<String>,
    /// The same for actions
    #[arg(long, value_name = "NAME")]
    action_column: Option<String>,
    /// The same for the times of decisions
    #[arg(long, value_name = "NAME")]
    time_column: Option<String>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Holdout {
    Random,
    Time,
}

fn share(text: &str) -> Result<f64, &'static str> {
    let share = text.parse().ok().filter(|&share| share > 0.0 && share <= 1.0);
    share.ok_or("give a number above 0 and up to 1, such as 0.8")
}

/// A design whose labels have been read.
pub struct Trial<'a> {
    design: &'a Design,
    labels: Labels,
    /// No later event may be read.
    pub cut: Option<Time>,
}

impl Design {
    pub fn prepare(&self, input: &Options, say: Say) -> Result<Trial<'_>> {
        let usage = |message: String| anyhow::Error::from(UsageError(message));
        if self.holdout == Holdout::Random && self.cut.is_some() {
            return Err(usage("`--cut` holds out by time, so leave out `--holdout random`".into()));
        }
        let columns = [&self.user_column, &self.action_column, &self.time_column];
        let name = self.labels.display();
        let export = Export::read(&self.labels, columns.map(Option::as_deref), input)
            .with_context(|| format!("cannot read the labels in {name}"))?;
        export.notes.iter().for_each(|note| say(format_args!("{name}: {note}")));
        let (labels, summary) = Labels::new(export.entries, &self.outcome).map_err(usage)?;
        say(format_args!("{name}: {summary}"));
        let untimed = labels.0.values().flatten().filter(|verdict| verdict.time.is_none()).count();
        let cut = match self.holdout {
            Holdout::Random => None,
            Holdout::Time if untimed > 0 => {
                return Err(usage(format!(
                    "{untimed} decisions in {name} have no time; name its column with `--time-column`, or hold out at random"
                )));
            }
            Holdout::Time => self.cut.or_else(|| split::cut(&labels, self.held_out)),
        };
        Ok(Trial { design: self, labels, cut })
    }
}

impl Trial<'_> {
    /// `state` holds the events, as [`config`] keeps them.
    pub fn report(&self, state: &mut State, config: &Config, say: Say) -> Result<Report> {
        let Trial { design, labels, cut } = self;
        let mut split = self.split(state);
        if design.shuffle {
            split::shuffle(&mut split.told, design.seed);
        }
        self.check(&split, design.unlabelled_honest)?;
        rankings::tell(state, labels, &split)?;
        let mut scores = rankings::score(state, config, say)?;
        // An account that is known only by a few blocks has no record.
        split.held_out.keys().for_each(|user| _ = scores.entry(user.into()).or_default());
        if design.unlabelled_honest {
            // As large a share as of the abusive, or precision would be too low.
            let share = if cut.is_some() { 1.0 } else { design.held_out };
            let is_drawn =
                |user: &str| split::draw(user, design.seed) as f64 <= share * u64::MAX as f64;
            for (user, _) in scores.iter().filter(|(user, it)| !it.is_decided && is_drawn(user)) {
                let all = labels.0.get(user.as_str());
                if !split.told.contains_key(user.as_str())
                    && all.is_none_or(|all| labels::standing(all, None).is_none())
                {
                    split.held_out.insert(user.to_string(), false);
                }
            }
            self.check(&split, false)?;
        }
        if design.shuffle {
            split::shuffle(&mut split.held_out, design.seed);
        }
        let figures = Evaluation::new(&split, &scores, design.precision);
        report::report(
            &Evaluation { cut: *cut, shuffled: design.shuffle, ..figures },
            &split,
            &scores,
        )
    }

    fn split(&self, state: &mut State) -> Split {
        // A label alone must not make an account known.
        let parts = Parts { labels: false, ..Parts::ALL };
        let graph = IndexedSnapshot::new(state.snapshot(parts), parts, None);
        let is_known = |user: &str| graph.knows_account(user);
        match self.cut {
            Some(cut) => Split::by_time(&self.labels, cut, is_known),
            None => {
                Split::at_random(&self.labels, self.design.held_out, self.design.seed, is_known)
            }
        }
    }

    fn check(&self, split: &Split, may_lack_honest: bool) -> Result<()> {
        let Classes { abusive, honest } = split.held_out.values().copied().collect();
        let remedy = match self.cut {
            Some(cut) => format!("move `--cut` from {cut}"),
            None => "raise `--held-out`".into(),
        };
        let when = self.cut.map(|cut| format!(" up to {cut}")).unwrap_or_default();
        if let Some(user) = split.absent.keys().next().filter(|_| abusive == 0) {
            let (absent, all) = (split.absent.len(), self.labels.0.len());
            bail!(
                "no abusive account is held out, and {absent} of the {all} labelled accounts, such as {user:?}, are not in the events{when}; check that both use the same ids, and that `collusion.window` reaches back to them"
            );
        } else if abusive == 0 {
            bail!("no abusive account is held out; check `--outcome`, or {remedy}");
        } else if honest == 0 && !may_lack_honest {
            bail!(
                "no honest account is held out; check `--outcome`, {remedy}, or give `--unlabelled-honest` if the labels list only abuse"
            );
        }
        Ok(())
    }
}
