//! The enrolled members by level, and the draw among them.

use hmac::{Hmac, KeyInit, Mac};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use sha2::Sha256;

use crate::graph::Member;

/// After this many members in a row who may not sit, so few may that it pays to list them.
const TRIES: usize = 64;

/// The dice for one draw. Without `secret` they cannot be foreseen, or steered by choice of id.
pub fn dice(secret: &[u8], post: &str, seats_so_far: usize) -> Pcg64 {
    let keyed = Hmac::<Sha256>::new_from_slice(secret).expect("HMAC takes a key of any length");
    let hash = keyed.chain_update((seats_so_far as u64).to_le_bytes()).chain_update(post);
    Pcg64::from_seed(hash.finalize().into_bytes().into())
}

/// A draw and a change each take a time that does not grow with the number of members.
#[derive(Default)]
pub struct Pool {
    by_level: Vec<Vec<Member>>,
    /// Each member's level, and its place among those of that level.
    places: Vec<Option<(u16, u32)>>,
}

impl Pool {
    /// How many can be drawn.
    pub fn count(&self) -> usize {
        self.by_level.iter().map(Vec::len).sum()
    }

    /// Level 0 takes the member out.
    pub fn set(&mut self, member: Member, level: u16) {
        if self.places.len() <= member as usize {
            self.places.resize(member as usize + 1, None);
        }
        if self.places[member as usize].map_or(0, |place| place.0) == level {
            return;
        }
        if let Some((old, place)) = self.places[member as usize].take() {
            let peers = &mut self.by_level[usize::from(old)];
            peers.swap_remove(place as usize);
            if let Some(&moved) = peers.get(place as usize) {
                self.places[moved as usize] = Some((old, place));
            }
        }
        if level > 0 {
            self.by_level.resize(self.by_level.len().max(usize::from(level) + 1), Vec::new());
            let peers = &mut self.by_level[usize::from(level)];
            self.places[member as usize] = Some((level, peers.len() as u32));
            peers.push(member);
        }
    }

    /// One of those who may sit, with a chance in proportion to its level.
    pub fn draw(&self, dice: &mut Pcg64, may_sit: impl Fn(Member) -> bool) -> Option<Member> {
        let mut tries = std::iter::from_fn(|| pick(&self.by_level, dice)).take(TRIES);
        tries.find(|&member| may_sit(member)).or_else(|| {
            let fit = |peers: &Vec<Member>| peers.iter().copied().filter(|&m| may_sit(m)).collect();
            pick(&self.by_level.iter().map(fit).collect::<Vec<_>>(), dice)
        })
    }

    pub fn bytes(&self) -> usize {
        self.count() * size_of::<Member>() + size_of_val(self.places.as_slice())
    }
}

/// Each member holds as many tickets as its level.
fn pick(by_level: &[Vec<Member>], dice: &mut Pcg64) -> Option<Member> {
    let levels = || (0u64..).zip(by_level).map(|(level, peers)| (level, peers, peers.len() as u64));
    let tickets: u64 = levels().map(|(level, _, count)| level * count).sum();
    let mut ticket = (tickets > 0).then(|| dice.random_range(0..tickets))?;
    for (level, peers, count) in levels() {
        if ticket < level * count {
            return Some(peers[(ticket / level) as usize]);
        }
        ticket -= level * count;
    }
    None
}
