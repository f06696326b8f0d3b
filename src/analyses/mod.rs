//! The analyses. Each reads a [`Snapshot`] and stages changes in its own tables.
//! None imports another, does I/O or reads a clock. What one learns from another goes by [`Signals`].

pub mod aberrant;
pub mod alert;
mod background;
pub mod blocking;
mod cancel;
pub mod collusion;
mod credit;
mod descriptor;
pub mod lookup;
pub mod peers;
pub mod review;
mod signals;
pub mod surges;
pub mod triage;
pub mod trust;

pub use self::background::Background;
pub use self::cancel::{Cancel, Cancelled};
pub use self::credit::{Credit, Rates};
pub use self::descriptor::{Configure, Descriptor, Kind, Reads, Section};
use self::peers::Peers;
pub use self::signals::{ByAccount, CollusionCase, CollusionSignal, Signals, SurgeSignal};
use crate::graph::{Changes, Snapshot};
use crate::model::time::Time;
use crate::output::{AnyTable, Message, SharedRows};

/// In the order in which signals flow, so that one pass over them is enough.
pub const ALL: &[Kind] = &[
    trust::TRUST,
    collusion::COLLUSION,
    surges::SURGES,
    aberrant::ABERRANT,
    triage::TRIAGE,
    review::REVIEW,
    blocking::BLOCKING,
];

/// All that one refresh works from.
pub struct Refresh<'a> {
    /// A slow analysis drops it early: while it is held, the state keeps a second copy of all that
    /// ingest overwrites.
    pub snapshot: Snapshot,
    /// Since the last refresh's snapshot, if the descriptor says `incremental`.
    pub changes: &'a Changes,
    /// What the other analyses have published.
    pub signals: &'a Signals,
    pub cancel: &'a Cancel,
    /// On a cluster: the other processes, whose snapshots reflect the same input.
    pub peers: Option<&'a Peers>,
}

pub trait Analysis: Send {
    /// Stages whatever brings the tables up to the snapshot. The engine commits or discards all
    /// that was staged before it calls this again.
    fn refresh(&mut self, input: Refresh);

    /// False while a live refresh has left its first result to another thread. Nothing is published
    /// then, not even `progress`, and it must have staged nothing.
    fn is_ready(&self) -> bool {
        true
    }

    fn tables(&mut self) -> Vec<&mut dyn AnyTable>;

    /// Drops all that is kept between refreshes except the tables, as the last one was discarded.
    fn start_over(&mut self);

    /// Figures for operators, as of the last refresh.
    fn measures(&self) -> Vec<(&'static str, f64)>;

    /// What a person should know of the last refresh, such as why it found nothing.
    fn notice(&self) -> Option<&'static str> {
        None
    }

    /// Passes on what stands published in the tables.
    fn emit_signals(&self, _signals: &mut Signals) {}

    /// An index that look-ups need beside the tables, as of the last refresh.
    fn shared_rows(&self) -> Option<SharedRows> {
        None
    }

    /// Records that are too many for a topic, as of the last refresh. Only files get them.
    fn appendices(&self, _as_of: Time) -> Box<dyn Iterator<Item = Message> + '_> {
        Box::new(std::iter::empty())
    }

    /// Memory kept between refreshes, beside the tables.
    fn bytes(&self) -> usize {
        0
    }
}

fn sigmoid(log_odds: f64) -> f64 {
    1.0 / (1.0 + libm::exp(-log_odds))
}

/// Rounds for publication, so that a record does not show digits that mean nothing.
fn rounded(value: f64, decimals: i32) -> f64 {
    let scale = 10f64.powi(decimals);
    (value * scale).round() / scale
}

/// "1 account", or "2 accounts".
fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
