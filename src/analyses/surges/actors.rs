//! This process's accounts, as actors. It keeps 10 bytes for each, and reads their actions from the
//! state. An account's former actions are its present ones with a refresh's edits undone.

use hashbrown::{HashMap, HashSet};
use itertools::Itertools;
use rayon::prelude::*;

use super::census::{Census, Tally};
use super::conduct::{Arrival, Conduct, start_of_effects};
use super::deeds::{Deed, Deeds};
use super::edits::Edits;
use super::replies::Replies;
use super::sieve::Sieve;
use super::signs::Signs;
use super::standing::Standing;
use super::steps::steps;
use super::survey::{batches, to_owners};
use super::target::{KindId, NamedTarget, Target, kind_id};
use super::view::View;
use crate::graph::kinds::REPLY;
use crate::graph::{Account, Changes, Loads};

/// How many accounts are read between two exchanges, and how many of those in one task.
const BATCH: usize = 1 << 13;
const TASK: usize = 1 << 8;

/// An arrival that came, with 1, or went, with -1.
pub type Move = (Arrival, i8);

#[derive(Default)]
pub struct Actors {
    standings: Vec<Standing>,
    /// [`Conduct::listed`] of every account.
    listed: HashSet<(Account, (KindId, u32))>,
    replies: Replies,
    /// These two are of all processes.
    pub loads: Loads,
    pub census: Census,
}

/// How some accounts' conduct has changed.
#[derive(Default)]
struct Difference {
    tally: Tally,
    moves: Vec<(Target, Move)>,
    listed: Vec<(Account, (KindId, u32), i8)>,
}

impl Actors {
    /// Also returns those of this process's targets that may have a surge.
    pub fn new(view: &View) -> (Actors, HashSet<NamedTarget>) {
        let (snapshot, mut all) = (&view.graph.snapshot, Actors::default());
        let loads = view.peers.all_gather(&snapshot.loads.iter().collect_vec());
        all.loads = snapshot.loads.clone();
        loads.into_iter().flatten().for_each(|time| _ = all.loads.add(time));
        let answered =
            (0..snapshot.items.bound()).filter(|&it| snapshot.items.get(it).kind() == REPLY);
        let pairs = answered
            .flat_map(|item| snapshot.actions.actors(item).iter().map(move |it| (it, item)));
        let deeds = Deeds { snapshot, loads: &all.loads, start: view.rules.start };
        all.replies.update(pairs, deeds, view, drop);

        let mut sieve = Sieve::new(all.replies.authors.names().bound(), view);
        all.recount(0..snapshot.accounts.bound(), &Edits::default(), view, |_, moves| {
            moves.into_iter().for_each(|(target, (arrival, _))| sieve.count(target, arrival.signs));
        });
        let named =
            sieve.passed.into_iter().map(|it| (it.named(snapshot, &all.replies.authors), ()));
        let likely = to_owners(view.peers, named).into_iter().map(|it| it.0).collect();
        (all, likely)
    }

    /// `profiles` are the accounts whose age may have changed. Returns what has changed at this
    /// process's targets, and [`Edits::restated`].
    pub fn update(
        &mut self,
        changes: &Changes,
        profiles: impl Iterator<Item = Account>,
        view: &View,
    ) -> (HashMap<NamedTarget, Vec<Move>>, Vec<NamedTarget>) {
        let has_aged = |&account: &Account| {
            let known = self.standings.get(account as usize);
            known.is_some_and(|it| it.is_active && { it.created } != view.created(account))
        };
        let aged = profiles.filter(has_aged).collect();
        let edits = Edits::of(changes, aged, (&mut self.loads, &mut self.replies), view);
        let mut touched = HashMap::<_, Vec<Move>>::new();
        self.recount(edits.accounts.iter().copied(), &edits, view, |replies, moves| {
            let named = |(it, step): (Target, Move)| {
                (it.named(&view.graph.snapshot, &replies.authors), step)
            };
            for (target, step) in to_owners(view.peers, moves.into_iter().map(named)) {
                touched.entry(target).or_default().push(step);
            }
        });
        (touched, edits.restated)
    }

    /// Those of this process's accounts, in no order.
    pub fn arrivals(&self, target: &NamedTarget, view: &View) -> Vec<(Account, Arrival)> {
        let Some(found) = target.find(view.graph, &self.replies.authors) else { return Vec::new() };
        let reply = |account| Some((account, self.replies.first(account, found)?));
        let firsts = match found {
            Target::Answered(author) => self.replies.repliers(author).filter_map(reply).collect(),
            Target::Item(item) if target.kind() == REPLY => {
                view.graph.snapshot.actions.actors(item).iter().filter_map(reply).collect()
            }
            _ => self.deeds(view.rules.start, view).on(found),
        };
        let kind = kind_id(target.kind());
        let arrival = |(account, deed): (Account, Deed)| {
            let signs = self.standings[account as usize].signs(deed, &view.rules);
            let is_listed = signs.any() && self.listed.contains(&(account, (kind, deed.second)));
            (
                account,
                Arrival { second: deed.second, signs: if is_listed { Signs::NONE } else { signs } },
            )
        };
        firsts.into_iter().map(arrival).collect()
    }

