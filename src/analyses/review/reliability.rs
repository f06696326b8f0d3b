//! How each reviewer votes on fake and on authentic posts, learnt without ever being told the truth.
//!
//! This is Dawid and Skene's model, fitted online: each finished panel is counted once, as fake
//! and as authentic in proportion to how likely its votes make either.

/// A member's number, and whether the vote was `fake`.
pub type Vote = (u32, bool);

/// A newcomer votes like everyone else, with the weight of this many posts of either kind.
const NEWCOMER_POSTS: f64 = 8.0;
/// At first everyone is taken to be right this often, with the weight of so many votes. It keeps
/// the first few panels from swapping the meanings of fake and authentic.
const FIRST_ACCURACY: f64 = 0.8;
const FIRST_VOTES: f64 = 30.0;
/// Fakes come in waves, so their fraction is taken from about this many of the latest posts.
const RECENT_POSTS: f64 = 500.0;

/// Votes by what the post was and by what was voted, with authentic first.
#[derive(Clone, Copy, Default)]
struct Tally([[f64; 2]; 2]);

impl Tally {
    fn fake_votes(&self, is_fake: bool, expected: f64, weight: f64) -> f64 {
        let [authentic, fake] = self.0[usize::from(is_fake)];
        (fake + expected * weight) / (authentic + fake + weight)
    }
}

#[derive(Default)]
pub struct Reliability {
    everyone: Tally,
    members: Vec<Tally>,
    /// Authentic and fake posts, fading with age.
    recent: [f64; 2],
}

impl Reliability {
    /// The chance that `member` votes `fake` on a post that is, or is not.
    pub fn votes_fake(&self, member: u32, is_fake: bool) -> f64 {
        let at_first = if is_fake { FIRST_ACCURACY } else { 1.0 - FIRST_ACCURACY };
        let usual = self.everyone.fake_votes(is_fake, at_first, FIRST_VOTES);
        let own = self.members.get(member as usize).copied().unwrap_or_default();
        own.fake_votes(is_fake, usual, NEWCOMER_POSTS)
    }

    /// The fraction of recent posts that are fake. It starts at a half, and never nears 0 or 1.
    pub fn base_rate(&self) -> f64 {
        let [authentic, fake] = self.recent;
        (fake + 5.0) / (authentic + fake + 10.0)
    }

    /// The chance that a post is fake after `votes`, if it was `before` without them.
    pub fn chance_of_fake(&self, before: f64, votes: impl Iterator<Item = Vote>) -> f64 {
        let odds = votes.fold(before / (1.0 - before), |odds, (member, voted_fake)| {
            let [if_fake, if_not] = [true, false].map(|is_fake| self.votes_fake(member, is_fake));
            odds * if voted_fake { if_fake / if_not } else { (1.0 - if_fake) / (1.0 - if_not) }
        });
        odds / (1.0 + odds)
    }

    pub fn count(&mut self, votes: &[Vote], chance_of_fake: f64) {
        let [authentic, fake] = self.recent.map(|posts| posts * (1.0 - 1.0 / RECENT_POSTS));
        self.recent = [authentic + 1.0 - chance_of_fake, fake + chance_of_fake];
        for &(member, voted_fake) in votes {
            if self.members.len() <= member as usize {
                self.members.resize(member as usize + 1, Tally::default());
            }
            for tally in [&mut self.everyone, &mut self.members[member as usize]] {
                tally.0[0][usize::from(voted_fake)] += 1.0 - chance_of_fake;
                tally.0[1][usize::from(voted_fake)] += chance_of_fake;
            }
        }
    }

    /// Counts a finished panel. Returns the chance that its post is fake.
    pub fn learn(&mut self, votes: &[Vote]) -> f64 {
        let chance = self.chance_of_fake(self.base_rate(), votes.iter().copied());
        self.count(votes, chance);
        chance
    }

    pub fn bytes(&self) -> usize {
        self.members.capacity() * size_of::<Tally>()
    }
}
