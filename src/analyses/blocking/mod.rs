//! Rumor blocking, after DRIMUX (Wang, Chen, Fu, Song and Wang): which accounts to hold a rumor
//! back from for a while, and how far it will get with and without those holds.

mod ising;
mod outbreak;
mod records;
mod spread;

use compact_str::CompactString;
use hashbrown::HashMap;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use self::records::{Forecast, Hold, Issued};
use self::spread::{Holds, Spread};
use super::{Analysis, rounded};
use crate::diff::{AnyTable, Key, Record, Table};
use crate::state::{Account, View};
use crate::time::{Span, Time};

const WORLDS: usize = 100;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Settings {
    pub model: Model,
    pub strategy: Strategy,
    pub budget: u32,
    pub tolerance: Span,
    pub step: Span,
    pub history: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Model {
    Ising,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Strategy {
    DrimuxGreedy,
}

pub struct Blocking {
    settings: Settings,
    /// The versions of the links that the forecasts were made from.
    versions: Option<[u64; 4]>,
    forecasts: Table<Forecast>,
    holds: Table<Hold>,
    issued: Table<Issued>,
}

impl Blocking {
    pub fn new(settings: Settings) -> Blocking {
        Blocking {
            settings,
            versions: None,
            forecasts: Table::default(),
            holds: Table::default(),
            issued: Table::default(),
        }
    }

    /// The rumor's forecast, and its holds: those that stand, and new ones while budget is left.
    fn plan(
        &self,
        rumor: &CompactString,
        spread: &Spread,
        held: &HashMap<&str, Account>,
    ) -> (Forecast, Vec<Hold>) {
        let view = spread.view;
        let steps_until = |until: Option<Time>| {
            until.map_or(f64::INFINITY, |until| {
                until.seconds_since(view.now) / self.settings.step.as_seconds()
            })
        };
        let is_carrier = |account| spread.carriers.iter().any(|carrier| carrier.account == account);
        let (mut holds, mut records) = (Holds::new(), Vec::new());
        for hold in self
            .holds
            .published()
            .filter(|hold| hold.rumor == rumor && steps_until(hold.until) > 0.0)
        {
            if let Some(&account) =
                held.get(hold.user.as_str()).filter(|&&account| !is_carrier(account))
            {
                holds.insert(account, steps_until(hold.until));
                records.push(hold.clone());
            }
        }
        let spent = self.issued.published().filter(|issued| issued.rumor == rumor).count();
        let mut picks: Vec<_> = spread
            .hazards()
            .into_iter()
            .map(|(account, hazard)| (hazard, view.accounts.get(account), account))
            .collect();
        picks.retain(|(_, user, _)| self.issued.get(Key::pair(rumor, user)).is_none());
        picks.sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(b.1)));
        picks.truncate((self.settings.budget as usize).saturating_sub(spent));
        let until = (self.settings.tolerance != Span::FOREVER)
            .then(|| view.now.plus(self.settings.tolerance.0));
        holds.extend(picks.iter().map(|&(_, _, account)| (account, steps_until(until))));

        let play = |holds: &Holds| {
            (0..WORLDS as u64).map(|world| spread.play(world, holds)).collect::<Vec<_>>()
        };
        let summarise = |worlds: &[hashbrown::HashSet<Account>]| {
            let mut reach: Vec<f64> = worlds.iter().map(|reached| reached.len() as f64).collect();
            reach.sort_by(f64::total_cmp);
            [
                reach.iter().sum::<f64>() / WORLDS as f64,
                reach[WORLDS / 20],
                reach[WORLDS - 1 - WORLDS / 20],
            ]
        };
        let free = play(&Holds::new());
        let (without, with) = (summarise(&free), summarise(&play(&holds)));
        for (_, user, account) in picks {
            let mut others = holds.clone();
            others.remove(&account);
            records.push(Hold {
                rumor: rumor.clone(),
                user: user.clone(),
                from: view.now,
                until,
                expected_saved: rounded((summarise(&play(&others))[0] - with[0]).max(0.0), 2),
                reach_probability: free.iter().filter(|reached| reached.contains(&account)).count()
                    as f64
                    / WORLDS as f64,
            });
        }
        let forecast = Forecast {
            rumor: rumor.clone(),
            carriers: spread.carriers.len(),
            holds: records.len(),
            reach_without_holds: without[0],
            reach_without_holds_low: without[1],
            reach_without_holds_high: without[2],
            reach_with_holds: with[0],
            reach_with_holds_low: with[1],
            reach_with_holds_high: with[2],
        };
        (forecast, records)
    }
}

impl Analysis for Blocking {
    fn refresh(&mut self, view: &View) {
        let versions = Some([
            view.follows.version,
            view.reposts.version,
            view.quotes.version,
            view.authors.version,
        ]);
        let same_rumors = view.rumors.len() == self.forecasts.keys()
            && view.rumors.keys().all(|rumor| self.forecasts.get(Key::one(rumor)).is_some());
        let any_due =
            self.holds.published().any(|hold| hold.until.is_some_and(|until| until <= view.now));
        if std::mem::replace(&mut self.versions, versions) == versions && same_rumors && !any_due {
            return;
        }
        let users: hashbrown::HashSet<&str> =
            self.issued.published().map(|issued| issued.user.as_str()).collect();
        let named = view.accounts.iter().zip(0..).filter(|(name, _)| users.contains(name.as_str()));
        let held: HashMap<&str, Account> = named
            .filter(|&(_, account)| !view.follows.targets(account).is_empty())
            .map(|(name, account)| (name.as_str(), account))
            .collect();
        let plan = |(rumor, posts)| {
            let carriers = outbreak::carriers(posts, view);
            let age = carriers.first().map_or(0.0, |first| view.clock.seconds_since(first.since));
            self.plan(
                rumor,
                &Spread {
                    view,
                    carriers: &carriers,
                    age: (age / self.settings.step.as_seconds()).floor(),
                },
                &held,
            )
        };
        let (forecasts, holds): (Vec<_>, Vec<_>) = view.rumors.par_iter().map(plan).unzip();
        let holds = holds.concat();
        let ended = self.issued.published().filter(|issued| {
            view.rumors.contains_key(&issued.rumor) && held.contains_key(issued.user.as_str())
        });
        let mut issued: Vec<_> = ended.cloned().collect();
        let new = holds.iter().filter(|hold| self.issued.get(hold.key()).is_none());
        issued
            .extend(new.map(|hold| Issued { rumor: hold.rumor.clone(), user: hold.user.clone() }));
        drop(users);
        self.issued.replace(issued);
        self.forecasts.replace(forecasts);
        self.holds.replace(holds);
    }

    fn tables(&mut self) -> Vec<&mut dyn AnyTable> {
        vec![&mut self.issued, &mut self.holds, &mut self.forecasts]
    }

    fn start_over(&mut self) {
        self.versions = None;
    }

    fn measures(&self) -> Vec<(&'static str, f64)> {
        Vec::new()
    }
}
