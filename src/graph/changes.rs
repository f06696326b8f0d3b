//! What has changed for one reader: the difference between its last two snapshots, as seen through
//! its window.

use compact_str::CompactString;

use super::actions::ActionChange;
use super::contents::Content;
use super::decisions::{Decided, Standing};
use super::labels::Label;
use super::links::LinkChange;
use super::log::Change;
use super::{Account, Post};
use crate::model::time::Time;

/// For each relation of a snapshot, one change for each key that differs, in no set order.
/// `None` means that the reader must start from scratch: it is new, or fell too far behind.
/// The snapshot still has the id of every account, post and item in them.
#[derive(Clone, Default)]
pub struct Changes {
    pub follows: Option<Vec<LinkChange>>,
    pub self_follows: Option<Vec<LinkChange>>,
    pub hidden_follows: Option<Vec<LinkChange>>,
    /// These three may leave out what was before the reader's window at its last snapshot, and do not
    /// tell what has left it since.
    pub reposts: Option<Vec<LinkChange>>,
    pub quotes: Option<Vec<LinkChange>>,
    pub actions: Option<Vec<ActionChange>>,
    /// A link outside the reader's window counts as none, if its cursor tracks expiry.
    pub authors: Option<Vec<LinkChange>>,
    /// Only those written. A content goes and returns with its link in `authors`.
    pub contents: Option<Vec<Change<(Account, Post), Content>>>,
    /// Only those added. A load is forgotten once it is outside every window.
    pub loads: Option<Vec<Change<Time, ()>>>,
    pub labels: Option<Vec<Change<Account, Label>>>,
    /// For a reader of labels or of rumors.
    pub decisions: Option<Vec<Change<Decided, Standing>>>,
    pub rumors: Option<Vec<Change<(CompactString, Post), Time>>>,
}

/// Changes as they were logged, on their way from the state to their reader.
#[derive(Clone, Default)]
pub struct Unread(pub(super) Changes);
