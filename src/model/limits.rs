//! Limits on one record, each far above what a platform sends.

pub const RECORD_BYTES: usize = 1 << 20;
/// For a record that holds many events, such as a page of tweets.
pub const PAGE_BYTES: usize = 64 << 20;
pub const ID_BYTES: usize = 1_024;
pub const URL_BYTES: usize = 8_192;
/// For the `kind` of an act.
pub const KIND_BYTES: usize = 64;
/// In each of a post's lists, such as its links.
pub const POST_ITEMS: usize = 256;
pub const TEXT_BYTES: usize = 256 << 10;
/// For the `note` of a decision.
pub const NOTE_BYTES: usize = 16 << 10;
pub const EMBEDDING_LENGTH: usize = 16_384;
pub const NESTING: usize = 128;
pub const WEIGHT: std::ops::RangeInclusive<f64> = 1e-30..=1e30;
/// What a dead letter keeps of its record. Even if every byte needs escaping, it fits a Kafka record.
pub const DEAD_LETTER_BYTES: usize = 128 << 10;
