//! Friendships, strong ties and components together: built from scratch, or kept up tie by tie.

use super::components::{Component, Components};
use super::friends::{Friends, common};
use super::{Settings, Ties, strong_ties};
use crate::graph::{Account, Snapshot};

/// An update gives up after reading this many times the graph, as building anew is then cheaper.
const WORK_PER_FRIENDSHIP: usize = 20;
const MIN_WORK: usize = 1 << 22;

pub struct Graph {
    pub friends: Friends,
    pub components: Components,
    beta: usize,
    ties: Ties,
    /// List entries read in this update.
    work: usize,
}

/// What an update did.
#[derive(Default)]
pub struct Changes {
    pub made: Vec<(Account, Account)>,
    pub ended: Vec<(Account, Account)>,
    /// Triangles of friends that formed or broke.
    pub triangles: Vec<[Account; 3]>,
    /// Accounts that changed component.
    pub moved: Vec<Account>,
    /// The components that they left or entered.
    pub resized: Vec<Component>,
}

impl Graph {
    pub fn new(snapshot: &Snapshot, settings: &Settings) -> Graph {
        let mut friends = Friends::new(&snapshot.follows, snapshot.accounts.bound(), settings.ties);
        strong_ties::mark(&mut friends, settings.beta as usize);
        let components = Components::new(&friends);
        Graph { friends, components, beta: settings.beta as usize, ties: settings.ties, work: 0 }
    }

    /// Catches up with the follows in `journal`. `None` means that this took too long and
    /// stopped half-way: the graph must be built anew.
    pub fn update(
        &mut self,
        snapshot: &Snapshot,
        journal: &[(Account, Account)],
    ) -> Option<Changes> {
        self.friends.grow(snapshot.accounts.bound());
        self.components.grow(snapshot.accounts.bound());
        let mut changes = self.changed_friendships(snapshot, journal);
        let limit = MIN_WORK + WORK_PER_FRIENDSHIP * self.friends.friendships;
        self.work = 0;
        // New friendships go first, so that no component splits only to join again.
        for &(a, b) in &changes.made {
            self.befriend(a, b, &mut changes.triangles);
            (self.work < limit).then_some(())?;
        }
        for &(a, b) in &changes.ended {
            self.unfriend(a, b, &mut changes.triangles);
            (self.work < limit).then_some(())?;
        }
        (changes.moved, changes.resized) = self.components.take_moves();
        Some(changes)
    }

    fn changed_friendships(&self, snapshot: &Snapshot, journal: &[(Account, Account)]) -> Changes {
        let mut pairs: Vec<_> = journal.iter().map(|&(a, b)| (a.min(b), a.max(b))).collect();
        pairs.sort_unstable();
        pairs.dedup();
        let follows = |a, b| snapshot.follows.targets(a).get(b).is_some();
        let mut changes = Changes::default();
        for (a, b) in pairs {
            let are_friends = match self.ties {
                Ties::Mutual => follows(a, b) && follows(b, a),
                Ties::Either => follows(a, b) || follows(b, a),
            };
            match (self.friends.tie(a, b).is_some(), are_friends) {
                (false, true) => changes.made.push((a, b)),
                (true, false) => changes.ended.push((a, b)),
                _ => {}
            }
        }
        changes
    }

    fn befriend(&mut self, a: Account, b: Account, triangles: &mut Vec<[Account; 3]>) {
        self.friends.add(a, b);
        self.review(a, b, false);
        self.review_triangles(a, b, false, triangles);
    }

    fn unfriend(&mut self, a: Account, b: Account, triangles: &mut Vec<[Account; 3]>) {
        if self.friends.tie(a, b).is_some_and(|tie| tie.is_strong()) {
            self.weaken(a, b);
        }
        self.friends.remove(a, b);
        self.review_triangles(a, b, true, triangles);
    }

    /// Only the ties from `a` and `b` to their common friends have gained or lost one.
    fn review_triangles(
        &mut self,
        a: Account,
        b: Account,
        lost: bool,
        triangles: &mut Vec<[Account; 3]>,
    ) {
        let (of_a, of_b) = (self.friends.of(a), self.friends.of(b));
        // Moving a list's tail costs about a sixteenth of reading it.
        self.work += of_a.len().min(of_b.len()) + (of_a.len() + of_b.len()) / 16;
        let thirds: Vec<_> = common(of_a, of_b).collect();
        thirds.iter().for_each(|&third| self.friends.prefetch(third));
        for third in thirds {
            triangles.push([a, b, third]);
            self.review(a, third, lost);
            self.review(b, third, lost);
        }
    }

    /// Recounts a tie that may have changed: a strong one after a loss, a weak one after a gain.
    fn review(&mut self, a: Account, b: Account, lost: bool) {
        if self.friends.tie(a, b).is_none_or(|tie| tie.is_strong() != lost) {
            return;
        }
        let (of_a, of_b) = (self.friends.of(a), self.friends.of(b));
        self.work += of_a.len().min(of_b.len());
        let is_strong = common(of_a, of_b).nth(self.beta - 1).is_some();
        match (lost, is_strong) {
            (true, false) => self.weaken(a, b),
            (false, true) => {
                self.friends.flip(a, b);
                self.components.join(a, b);
            }
            _ => {}
        }
    }

    fn weaken(&mut self, a: Account, b: Account) {
        self.friends.flip(a, b);
        self.work += self.components.part(&self.friends, a, b);
    }
}
