//! The friendship graph, with each tie marked strong or weak. A friendship takes 8 bytes.

use rayon::prelude::*;

use super::Ties;
use crate::analyses::Cancel;
use crate::graph::{Account, Links};
use crate::model::prefetch::prefetch;

pub type Pair = (Account, Account);

impl Ties {
    /// Whether two accounts are friends, given whether each follows the other.
    pub fn make_friends(self, follows: bool, follows_back: impl FnOnce() -> bool) -> bool {
        match self {
            Ties::Mutual => follows && follows_back(),
            Ties::Either => follows || follows_back(),
        }
    }
}

/// A friend, and in the lowest bit whether the tie is strong. Sorts by friend.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tie(u32);

impl Tie {
    fn weak(friend: Account) -> Tie {
        Tie(friend << 1)
    }

    pub fn new(friend: Account, is_strong: bool) -> Tie {
        Tie(friend << 1 | u32::from(is_strong))
    }

    pub fn friend(self) -> Account {
        self.0 >> 1
    }

    pub fn is_strong(self) -> bool {
        self.0 & 1 == 1
    }
}

#[derive(Clone, Default)]
pub struct Friends {
    lists: Vec<Vec<Tie>>,
    pub friendships: usize,
    pub strong_ties: usize,
}

impl Friends {
    /// All ties start weak.
    pub fn new(follows: &Links<u32>, accounts: u32, ties: Ties, cancel: &Cancel) -> Friends {
        let list = |(targets, sources, list): &mut (Vec<u32>, Vec<u32>, Vec<Tie>), account| {
            cancel.check();
            targets.clear();
            sources.clear();
            follows
                .targets(account)
                .chunks()
                .for_each(|chunk| targets.extend(chunk.iter().map(|link| link.target)));
            follows.sources(account).chunks().for_each(|chunk| sources.extend_from_slice(chunk));
            combine(targets, sources, ties, list).to_vec()
        };
        let lists: Vec<_> =
            (0..accounts).into_par_iter().map_init(Default::default, list).collect();
        let friendships = lists.iter().map(Vec::len).sum::<usize>() / 2;
        Friends { lists, friendships, strong_ties: 0 }
    }

    pub fn accounts(&self) -> u32 {
        self.lists.len() as u32
    }

    pub fn grow(&mut self, accounts: u32) {
        self.lists.resize(accounts as usize, Vec::new());
    }

    pub fn bytes(&self) -> usize {
        self.lists.len() * size_of::<Vec<Tie>>() + 2 * self.friendships * size_of::<Tie>()
    }

    pub fn of(&self, account: Account) -> &[Tie] {
        &self.lists[account as usize]
    }

    pub fn prefetch(&self, account: Account) {
        prefetch(self.of(account));
    }

    pub fn tie(&self, a: Account, b: Account) -> Option<Tie> {
        let (a, b) = if self.of(a).len() <= self.of(b).len() { (a, b) } else { (b, a) };
        let list = self.of(a);
        list.get(position(list, b)).copied().filter(|tie| tie.friend() == b)
    }

    pub fn add(&mut self, a: Account, b: Account) {
        for (account, friend) in [(a, b), (b, a)] {
            let list = &mut self.lists[account as usize];
            insert(list, position(list, friend), Tie::weak(friend));
        }
        self.friendships += 1;
    }

    /// The tie must be weak by now.
    pub fn remove(&mut self, a: Account, b: Account) {
        for (account, friend) in [(a, b), (b, a)] {
            let list = &mut self.lists[account as usize];
            list.remove(position(list, friend));
            if list.len() <= list.capacity() / 2 {
                list.shrink_to_fit();
            }
        }
        self.friendships -= 1;
    }

    /// Turns a strong tie weak, or a weak one strong.
    pub fn flip(&mut self, a: Account, b: Account) {
        self.flip_at([(a, position(self.of(a), b) as u32), (b, position(self.of(b), a) as u32)]);
    }

    /// The same, given where the tie is in each end's list.
    pub fn flip_at(&mut self, ends: [(Account, u32); 2]) {
        let [strong, _] = ends.map(|(account, at)| {
            let tie = &mut self.lists[account as usize][at as usize];
            tie.0 ^= 1;
            tie.is_strong()
        });
        self.strong_ties = if strong { self.strong_ties + 1 } else { self.strong_ties - 1 };
    }
}

fn insert(list: &mut Vec<Tie>, at: usize, tie: Tie) {
    if list.len() == list.capacity() {
        // Doubling would soon double the whole graph.
        list.reserve_exact(list.len() / 8 + 2);
    }
    list.insert(at, tie);
}

/// Where `friend` is or belongs.
pub fn position(list: &[Tie], friend: Account) -> usize {
    list.partition_point(|tie| tie.friend() < friend)
}

/// The intersection or union of two sorted lists. The loop has no branch that depends on the data.
fn combine<'a>(a: &[u32], b: &[u32], ties: Ties, out: &'a mut Vec<Tie>) -> &'a [Tie] {
    let either = ties == Ties::Either;
    out.resize(out.len().max(a.len() + b.len()), Tie(0));
    let (mut i, mut j, mut len) = (0, 0, 0);
    while i < a.len() && j < b.len() {
        let (x, y) = (a[i], b[j]);
        out[len] = Tie::weak(x.min(y));
        len += usize::from(either | (x == y));
        i += usize::from(x <= y);
        j += usize::from(y <= x);
    }
    if either {
        for &friend in a[i..].iter().chain(&b[j..]) {
            out[len] = Tie::weak(friend);
            len += 1;
        }
    }
    &out[..len]
}

/// The friends in both lists, in order. Gallops through a list that is much the longer.
pub fn common<'a>(a: &'a [Tie], b: &'a [Tie]) -> impl Iterator<Item = Account> + 'a {
    let (short, mut long) = if a.len() <= b.len() { (a, b) } else { (b, a) };
    let gallop = long.len() > 16 * short.len();
    short.iter().map(|tie| tie.friend()).filter(move |&friend| {
        let passed = if gallop {
            let mut step = 8;
            while step < long.len() && long[step].friend() < friend {
                step *= 2;
            }
            position(&long[..step.min(long.len())], friend)
        } else {
            long.iter().position(|tie| tie.friend() >= friend).unwrap_or(long.len())
        };
        long = &long[passed..];
        long.first().is_some_and(|tie| tie.friend() == friend)
    })
}
