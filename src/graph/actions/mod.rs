//! One relation for every kind of action on a thing: likes, replies, links, hashtags, mentions,
//! media, blocks and acts. The kind belongs to the item, so an action is an account, an item and a
//! time.
//!
//! Unlike a repost, each record stands on its own: two posts with one link are two actions, each
//! with its time.

mod apply;
mod items;
mod keys;
pub mod kinds;
mod relation;
mod returns;
mod step;
mod table;

pub use items::{Item, ItemName, Items};
pub(super) use keys::Keys;
pub(super) use relation::ActionRelation;
pub(super) use step::{Step, What, post_key};
pub use table::{ActionChange, ActionKey, Actions, ItemAction, RecordId, When};