    pub fn bytes(&self) -> usize {
        self.standings.capacity() * size_of::<Standing>()
            + self.listed.allocation_size()
            + self.replies.bytes()
    }

    fn deeds<'a>(&'a self, start: u32, view: &View<'a>) -> Deeds<'a> {
        Deeds { snapshot: &view.graph.snapshot, loads: &self.loads, start }
    }

    /// Renews the accounts' standings and the census. `take` gets the moves of each batch, and is
    /// called equally often on every process.
    fn recount(
        &mut self,
        accounts: impl Iterator<Item = Account>,
        edits: &Edits,
        view: &View,
        mut take: impl FnMut(&Replies, Vec<(Target, Move)>),
    ) {
        let bound = view.graph.snapshot.accounts.bound() as usize;
        if bound > self.standings.capacity() {
            self.standings.reserve_exact(bound + bound / 16 - self.standings.len());
        }
        self.standings.resize(bound, Standing::default());
        let mut tally = Tally::default();
        for accounts in batches(view.peers, accounts, BATCH) {
            let known = |it| (!edits.has_other_followers(it)).then(|| self.standings[it as usize]);
            let standings = Standing::of_each(&accounts, known, view);
            let compare = |(accounts, standings): (&[Account], &[Standing])| {
                view.peers.cancel.check();
                let mut difference = Difference::default();
                for (&account, &standing) in accounts.iter().zip(standings) {
                    self.compare(account, standing, edits.deeds_by(account), view, &mut difference);
                }
                difference
            };
            let tasks = accounts.par_chunks(TASK).zip(standings.par_chunks(TASK));
            let differences: Vec<_> = tasks.map(compare).collect();
            let mut moves = Vec::with_capacity(differences.iter().map(|it| it.moves.len()).sum());
            for difference in differences {
                tally.add(difference.tally);
                moves.extend(difference.moves);
                for (account, second, step) in difference.listed {
                    _ = if step > 0 {
                        self.listed.insert((account, second))
                    } else {
                        self.listed.remove(&(account, second))
                    };
                }
            }
            accounts.iter().zip(standings).for_each(|(&at, it)| self.standings[at as usize] = it);
            take(&self.replies, moves);
        }
        view.peers.all_gather(&tally).into_iter().for_each(|it| self.census.tally.add(it));
    }

    /// Adds to `difference` the account's new conduct, less its old.
    fn compare(
        &self,
        account: Account,
        is: Standing,
        edits: &[(Account, i8, Deed)],
        view: &View,
        difference: &mut Difference,
    ) {
        let (was, start) = (self.standings[account as usize], view.rules.start);
        let since = match edits.iter().map(|edit| edit.2.second).min() {
            _ if was != is => start,
            Some(earliest) if is.is_active => start_of_effects(earliest).max(start),
            _ => return,
        };
        let mut deeds = self.deeds(since, view).by(account);
        deeds.extend(self.replies.by(account).filter(|deed| deed.second >= since));
        let acted_before = |target| {
            let first = match target {
                Target::Followed(_) => None,
                _ if target.kind(&view.graph.snapshot) == REPLY => {
                    self.replies.first(account, target).map(|it| it.second)
                }
                _ => self.deeds(start, view).first(account, target),
            };
            first.is_some_and(|second| second < since)
        };
        let mut conduct = |mut deeds: Vec<Deed>, standing: Standing, step| {
            if !standing.is_active {
                return Conduct::default();
            }
            deeds.sort();
            deeds.dedup_by_key(|deed| deed.target);
            deeds.retain(|deed| since == start || !acted_before(deed.target));
            let conduct = Conduct::of(&deeds, standing, view);
            difference.tally.count(standing, &conduct.visits, step);
            conduct
        };
        let former = if was.is_active { undo(&deeds, edits) } else { Vec::new() };
        let (mut old, mut new) = (conduct(former, was, -1), conduct(deeds, is, 1));
        if !old.arrivals.is_empty() {
            old.arrivals.sort_unstable();
            new.arrivals.sort_unstable();
        }
        let moves = steps(old.arrivals, new.arrivals);
        difference.moves.extend(moves.map(|((target, arrival), step)| (target, (arrival, step))));
        difference.listed.extend(steps(old.listed, new.listed).map(|it| (account, it.0, it.1)));
    }
}

fn undo(deeds: &[Deed], edits: &[(Account, i8, Deed)]) -> Vec<Deed> {
    let (went, came) = edits.split_at(edits.partition_point(|edit| edit.1 < 0));
    let all = deeds.iter().copied().chain(went.iter().map(|edit| edit.2)).sorted();
    steps(came.iter().map(|edit| edit.2), all).map(|it| it.0).collect()
}
