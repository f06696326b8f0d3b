//! The model's features, and what is believed of each before any label.

use std::num::NonZeroU16;
use std::ops::Range;

use super::census::HABITS;
use super::evidence::{Evidence, SIGNS};

pub type Vector = [f64; COUNT];

pub const COUNT: usize = LIKENESS.end;
/// The places of some in [`FEATURES`].
pub const FLAGGED: usize = 1;
pub const FIRST_SIGN: usize = 2;
pub const NEAR_ABUSIVE: usize = FIRST_SIGN + SIGNS;
/// Those that mean nothing until labels say what. They are standardised.
pub const LIKENESS: Range<usize> = NEAR_ABUSIVE + 2..NEAR_ABUSIVE + 4 + HABITS;
/// With no labels, a sign that just flags gives a priority of 0.5, and no sign about 0.05.
pub const FLAG_WEIGHT: f64 = 3.0;

/// The units of [`Traits`] are one part in this many. A habit is below 32, and nearness within 4 of 0.
const HABIT_SCALE: f32 = 2_048.0;
const NEARNESS_SCALE: f32 = 8_000.0;

/// What the last full pass found of one account. In fixed point, as there is one for each.
#[derive(Clone, Copy)]
pub struct Traits {
    /// Part of the account's fingerprint.
    tag: NonZeroU16,
    nearness: i16,
    habits: [u16; HABITS],
}

const _: () = assert!(size_of::<Option<Traits>>() == 20);

impl Traits {
    pub fn new(fingerprint: u32, nearness: f32, habits: [f32; HABITS]) -> Traits {
        Traits {
            tag: tag(fingerprint),
            // Away from 0, so that it keeps its sign.
            nearness: (nearness.abs() * NEARNESS_SCALE).ceil().copysign(nearness) as i16,
            habits: habits.map(|habit| (habit * HABIT_SCALE).round() as u16),
        }
    }

    /// False if the account's number has passed to another account since the pass.
    pub fn are_of(&self, fingerprint: u32) -> bool {
        self.tag == tag(fingerprint)
    }

    pub fn nearness(&self) -> f32 {
        f32::from(self.nearness) / NEARNESS_SCALE
    }

    fn habits(&self) -> [f32; HABITS] {
        self.habits.map(|habit| f32::from(habit) / HABIT_SCALE)
    }
}

fn tag(fingerprint: u32) -> NonZeroU16 {
    NonZeroU16::new(fingerprint as u16).unwrap_or(NonZeroU16::MIN)
}

pub struct Feature {
    pub name: &'static str,
    /// The mean and the precision of its weight's prior.
    pub usual: f64,
    pub firmness: f64,
    /// What a low and a high value say of an account.
    pub words: [&'static str; 2],
}

const fn known(name: &'static str, usual: f64, firmness: f64) -> Feature {
    Feature { name, usual, firmness, words: ["", ""] }
}

/// The loose prior lets a few dozen labels overrule it. A sign that no label bears on keeps it.
const fn sign(name: &'static str) -> Feature {
    known(name, 2.0 * FLAG_WEIGHT, 0.1)
}

const fn likeness(name: &'static str, low: &'static str, high: &'static str) -> Feature {
    Feature { name, usual: 0.0, firmness: 2.0, words: [low, high] }
}

pub const FEATURES: [Feature; COUNT] = [
    known("constant", -FLAG_WEIGHT, 0.1),
    // It gives the flagged a base rate of their own, as moderators label them far more often.
    known("flagged", 0.0, 0.25),
    sign("collusion"),
    sign("surge"),
    sign("pile_on"),
    sign("churn"),
    sign("blocked"),
    known("near_abusive", 0.6, 4.0),
    known("near_honest", -0.6, 4.0),
    likeness(
        "overlap",
        "seldom acts at the same time as another",
        "often acts at the same time as another",
    ),
    likeness(
        "untimed_overlap",
        "has little in common with any other",
        "acts on the same things as another",
    ),
    likeness("activity", "does little", "does much"),
    likeness("followers", "has few followers", "has many followers"),
    likeness("followed_back", "is seldom followed back", "is often followed back"),
    likeness("popularity", "turns to what is obscure", "turns to what is popular"),
    likeness("company", "keeps company that does little", "keeps busy company"),
    likeness("span", "was active only briefly", "has been active for long"),
    likeness("busiest_day", "spreads its actions over many days", "did most in one day"),
    likeness("age", "is young", "is old"),
];

pub fn of(evidence: &Evidence, traits: Option<&Traits>) -> Vector {
    let nearness = traits.map_or(0.0, Traits::nearness);
    let overlaps = evidence.collusion.map_or([0.0; 2], |it| [it.overlap, it.untimed_overlap]);
    let habits = traits.map_or([0.0; HABITS], Traits::habits);
    let learnt =
        [nearness.max(0.0), (-nearness).max(0.0)].into_iter().chain(overlaps).chain(habits);
    let mut values = ([1.0, evidence.flags().into()].into_iter())
        .chain(evidence.signs().map(|sign| sign.strength))
        .chain(learnt.map(f64::from));
    std::array::from_fn(|_| values.next().expect("each feature has a value"))
}
