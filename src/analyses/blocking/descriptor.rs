//! What the rest of the program knows of `blocking`.

use std::cmp::Reverse;
use std::sync::Arc;

use hashbrown::HashSet;

use super::records::{Entry, Hold, Outcome, Rumor};
use super::{Blocking, Settings, Strategy, similar};
use crate::analyses::{Analysis, Configure, Descriptor, Kind, Reads, Signals};
use crate::graph::{MAX_OPEN_RUMORS, Parts, Snapshot, State};
use crate::model::setting::{UsageError, finite, positive, require, within};
use crate::model::time::Span;
use crate::output::OutputSchema;

pub const BLOCKING: Kind = &Descriptor {
    period: Span::seconds(2),
    outputs: &[
        OutputSchema::of::<Rumor>(&["rumor"], "Each open rumor, with its forecast."),
        OutputSchema::of::<Hold>(&["rumor", "user"], "The holds that stand."),
        OutputSchema::of::<Entry>(&["rumor", "user"], "For kithgraph's own use: the holds issued."),
        OutputSchema::of::<Outcome>(&["rumor"], "How each finished or cleared rumor turned out."),
    ],
    needs_restart: &["history", "similar_posts"],
    window_key: Some("history"),
    shardable: Ok(()),
    extend_snapshot: open_rumors,
    lookups: super::lookups::all,
    ..Descriptor::new::<Settings>("blocking")
};

impl Configure for Settings {
    fn start(&self) -> Box<dyn Analysis> {
        Box::new(Blocking::new(self.clone()))
    }

    fn reads(&self) -> Reads {
        let parts =
            Parts { follows: true, shares: true, authors_and_rumors: true, ..Parts::default() };
        let (copies, actions) = (self.similar_posts, self.similar_posts);
        Reads { parts: Parts { copies, actions, ..parts }, window: self.history }
    }

    fn fixed_kinds(&self) -> &[&str] {
        if self.similar_posts { &similar::KINDS } else { &[] }
    }

    fn check(&self) -> Result<(), UsageError> {
        require(self.tolerance >= Span::seconds(1), "blocking.tolerance", "be 1s or longer")?;
        positive(self.tolerance_window, "blocking.tolerance_window")?;
        positive(self.quiet_after, "blocking.quiet_after")?;
        require(self.budget <= 10_000, "blocking.budget", "be at most 10000")?;
        require(self.rounds >= 1, "blocking.rounds", "be at least 1")?;
        require(self.min_saved >= 0.0, "blocking.min_saved", "be 0 or more")?;
        require(self.large_account >= 1, "blocking.large_account", "be at least 1")?;
        within(self.account_hours.unwrap_or(0.0), 0.0..=1e9, "blocking.account_hours")?;
        within(self.label_effect, 0.0..=1.0, "blocking.label_effect")?;
        within(self.effort, 0.001..=100.0, "blocking.effort")?;
        within(self.refresh_effort, 0.001..=1e6, "blocking.refresh_effort")?;
        positive(self.history, "blocking.history")?;
        finite(self.step, "blocking.step")
    }

    fn check_on_cluster(&self) -> Result<(), UsageError> {
        require(
            self.strategy != Strategy::Degree,
            "blocking.strategy",
            "not be `degree` on a cluster, which plans only on what a rumor can reach; take `frontier`",
        )
    }
}

/// Adds a rumor for each post that reviewers found fake, unless staff have flagged it already.
/// It lasts as long as the post's reposts are kept.
fn open_rumors(state: &mut State, signals: &Signals, snapshot: &mut Snapshot) {
    let oldest = snapshot.clock.minus(state.retention().shares.0);
    let recent = signals.fake_posts.iter().filter(|&(_, &decided)| decided >= oldest);
    let mut latest_first: Vec<_> = recent.map(|(id, &decided)| (Reverse(decided), id)).collect();
    if latest_first.is_empty() {
        return;
    }
    latest_first.sort_unstable();
    let flagged: HashSet<_> =
        snapshot.rumors.values().flat_map(|posts| posts.keys().copied()).collect();
    let rumors = Arc::make_mut(&mut snapshot.rumors);
    latest_first.truncate(MAX_OPEN_RUMORS.saturating_sub(rumors.len()));
    for (Reverse(decided), id) in latest_first {
        if let Some(post) = state.find_post(id).filter(|post| !flagged.contains(post)) {
            rumors.entry(id.clone()).or_default().insert(post, decided);
        }
    }
}
