//! Heavy-tailed random draws that are the same on every machine.
//!
//! `powf`, `ln` and `exp` differ in their last bit between platforms, and one such bit would
//! change the rest of a stream. So these laws use only arithmetic and square roots, which
//! IEEE 754 fixes exactly.

use rand::RngExt;

pub type Random = rand_pcg::Pcg64Mcg;

pub const MINUTE: i64 = 60;
pub const HOUR: i64 = 60 * MINUTE;
pub const DAY: i64 = 24 * HOUR;

/// A Lomax variate of shape 1.6: at least 0, with median 0.54, mean 1.67 and infinite variance.
pub fn heavy_tailed(random: &mut Random) -> f64 {
    let root = (1.0 - random.random::<f64>()).sqrt();
    1.0 / (root * root.sqrt().sqrt()) - 1.0
}

/// A rank below `count`. Rank r comes up in proportion to r^(-2/3), as in Zipf's law.
pub fn zipf_rank(random: &mut Random, count: usize) -> usize {
    let uniform = random.random::<f64>();
    (uniform * uniform * uniform * count as f64) as usize
}

/// A log-logistic delay of 1 to `limit_seconds` seconds, or of 1 if the limit is less.
///
/// Where the limit is far off, a tenth of delays exceed 9 medians and a hundredth 99, which is
/// close to the delays of real reposts.
pub fn delay_seconds(random: &mut Random, median_seconds: i64, limit_seconds: i64) -> i64 {
    let (median, limit) = (median_seconds as f64, limit_seconds.max(0) as f64);
    let quantile = random.random::<f64>() * limit / (limit + median);
    1 + (median * quantile / (1.0 - quantile)) as i64
}
