//! Puts state and analyses together as the settings ask. `analyze`, `run` and the simulation all
//! drive this. It does no I/O, reads no clock and knows nothing of Kafka.

mod lane;

pub use lane::{Lane, Panicked};

use crate::analyses::Kind;
use crate::settings::Settings;
use crate::state::{Parts, Retention, State, View};
use crate::time::Span;

/// What the state must keep for the analyses that are on.
pub fn retention(settings: &Settings) -> Retention {
    let mut retention = Retention {
        parts: Parts::default(),
        shares: Span::seconds(0),
        lateness: settings.input.lateness,
    };
    for kind in &settings.analyses {
        let Parts { follows, shares, rumors } = kind.reads();
        retention.parts.follows |= follows;
        retention.parts.shares |= shares;
        retention.parts.rumors |= rumors;
        retention.shares = retention.shares.max(match kind {
            Kind::Trust => Span::seconds(0),
            Kind::Collusion => settings.collusion.window,
            Kind::Blocking => settings.blocking.history,
        });
    }
    if !retention.parts.shares {
        retention.shares = Span::FOREVER;
    }
    retention
}

pub fn lanes(settings: &Settings) -> Vec<Lane> {
    settings.analyses.iter().map(|&kind| Lane::new(kind, settings)).collect()
}

/// The view for one refresh. It must be used, as it carries the changes since the one before.
pub fn view(state: &mut State, kind: Kind) -> View {
    let mut view = state.view(kind.reads());
    if kind == Kind::Trust {
        view.follow_journal = state.take_follow_journal();
    }
    view
}
