//! Counts the events that lie before an analysis's window, which the state has long forgotten when
//! the last file ends.

use crate::analyses::Kind;
use crate::engine::Config;
use crate::graph::State;
use crate::input::Decoded;
use crate::model::event::Action;
use crate::model::time::{Span, Time};

const DAY_SECONDS: u64 = 86_400;

/// How many events there were in each second that some window may still hold.
#[derive(Default)]
struct Seconds {
    runs: Vec<(u32, u32)>,
    /// Those before every window, and the second of the very first.
    older: u64,
    first: Option<u32>,
}

impl Seconds {
    #[inline]
    fn add(&mut self, time: Time, oldest_kept: impl Fn() -> Time) {
        let second = time.seconds() as u32;
        if let Some(run) = self.runs.last_mut().filter(|run| run.0 == second && run.1 < u32::MAX) {
            run.1 += 1;
            return;
        }
        if self.runs.len() == self.runs.capacity() {
            let start = oldest_kept().seconds();
            let old = self.runs.extract_if(.., |run| i64::from(run.0) < start);
            self.older += old.map(|run| u64::from(run.1)).sum::<u64>();
            self.runs.reserve(self.runs.len());
        }
        self.first = Some(self.first.map_or(second, |first| first.min(second)));
        self.runs.push((second, 1));
    }

    fn before(&self, second: i64) -> u64 {
        let runs = self.runs.iter().filter(|run| i64::from(run.0) < second);
        self.older + runs.map(|run| u64::from(run.1)).sum::<u64>()
    }
}

struct Window {
    setting: String,
    span: Span,
    /// It holds posts, likes and acts too.
    has_all_kinds: bool,
    /// Only rumors are judged by this window, so it is worth a mention only if the files flag one.
    needs_rumors: bool,
}

pub struct WindowCounts {
    windows: Vec<Window>,
    longest: Option<Span>,
    until: Option<Time>,
    /// Reposts and quotes, and all else that windows hold.
    shares: Seconds,
    others: Seconds,
    has_rumors: bool,
}

impl WindowCounts {
    pub fn new(config: &Config, until: Option<Time>) -> WindowCounts {
        let window = |kind: &Kind| {
            let reads = config.section(kind).reads();
            let has_all_kinds =
                reads.parts.actions && config.section(kind).fixed_kinds().is_empty();
            let is_limited =
                (reads.parts.shares || reads.parts.actions) && reads.window != Span::FOREVER;
            Some(Window {
                setting: format!("{}.{}", kind.name, kind.window_key.filter(|_| is_limited)?),
                span: reads.window,
                has_all_kinds,
                needs_rumors: reads.parts.authors_and_rumors
                    && !reads.parts.labels
                    && !has_all_kinds,
            })
        };
        let windows: Vec<_> = config.analyses.iter().filter_map(window).collect();
        let longest = windows.iter().map(|window| window.span).max();
        let (shares, others) = Default::default();
        WindowCounts { windows, longest, until, shares, others, has_rumors: false }
    }

    #[inline]
    pub fn count(&mut self, events: &[Decoded], default_time: Time, clock: Time) {
        let Some(longest) = self.longest else { return };
        for event in events {
            let time = event.time.unwrap_or(default_time);
            let seconds = match &event.action {
                _ if self.until.is_some_and(|until| time > until) => continue,
                Action::Repost { .. } | Action::Quote { .. } => &mut self.shares,
                action if action.is_windowed() => &mut self.others,
                action => {
                    self.has_rumors |= matches!(action, Action::Rumor { .. });
                    continue;
                }
            };
            seconds.add(time, || clock.minus(longest.0));
        }
    }

    /// A line for each window that leaves something out.
    pub fn left_out(&self, state: &State) -> Vec<String> {
        let line = |window: &Window| {
            let start = state.clock().minus(window.span.0);
            let kinds =
                [(&self.shares, "reposts and quotes"), (&self.others, "posts and other actions")];
            let kinds = &kinds[..1 + usize::from(window.has_all_kinds)];
            let counts = kinds.iter().filter_map(|(seconds, what)| {
                let (old, all) = (seconds.before(start.seconds()), seconds.before(i64::MAX));
                (old > 0).then(|| format!("{old} of {all} {what}"))
            });
            let counts = counts.reduce(|first, second| format!("{first}, and {second}"))?;
            let first = kinds.iter().filter_map(|kind| kind.0.first).min()?;
            let age = state.clock().since(Time::from_seconds(first.into())).as_secs();
            let enough = if first == 0 { Span::FOREVER } else { Span::days(age / DAY_SECONDS + 1) };
            let Window { setting, span, .. } = window;
            Some(format!(
                "`{setting}` ({span}) leaves out {counts}, as they are from before {start}; set it to `{enough}` to take in all"
            ))
        };
        let relevant = self.windows.iter().filter(|window| self.has_rumors || !window.needs_rumors);
        relevant.filter_map(line).collect()
    }
}
