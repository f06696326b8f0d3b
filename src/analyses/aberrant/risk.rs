//! The risk, which weighs the three ranks with the score.

/// A score of 1 multiplies the odds by e to this power, about 55.
const SCORE_WEIGHT: f64 = 4.0;
/// A tenth of the average trust halves the odds. Trust is hard to fake, as it must come from
/// honest accounts, while anyone who follows widely picks up some distrust.
const TRUST_WEIGHT: f64 = 10.0;

/// PageRank, TrustRank and AntiTrustRank, each as a multiple of the average.
pub type Ranks = [f64; 3];

/// Each kind of evidence multiplies the odds, which with none are even. With no one known to be
/// normal, all are trusted alike, and that is PageRank.
pub fn risk(score: f64, [page, trust, distrust]: Ranks, is_any_normal: bool) -> f64 {
    let trust = if is_any_normal { trust } else { page };
    let odds = (SCORE_WEIGHT * score).exp() * (1.0 + distrust) / (1.0 + TRUST_WEIGHT * trust);
    odds / (1.0 + odds)
}
