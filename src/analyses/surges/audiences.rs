//! Who arrived at each target and when, kept up to date one account at a time.
//!
//! An arrival takes 9 bytes, a target about 60, an account 28 and each of its visits 6.

use hashbrown::{HashMap, HashSet};
use rayon::prelude::*;

use super::actor::{Arrival, Conduct, Standing, Visit};
use super::census::Census;
use super::edits::Edits;
use super::view::{Target, View};
use crate::analyses::Cancel;
use crate::graph::Account;

/// How many accounts' conduct is held at once.
const BATCH: usize = 1 << 14;

#[derive(Default)]
pub struct Audiences {
    /// In order of time.
    arrivals: HashMap<Target, Vec<Arrival>>,
    /// By account: what it stands in the census with.
    counted: Vec<(Standing, Box<[Visit]>)>,
    pub census: Census,
    list_bytes: usize,
}

impl Audiences {
    pub fn new(view: &View, cancel: &Cancel) -> Audiences {
        let accounts: Vec<_> = (0..view.graph.snapshot.accounts.bound()).collect();
        let mut all = Audiences::default();
        all.counted.resize_with(accounts.len(), Default::default);
        let mut arrivals: HashMap<Target, Vec<Arrival>> = HashMap::new();
        for batch in accounts.chunks(BATCH) {
            for (target, arrival) in all.recount(batch, view, cancel, |_, _, _| true) {
                arrivals.entry(target).or_default().push(arrival);
            }
        }
        Vec::from_iter(arrivals.values_mut()).into_par_iter().for_each(|list| {
            cancel.check();
            list.sort_unstable();
            list.shrink_to_fit();
        });
        all.list_bytes += arrivals.values().map(|list| size_of_val(&list[..])).sum::<usize>();
        Audiences { arrivals, ..all }
    }

    pub fn targets(&self) -> impl Iterator<Item = Target> {
        self.arrivals.keys().copied()
    }

    pub fn of(&self, target: Target) -> &[Arrival] {
        self.arrivals.get(&target).map_or(&[], Vec::as_slice)
    }

    pub fn bytes(&self) -> usize {
        self.arrivals.allocation_size() + size_of_val(&self.counted[..]) + self.list_bytes
    }

    /// `profiles` are the accounts whose age may have changed. Returns the targets that were touched.
    pub fn update(
        &mut self,
        mut edits: Edits,
        profiles: impl Iterator<Item = Account>,
        view: &View,
        cancel: &Cancel,
    ) -> Vec<Target> {
        let snapshot = &view.graph.snapshot;
        self.counted.resize_with(snapshot.accounts.bound() as usize, Default::default);
        let standing = |account: Account| self.counted[account as usize].0;
        for account in profiles.filter(|&it| standing(it).created != view.created(it)) {
            let followed = snapshot.follows.targets(account).iter().map(|link| link.target);
            edits.accounts.extend(followed.chain([account]));
        }
        edits.accounts.sort_unstable();
        edits.accounts.dedup();
        let has_changed = |&account: &Account| standing(account) != Standing::of(account, view);
        let mut accounts: Vec<_> = edits.accounts.into_par_iter().filter(has_changed).collect();
        let may_have_replied = |&(author, account): &(Account, Account)| {
            self.arrivals.contains_key(&Target::Answered(author))
                && !snapshot.actions.of(account).is_empty()
        };
        accounts.extend(edits.follows.into_iter().filter(may_have_replied).map(|pair| pair.1));
        edits.pairs.extend(self.shares_at(&edits.loads.into_iter().collect()));
        accounts.extend(edits.pairs.iter().map(|pair| pair.1));
        accounts.sort_unstable();
        accounts.dedup();

        // For each target: the accounts whose old arrival goes, and the arrivals that come.
        let mut changes: HashMap<Target, (Vec<Account>, Vec<Arrival>)> = HashMap::new();
        let is_news = |known: &Audiences, target, arrival: Arrival| {
            edits.pairs.contains(&(target, arrival.account))
                || known.of(target).binary_search(&arrival).is_err()
        };
        for batch in accounts.chunks(BATCH) {
            for (target, arrival) in self.recount(batch, view, cancel, is_news) {
                let (gone, come) = changes.entry(target).or_default();
                gone.push(arrival.account);
                come.push(arrival);
            }
        }
        for (target, account) in edits.pairs {
            changes.entry(target).or_default().0.push(account);
        }
        let apply = |(target, (mut gone, come)): (Target, (Vec<Account>, Vec<Arrival>))| {
            cancel.check();
            let mut list = self.arrivals.remove(&target).unwrap_or_default();
            self.list_bytes -= size_of_val(&list[..]);
            gone.sort_unstable();
            list.retain(|arrival| gone.binary_search(&{ arrival.account }).is_err());
            list.reserve_exact(come.len());
            list.extend(come);
            // This sort merges the runs that are in order already.
            list.sort();
            self.list_bytes += size_of_val(&list[..]);
            if !list.is_empty() {
                self.arrivals.insert(target, list);
            }
            target
        };
        changes.into_iter().map(apply).collect()
    }

    fn shares_at(&self, seconds: &HashSet<u32>) -> Vec<(Target, Account)> {
        if seconds.is_empty() {
            return Vec::new();
        }
        let shared = self.arrivals.iter().filter(|it| matches!(it.0, Target::Shared(_)));
        let all = shared.flat_map(|(&target, list)| list.iter().map(move |it| (target, *it)));
        all.filter(|it| seconds.contains(&{ it.1.second })).map(|it| (it.0, it.1.account)).collect()
    }

    /// Renews the accounts' part in the census, and returns those of their arrivals that are wanted.
    fn recount(
        &mut self,
        accounts: &[Account],
        view: &View,
        cancel: &Cancel,
        is_wanted: impl Fn(&Audiences, Target, Arrival) -> bool + Sync,
    ) -> Vec<(Target, Arrival)> {
        let read = |&account: &Account| {
            cancel.check();
            let standing = Standing::of(account, view);
            let mut conduct = Conduct::of(account, standing, view);
            conduct.arrivals.retain(|&(target, arrival)| is_wanted(self, target, arrival));
            (account, standing, conduct)
        };
        let mut all = Vec::new();
        for (account, standing, conduct) in accounts.par_iter().map(read).collect::<Vec<_>>() {
            let counted = &mut self.counted[account as usize];
            self.census.count(counted.0, &counted.1, -1);
            self.list_bytes -= size_of_val(&*counted.1);
            *counted = (standing, conduct.visits);
            self.census.count(counted.0, &counted.1, 1);
            self.list_bytes += size_of_val(&*counted.1);
            all.extend(conduct.arrivals);
        }
        all
    }
}
