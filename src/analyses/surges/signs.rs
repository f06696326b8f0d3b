//! What can be wrong with an account at the moment it acts, and counts of that.

use std::ops::{AddAssign, BitAnd, BitOr, Index};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What sets an actor apart. An account is established once it is `surges.new_for` old.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(rename = "SurgeSign")]
pub enum Sign {
    /// It was unconnected, and not yet established itself.
    New,
    /// It has no followers, no posts and hardly any other actions.
    Hollow,
    /// No account that was established by then follows it.
    Unconnected,
    /// It replied to an author whom it does not follow, and who does not follow it.
    Strangers,
}

impl Sign {
    pub const ALL: [Sign; 4] = [Sign::New, Sign::Hollow, Sign::Unconnected, Sign::Strangers];
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Signs(u8);

impl Signs {
    pub const NONE: Signs = Signs(0);

    pub fn has(self, sign: Sign) -> bool {
        self.0 >> sign as u8 & 1 == 1
    }

    pub fn with(self, sign: Sign, is_shown: bool) -> Signs {
        Signs(self.0 | u8::from(is_shown) << sign as u8)
    }

    pub fn any(self) -> bool {
        self != Signs::NONE
    }

    pub fn iter(self) -> impl Iterator<Item = Sign> {
        Sign::ALL.into_iter().filter(move |&sign| self.has(sign))
    }
}

impl FromIterator<Sign> for Signs {
    fn from_iter<I: IntoIterator<Item = Sign>>(signs: I) -> Signs {
        signs.into_iter().fold(Signs::NONE, |all, sign| all.with(sign, true))
    }
}

impl BitOr for Signs {
    type Output = Signs;

    fn bitor(self, other: Signs) -> Signs {
        Signs(self.0 | other.0)
    }
}

impl BitAnd for Signs {
    type Output = Signs;

    fn bitand(self, other: Signs) -> Signs {
        Signs(self.0 & other.0)
    }
}

/// How many accounts there are, and how many of them show each sign.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Counts {
    pub all: u32,
    showing: [u32; Sign::ALL.len()],
}

impl Counts {
    /// Adds an account with a `step` of 1, and takes it out with -1.
    #[inline]
    pub fn count(&mut self, signs: Signs, step: i32) {
        self.all = self.all.wrapping_add_signed(step);
        for (bit, count) in self.showing.iter_mut().enumerate() {
            *count = count.wrapping_add_signed(step * i32::from(signs.0 >> bit & 1));
        }
    }

    pub fn share(&self, sign: Sign) -> f64 {
        f64::from(self[sign]) / f64::from(self.all)
    }
}

impl FromIterator<Signs> for Counts {
    fn from_iter<I: IntoIterator<Item = Signs>>(accounts: I) -> Counts {
        let mut counts = Counts::default();
        accounts.into_iter().for_each(|signs| counts.count(signs, 1));
        counts
    }
}

impl Index<Sign> for Counts {
    type Output = u32;

    fn index(&self, sign: Sign) -> &u32 {
        &self.showing[sign as usize]
    }
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Counts) {
        // What a refresh takes out of the census is counted below zero.
        self.all = self.all.wrapping_add(other.all);
        let pairs = self.showing.iter_mut().zip(other.showing);
        pairs.for_each(|(count, more)| *count = count.wrapping_add(more));
    }
}
