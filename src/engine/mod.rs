//! Puts state and analyses together as the settings ask. `analyze`, `run` and the simulation all
//! drive this. It does no I/O, reads no clock and knows nothing of Kafka.

pub mod checkpoint;
pub mod delivery;
mod worker;

use std::cmp::Reverse;
use std::sync::Arc;

use compact_str::CompactString;
use hashbrown::{HashMap, HashSet};

pub use worker::{Panicked, Worker};

use crate::analyses::Kind;
use crate::graph::{MAX_OPEN_RUMORS, Parts, Retention, Snapshot, State};
use crate::model::time::{Span, Time};
use crate::service::settings::Settings;

/// What the state must keep for the analyses that are on.
pub fn retention(settings: &Settings) -> Retention {
    let parts = settings
        .analyses
        .iter()
        .fold(Parts::default(), |parts, &kind| parts.and(needs(kind, settings)));
    let longest = settings.analyses.iter().map(|&kind| share_span(kind, settings)).max();
    Retention {
        parts,
        shares: longest.filter(|_| parts.shares).unwrap_or(Span::FOREVER),
        lateness: settings.input.lateness,
    }
}

fn needs(kind: Kind, settings: &Settings) -> Parts {
    let (none, reposts) = (Parts::default(), settings.aberrant.reposts);
    match kind {
        Kind::Trust => Parts { follows: true, ..none },
        Kind::Collusion => {
            Parts { shares: true, contents: settings.collusion.topics, labels: true, ..none }
        }
        // A repost links its account to the post's author, and `rumors` is what keeps authors.
        Kind::Aberrant => {
            Parts { follows: true, labels: true, shares: reposts, rumors: reposts, ..none }
        }
        Kind::Review => {
            Parts { follows: settings.review.draws_independent_panels(), reviews: true, ..none }
        }
        Kind::Blocking => Parts { follows: true, shares: true, rumors: true, ..none },
    }
}

/// What the analyses that are on would need, and the state did not keep while they were off.
pub fn missing_history(state: &State, settings: &Settings) -> Vec<String> {
    let since = state.kept_since();
    let missing = |&kind: &Kind| {
        let Parts { follows, shares, rumors, contents, labels, reviews } = needs(kind, settings);
        let oldest_share = state.clock().minus(share_span(kind, settings).0);
        let gaps = [
            ("follows", follows, since.follows),
            ("reposts", shares && since.shares > oldest_share, since.shares),
            ("rumor flags", rumors, since.rumors),
            ("labels", labels, since.labels),
            ("review events", reviews, since.reviews),
            ("texts and embeddings", contents && since.contents > oldest_share, since.contents),
        ];
        let (what, _, since) =
            gaps.into_iter().find(|&(_, needed, since)| needed && since > Time::ZERO)?;
        Some(format!(
            "{} lacks the {what} from before {since}, which were not kept then",
            kind.name()
        ))
    };
    settings.analyses.iter().filter_map(missing).collect()
}

/// How far back an analysis reads posts, reposts and quotes.
fn share_span(kind: Kind, settings: &Settings) -> Span {
    match kind {
        Kind::Collusion => settings.collusion.window,
        Kind::Aberrant if settings.aberrant.reposts => settings.aberrant.repost_window,
        Kind::Trust | Kind::Aberrant | Kind::Review => Span::seconds(0),
        Kind::Blocking => settings.blocking.history,
    }
}

pub fn workers(settings: &Settings) -> Vec<Worker> {
    let leads = Arc::default();
    let worker = |&kind| Worker::new(kind, settings, needs(kind, settings), Arc::clone(&leads));
    settings.analyses.iter().map(worker).collect()
}

/// The snapshot for one refresh. It must be used, as it carries the changes since the one before.
pub fn snapshot(state: &mut State, worker: &Worker) -> Snapshot {
    let mut snapshot = state.snapshot(worker.reads);
    match worker.kind {
        Kind::Trust => snapshot.follow_journal = state.take_follow_journal(),
        Kind::Blocking => {
            let fake_posts = worker.signals.lock().fake_posts.clone();
            open_rumors(&fake_posts, state, &mut snapshot);
        }
        _ => {}
    }
    snapshot
}

/// Adds a rumor for each post that reviewers found fake, unless staff have flagged it already.
/// It lasts as long as the post's reposts are kept.
fn open_rumors(fake_posts: &HashMap<CompactString, Time>, state: &State, snapshot: &mut Snapshot) {
    let oldest = snapshot.clock.minus(state.retention().shares.0);
    let recent = fake_posts.iter().filter(|&(_, &decided)| decided >= oldest);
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
