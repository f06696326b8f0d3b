//! The one scale on which all signals score, and what a signal reports.
//!
//! A signal gives a *strength*: its evidence, over the amount that deserves a person's look. A
//! strength of 1 scores 0.5 in every signal, and an account's score is that of its strongest.

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

use super::index::Action;
use super::kinds::Kind;
use super::records::Signal;

/// Close company has innocent causes, such as feeds that relay one source or one person's several
/// accounts, and no amount of it rules those out. Paid work for strangers has none, and may come near 1.
const COMPANY_CEILING: f32 = 0.8;
/// Enough to hold a ring together as one connected component, and few enough to read.
pub const NAMED_PARTNERS: usize = 5;

pub fn score(signal: Signal, strength: f32) -> f32 {
    // The market's strength parts members from others sharply, and its score follows that.
    let (steepness, rise, ceiling) = match signal {
        Signal::Market => (10.0, 15.0, 1.0),
        Signal::Lockstep | Signal::Company => (4.0, 2.0, COMPANY_CEILING),
    };
    match strength < 1.0 {
        true => 1.0 - 1.0 / (1.0 + libm::powf(strength.max(0.0), steepness)),
        false => 0.5 + (ceiling - 0.5) * (1.0 - 1.0 / (1.0 + rise * (strength - 1.0))),
    }
}

/// In nats: the Chernoff bound on the chance that Poisson(`expected`) reaches `count`.
pub fn surprise(count: f32, expected: f32) -> f32 {
    if count > expected { count * libm::logf(count / expected) - count + expected } else { 0.0 }
}

/// What one signal has against an account, on one kind of action. How it names actions and
/// partners depends on how far it has come from the account's process.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Finding<A = Action, P = CompactString> {
    pub signal: Signal,
    pub kind: Kind,
    pub score: f32,
    /// The actions behind the score, in the index's order. Never empty.
    pub suspect: Vec<A>,
    /// The closest few, each with the number of those actions in which they met, most first. One
    /// need not be flagged itself.
    pub partners: Vec<(P, u32)>,
    /// How many seconds from a suspect action another's still counts as a meeting.
    pub reach: u32,
}

impl<A, P> Finding<A, P> {
    pub fn map<B, Q>(self, action: impl Fn(A) -> B, partner: impl Fn(P) -> Q) -> Finding<B, Q> {
        let Finding { signal, kind, score, suspect, partners, reach } = self;
        let suspect = suspect.into_iter().map(action).collect();
        let partners = partners.into_iter().map(|(it, count)| (partner(it), count)).collect();
        Finding { signal, kind, score, suspect, partners, reach }
    }
}
