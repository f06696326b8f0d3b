//! Which targets a start from scratch must look at. Most have too few arrivals for any surge.
//!
//! A surge needs `min_actors` with a sign, or [`LARGE`] times as many of any kind. Some process then
//! has at least an even share of those, so each can go by its own accounts.

use super::scan::LARGE;
use super::signs::Signs;
use super::target::Target;
use super::view::View;

pub struct Sieve {
    /// By the form of the target and its number: how many more it needs, of all and with a sign.
    lacking: [Vec<[u8; 2]>; 4],
    pub passed: Vec<Target>,
}

impl Sieve {
    /// All numbers of authors are below `authors`.
    pub fn new(authors: u32, view: &View) -> Sieve {
        let (it, processes) = (&view.graph.snapshot, view.peers.shard.count as u32);
        let share = |times: u32| (times * view.rules.min_actors).div_ceil(processes).min(255) as u8;
        let bounds = [it.accounts.bound(), authors, it.posts.bound(), it.items.bound()];
        let lacking = bounds.map(|bound| vec![[share(LARGE), share(1)]; bound as usize]);
        Sieve { lacking, passed: Vec::new() }
    }

    #[inline]
    pub fn count(&mut self, target: Target, signs: Signs) {
        let [all, signed] = match target {
            Target::Followed(number) => &mut self.lacking[0][number as usize],
            Target::Answered(number) => &mut self.lacking[1][number as usize],
            Target::Shared(number) => &mut self.lacking[2][number as usize],
            Target::Item(number) => &mut self.lacking[3][number as usize],
        };
        if *all > 0 && *signed > 0 {
            (*all, *signed) = (*all - 1, *signed - u8::from(signs.any()));
            self.passed.extend((*all == 0 || *signed == 0).then_some(target));
        }
    }
}
