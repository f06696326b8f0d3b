//! The enrolled members by level, and the draw among them.

use hmac::{Hmac, KeyInit, Mac};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use sha2::Sha256;

use crate::graph::MemberId;

/// After this many ineligible members in a row, it is quicker to list the eligible ones.
const TRIES: usize = 64;

/// The random numbers for one draw. Whoever lacks `secret` cannot foresee them, or steer them by
/// the choice of a post id.
pub fn keyed_rng(secret: &[u8], post: &str, seats_so_far: usize) -> Pcg64 {
    let keyed = Hmac::<Sha256>::new_from_slice(secret).expect("HMAC takes a key of any length");
    let hash = keyed.chain_update((seats_so_far as u64).to_le_bytes()).chain_update(post);
    Pcg64::from_seed(hash.finalize().into_bytes().into())
}

/// A draw and a change each take a time that does not grow with the number of members.
#[derive(Default)]
pub struct Pool {
    by_level: Vec<Vec<MemberId>>,
    /// Each member's level, and its place among those of that level.
    places: Vec<Option<(u16, u32)>>,
}

impl Pool {
    /// How many can be drawn.
    pub fn count(&self) -> usize {
        self.by_level.iter().map(Vec::len).sum()
    }

    /// Level 0 takes the member out.
    pub fn set(&mut self, member: MemberId, level: u16) {
        if self.places.len() <= member as usize {
            self.places.resize(member as usize + 1, None);
        }
        if self.places[member as usize].map_or(0, |place| place.0) == level {
            return;
        }
        if let Some((old, place)) = self.places[member as usize].take() {
            let members = &mut self.by_level[usize::from(old)];
            members.swap_remove(place as usize);
            if let Some(&moved) = members.get(place as usize) {
                self.places[moved as usize] = Some((old, place));
            }
        }
        if level > 0 {
            self.by_level.resize(self.by_level.len().max(usize::from(level) + 1), Vec::new());
            let members = &mut self.by_level[usize::from(level)];
            self.places[member as usize] = Some((level, members.len() as u32));
            members.push(member);
        }
    }

    /// One of those who may sit, with a chance in proportion to its level.
    pub fn draw(&self, rng: &mut Pcg64, may_sit: impl Fn(MemberId) -> bool) -> Option<MemberId> {
        let mut tries = std::iter::from_fn(|| pick(&self.by_level, rng)).take(TRIES);
        tries.find(|&member| may_sit(member)).or_else(|| {
            let fit =
                |members: &Vec<MemberId>| members.iter().copied().filter(|&m| may_sit(m)).collect();
            pick(&self.by_level.iter().map(fit).collect::<Vec<_>>(), rng)
        })
    }

    pub fn bytes(&self) -> usize {
        self.count() * size_of::<MemberId>() + size_of_val(self.places.as_slice())
    }
}

/// Each member holds as many tickets as its level.
fn pick(by_level: &[Vec<MemberId>], rng: &mut Pcg64) -> Option<MemberId> {
    let levels =
        || (0u64..).zip(by_level).map(|(level, members)| (level, members, members.len() as u64));
    let tickets: u64 = levels().map(|(level, _, count)| level * count).sum();
    let mut ticket = (tickets > 0).then(|| rng.random_range(0..tickets))?;
    for (level, members, count) in levels() {
        if ticket < level * count {
            return Some(members[(ticket / level) as usize]);
        }
        ticket -= level * count;
    }
    None
}
