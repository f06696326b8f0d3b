//! The rules that a setting's value must meet, and the error if it does not.

use std::fmt::Debug;
use std::ops::RangeInclusive;

use super::time::Span;

/// Wrong usage or settings, with the remedy. The process exits with status 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct UsageError(pub String);

pub fn require(holds: bool, key: &str, rule: &str) -> Result<(), UsageError> {
    holds.then_some(()).ok_or_else(|| UsageError(format!("the setting `{key}` must {rule}")))
}

pub fn within<T: PartialOrd + Debug>(
    value: T,
    range: RangeInclusive<T>,
    key: &str,
) -> Result<(), UsageError> {
    let [from, to] = [range.start(), range.end()].map(|bound| format!("{bound:?}"));
    let rule = format!("be from {} to {}", from.trim_end_matches(".0"), to.trim_end_matches(".0"));
    require(range.contains(&value), key, &rule)
}

pub fn positive(span: Span, key: &str) -> Result<(), UsageError> {
    require(!span.0.is_zero(), key, "be longer than 0")
}

pub fn finite(span: Span, key: &str) -> Result<(), UsageError> {
    positive(span, key)?;
    require(span != Span::FOREVER, key, "be a duration such as `90s`, not `forever`")
}
