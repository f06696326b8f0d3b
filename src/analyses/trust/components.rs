//! The components of the strong ties, kept up as ties turn strong and weak.
//!
//! When two join, or one splits, only the smaller side moves. A large component thus keeps its
//! number, and through that its published id.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use hashbrown::{HashMap, HashSet};
use itertools::Either::{Left, Right};
use itertools::Itertools;

use super::friends::{Friends, Pair, Tie};
use super::union_find::{forest, roots};
use crate::graph::Account;

/// Stays with a component while it lasts, and is not reused within a refresh.
pub type Component = u32;

#[derive(Clone, Copy)]
struct Ring {
    size: u32,
    first: Account,
}

#[derive(Default)]
pub struct Components {
    of: Vec<Component>,
    /// Each component's members form a ring, so that one can leave in constant time.
    previous_and_next: Vec<[Account; 2]>,
    rings: Vec<Ring>,
    /// The components of two or more accounts.
    several: HashSet<Component>,
    unused: Vec<Component>,
    emptied: Vec<Component>,
    moved: Vec<Account>,
    resized: Vec<Component>,
}

/// What has changed in the friendships since the last refresh.
#[derive(Default)]
pub struct TieChanges {
    pub made: Vec<Pair>,
    pub ended: Vec<Pair>,
    /// Accounts that changed component.
    pub moved: Vec<Account>,
    /// The components that they left or entered.
    pub resized: Vec<Component>,
}

/// How [`Components::part`] went.
pub struct Search {
    /// The ties read.
    pub work: usize,
    /// The accounts whose ties it needs next. If there are any, it has changed nothing.
    pub lacks: Vec<Account>,
}

impl TieChanges {
    /// From pairs, each with whether its accounts have become friends or ceased to be.
    pub fn of(pairs: impl Iterator<Item = (Pair, bool)>) -> TieChanges {
        let (made, ended) =
            pairs.partition_map(|(pair, is)| if is { Left(pair) } else { Right(pair) });
        TieChanges { made, ended, ..TieChanges::default() }
    }
}

impl Components {
    pub fn new(friends: &Friends) -> Components {
        let strong_ties = (0..friends.accounts()).flat_map(|account| {
            let earlier = friends.of(account).iter().take_while(move |tie| tie.friend() < account);
            earlier.filter(|tie| tie.is_strong()).map(move |tie| (account, tie.friend()))
        });
        Components::of_forest(&forest(friends.accounts(), strong_ties))
    }

    pub fn of_forest(parent: &[Account]) -> Components {
        let mut components = Components::default();
        for account in 0..parent.len() as Account {
            let component = match parent[account as usize] {
                parent if parent == account => components.create(),
                parent => components.of(parent),
            };
            components.append(component);
        }
        components
    }

    /// Adds accounts, each on its own.
    pub fn grow(&mut self, accounts: u32) {
        while self.of.len() < accounts as usize {
            let component = self.create();
            self.append(component);
        }
    }

    pub fn accounts(&self) -> u32 {
        self.of.len() as u32
    }

    pub fn of(&self, account: Account) -> Component {
        self.of[account as usize]
    }

    pub fn size(&self, component: Component) -> u32 {
        self.rings[component as usize].size
    }

    pub fn members(&self, component: Component) -> impl Iterator<Item = Account> {
        let Ring { size, first } = self.rings[component as usize];
        std::iter::successors(Some(first), |&account| {
            Some(self.previous_and_next[account as usize][1])
        })
        .take(size as usize)
    }

    /// The components of two or more accounts, in no particular order.
    pub fn several(&self) -> impl Iterator<Item = Component> {
        self.several.iter().copied()
    }

    pub fn bytes(&self) -> usize {
        self.of.len() * 12 + self.rings.len() * size_of::<Ring>() + self.several.allocation_size()
    }

    /// Adds the moves since the last call to `changes`.
    pub fn take_moves(&mut self, changes: &mut TieChanges) {
        self.unused.append(&mut self.emptied);
        [changes.moved, changes.resized] = [&mut self.moved, &mut self.resized].map(|list| {
            list.sort_unstable();
            list.dedup();
            std::mem::take(list)
        });
    }

    /// The tie between `a` and `b` has turned strong.
    pub fn join(&mut self, a: Account, b: Account) {
        let (a, b) = (self.of(a), self.of(b));
        if a != b {
            let (smaller, larger) = if self.size(a) < self.size(b) { (a, b) } else { (b, a) };
            self.move_all(self.members(smaller).collect(), larger);
            self.emptied.push(smaller);
        }
    }

