//! What the platforms' own formats have in common.

use crate::input::values::{Calendar, Json};
use crate::input::{Extract, Reject, Unused};
use crate::model::event::{Action, Id};
use crate::model::time::Time;

pub fn read_time(time: Json) -> Result<Option<Time>, Reject> {
    Calendar::STANDARD.read(time.field(), &mut Default::default())
}

/// `None` if there is nothing to say.
pub fn profile(user: Id<'static>, handle: Json, created: Json) -> Option<Action<'static>> {
    (handle.is_given() || created.is_given()).then(|| {
        let (handle, created) = (handle.field().optional_id("handle"), read_time(created));
        let unreadable = u8::from(handle.is_err()) + u8::from(created.is_err());
        let (handle, created) = (handle.ok().flatten(), created.ok().flatten());
        Action::Profile { user, handle, created, unreadable }
    })
}

/// For likes and blocks. One that cannot be read is counted, and is no dead letter: a stream that
/// was read without them must not start to flood.
pub fn or_count(
    kind: Unused,
    found: &mut Extract,
    read: impl FnOnce(&mut Extract) -> Result<(), Reject>,
) -> Result<(), Reject> {
    read(found).or_else(|_| found.pass_over(kind))
}
