//! The `ising` model: DRIMUX's blend of a rumor's popularity and each account's own tendency.
//!
//! The paper's Eq. 5 as printed gives every edge a chance of 0.27 to 0.5, which falls as
//! popularity rises. This is its evident intent: β₁·χ²₄(t) + β₂/(d·log₁₀(10 + t)).

const POPULARITY_WEIGHT: f64 = 0.1;

/// The chance that an attempt at step `t` of the rumor's life wins over an account that follows
/// `follows` accounts.
pub fn chance(t: f64, follows: usize) -> f64 {
    let popularity = t * libm::exp(-t / 2.0) / 4.0;
    let tendency = 1.0 / (follows as f64 * libm::log10(10.0 + t));
    POPULARITY_WEIGHT * popularity + (1.0 - POPULARITY_WEIGHT) * tendency
}
