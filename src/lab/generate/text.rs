//! Short invented texts. Posts on one topic share words, so that text similarity means something.

use rand::{Rng, RngExt, SeedableRng};

use super::draw::Random;

// Nothing in these tables may need escaping in JSON.
const OPENINGS: [&str; 8] =
    ["Notes on", "Loving this", "New", "Any tips on", "So much", "Today:", "More", "Rethinking"];
const LINKS: [&str; 4] = [" and ", " with ", " or ", ", then "];
#[rustfmt::skip]
const VOCABULARIES: [[&str; 8]; 16] = [
    ["sourdough", "starter", "oven", "crust", "flour", "rye", "crumb", "yeast"],
    ["bicycle", "gravel", "climb", "saddle", "tyre", "peloton", "chain", "descent"],
    ["telescope", "nebula", "comet", "eclipse", "orbit", "galaxy", "lens", "meteor"],
    ["tomato", "compost", "seedling", "mulch", "trellis", "harvest", "soil", "orchard"],
    ["guitar", "chorus", "vinyl", "amplifier", "melody", "drummer", "encore", "album"],
    ["striker", "penalty", "derby", "keeper", "league", "offside", "transfer", "stadium"],
    ["compiler", "debugger", "kernel", "patch", "parser", "thread", "cache", "syntax"],
    ["heron", "warbler", "nest", "plumage", "wetland", "migration", "owl", "feeder"],
    ["novel", "chapter", "poet", "library", "sequel", "narrator", "paperback", "plot"],
    ["council", "ballot", "budget", "mayor", "zoning", "petition", "tramway", "hearing"],
    ["gambit", "endgame", "bishop", "rook", "blitz", "checkmate", "opening", "pawn"],
    ["summit", "trail", "ridge", "tent", "glacier", "compass", "valley", "backpack"],
    ["cinema", "director", "trailer", "script", "premiere", "actor", "scene", "montage"],
    ["yarn", "sweater", "stitch", "loom", "wool", "needle", "pattern", "scarf"],
    ["harbour", "mast", "tide", "regatta", "anchor", "keel", "breeze", "jib"],
    ["espresso", "roast", "grinder", "kettle", "filter", "barista", "beans", "crema"],
];

/// What a community talks about.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Theme(u8);

impl Theme {
    pub(super) fn draw(random: &mut Random) -> Self {
        Self(random.random_range(0..VOCABULARIES.len() as u8))
    }

    /// The pieces of the sentence that `seed` selects, which spares events from carrying their text.
    pub(super) fn sentence(self, seed: u64) -> [&'static str; 7] {
        let choices = Random::seed_from_u64(seed).next_u64().to_le_bytes();
        let words = &VOCABULARIES[usize::from(self.0)];
        let slots: [&[&str]; 7] = [&OPENINGS, &[" "], words, &LINKS, words, &[" #"], words];
        std::array::from_fn(|at| slots[at][usize::from(choices[at]) % slots[at].len()])
    }
}

/// One campaign's text, with its link and hashtag, as one account has touched it up.
pub(super) fn advert(campaign: u32, user: u32) -> String {
    let words = VOCABULARIES[campaign as usize % VOCABULARIES.len()];
    let (list, first) = (words[1..].join(", "), words[0]);
    let opening = ["Wow!", "Look:", "So good.", "Hurry!"][user as usize % 4];
    format!("{opening} Half price on {list} and more #{first}deals https://shop.example/{first}")
}