    /// The tie between `a` and `b` has turned weak. Searches from both ends until the searches
    /// meet or one runs out, so a split costs about twice its smaller side.
    pub fn part<'a>(
        &mut self,
        ties_of: impl Fn(Account) -> Option<&'a [Tie]>,
        a: Account,
        b: Account,
    ) -> Search {
        let mut side_of: HashMap<Account, usize> = HashMap::from_iter([(a, 0), (b, 1)]);
        let (mut queues, mut next, mut work) = ([vec![a], vec![b]], [0, 0], [0, 0]);
        let spent = loop {
            if let Some(side) = (0..2).find(|&side| next[side] == queues[side].len()) {
                break side;
            }
            // Counting the coming list too puts off a hub for as long as possible.
            let coming = [0, 1].map(|side| ties_of(queues[side][next[side]]));
            let cost = [0, 1].map(|side| work[side] + coming[side].map_or(0, <[_]>::len));
            let side = usize::from(cost[1] < cost[0]);
            let Some(ties) = coming[side] else {
                // About as many again as it has been through. A whole level is mostly far more than
                // it needs.
                let soon = |side: usize| queues[side][next[side]..].iter().take(next[side] + 2);
                let lacks = soon(0).chain(soon(1)).filter(|&&it| ties_of(it).is_none());
                return Search { work: work[0] + work[1], lacks: lacks.copied().collect() };
            };
            work[side] = cost[side];
            for tie in ties.iter().filter(|tie| tie.is_strong()) {
                match side_of.insert(tie.friend(), side) {
                    None => queues[side].push(tie.friend()),
                    Some(other) if other != side => {
                        return Search { work: work[0] + work[1], lacks: Vec::new() };
                    }
                    Some(_) => {}
                }
            }
            next[side] += 1;
        };
        let mut leaving = std::mem::take(&mut queues[spent]);
        if 2 * leaving.len() > self.size(self.of(a)) as usize {
            leaving = self
                .members(self.of(a))
                .filter(|account| side_of.get(account) != Some(&spent))
                .collect();
        }
        let component = self.create();
        self.move_all(leaving, component);
        Search { work: work[0] + work[1], lacks: Vec::new() }
    }

    /// Takes on the components of a [`forest`] at once. A number goes where most of its members do.
    pub fn regroup(&mut self, forest: Vec<Account>) {
        let roots = roots(forest);
        self.grow(roots.len() as u32);
        let mut sizes = vec![0u32; roots.len()];
        roots.iter().for_each(|&root| sizes[root as usize] += 1);
        // Many accounts are alone, and stay so.
        let accounts: Vec<Account> = (0..roots.len() as Account)
            .filter(|&account| sizes[account as usize] != 1 || self.size(self.of(account)) > 1)
            .collect();
        let mut overlaps: HashMap<(Component, Account), u32> = HashMap::new();
        for &account in &accounts {
            *overlaps.entry((self.of(account), roots[account as usize])).or_default() += 1;
        }
        let overlaps = overlaps.into_iter().sorted_by_key(|&(pair, count)| (Reverse(count), pair));
        let (mut numbers, mut kept, mut rest) = (HashMap::new(), HashSet::new(), BTreeSet::new());
        for ((former, root), _) in overlaps {
            if !numbers.contains_key(&root) && kept.insert(former) {
                numbers.insert(root, former);
            } else {
                rest.insert(former);
            }
        }
        for account in accounts {
            let component =
                *numbers.entry(roots[account as usize]).or_insert_with(|| self.create());
            if self.of(account) != component {
                self.move_all(vec![account], component);
            }
        }
        self.emptied.extend(rest.into_iter().filter(|former| !kept.contains(former)));
    }

    fn create(&mut self) -> Component {
        self.unused.pop().unwrap_or_else(|| {
            self.rings.push(Ring { size: 0, first: 0 });
            self.rings.len() as Component - 1
        })
    }

    fn append(&mut self, component: Component) {
        let account = self.of.len() as Account;
        self.of.push(component);
        self.previous_and_next.push([account; 2]);
        self.enter(account, component);
    }

    fn move_all(&mut self, accounts: Vec<Account>, component: Component) {
        self.resized.extend([self.of(accounts[0]), component]);
        for &account in &accounts {
            self.leave(account);
            self.enter(account, component);
        }
        self.moved.extend(accounts);
    }

    fn enter(&mut self, account: Account, component: Component) {
        let ring = &mut self.rings[component as usize];
        if ring.size == 0 {
            ring.first = account;
            self.previous_and_next[account as usize] = [account; 2];
        } else {
            let last =
                std::mem::replace(&mut self.previous_and_next[ring.first as usize][0], account);
            self.previous_and_next[last as usize][1] = account;
            self.previous_and_next[account as usize] = [last, ring.first];
        }
        ring.size += 1;
        if ring.size == 2 {
            self.several.insert(component);
        }
        self.of[account as usize] = component;
    }

    fn leave(&mut self, account: Account) {
        let component = self.of(account);
        let [previous, next] = self.previous_and_next[account as usize];
        self.previous_and_next[previous as usize][1] = next;
        self.previous_and_next[next as usize][0] = previous;
        let ring = &mut self.rings[component as usize];
        ring.size -= 1;
        ring.first = next;
        if ring.size == 1 {
            self.several.remove(&component);
        }
    }
}
