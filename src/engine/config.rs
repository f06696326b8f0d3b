//! Which analyses run, with which settings, and what the state must keep for them.

use std::any::Any;
use std::cmp::Reverse;
use std::sync::Arc;

use crate::analyses::{Configure, Kind, Reads, Section};
use crate::graph::{KeptActions, KeptTexts, Kinds, Parts, Retention, State};
use crate::model::time::{Span, Time};

#[derive(Clone, Debug, Default)]
pub struct Config {
    /// Those that are on, in the order of `sections`.
    pub analyses: Vec<Kind>,
    /// The settings of every analysis there is, on or off.
    pub sections: Vec<(Kind, Section)>,
    /// `input.lateness`.
    pub lateness: Span,
    pub texts: KeptTexts,
    /// The input topics.
    pub topics: Vec<String>,
}

impl Config {
    /// Runs one analysis and no other.
    pub fn only(&self, kind: Kind, settings: impl Configure) -> Config {
        let mut config = Config { analyses: vec![kind], ..self.clone() };
        config.sections.retain(|section| section.0 != kind);
        config.sections.push((kind, Arc::new(settings)));
        config
    }

    /// Every analysis there is, on or off.
    pub fn known(&self) -> Vec<Kind> {
        self.sections.iter().map(|section| section.0).collect()
    }

    pub fn section(&self, kind: Kind) -> &dyn Configure {
        let found = self.sections.iter().find(|section| section.0 == kind);
        &*found.expect("every analysis has its section").1
    }

    /// One analysis's settings, by their type.
    pub fn settings<S: Configure>(&self) -> &S {
        let typed = |(_, section): &'_ (Kind, Section)| (&**section as &dyn Any).is::<S>();
        let found = self.sections.iter().find(|section| typed(section));
        found.and_then(|it| (&*it.1 as &dyn Any).downcast_ref()).expect("it is registered")
    }

    /// What the state must keep for the analyses that are on.
    pub fn retention(&self) -> Retention {
        let reads = || self.analyses.iter().map(|kind| self.section(kind).reads());
        let parts = reads().fold(Parts::default(), |parts, reads| parts.and(reads.parts));
        let longest = reads().map(|reads| reads.window).max();
        let shares = longest
            .filter(|_| parts.shares || parts.actions || parts.copies)
            .unwrap_or(Span::FOREVER);
        let readers = self.analyses.iter().map(|kind| self.section(kind));
        let (choosing, fixed): (Vec<_>, Vec<_>) = readers
            .filter(|section| section.reads().parts.actions)
            .partition(|section| section.fixed_kinds().is_empty());
        // One choice of kinds holds for every reader, even if the analysis that has it is off.
        let choosers = self.sections.iter().filter(|_| !choosing.is_empty());
        let chosen = choosers.flat_map(|(_, section)| section.kinds().0);
        let kinds = chosen.chain(fixed.iter().flat_map(|it| it.fixed_kinds()).map(|&it| it.into()));
        let longest = |all: &[&dyn Configure]| all.iter().map(|it| it.reads().window).max();
        let actions = KeptActions {
            kinds: Kinds(kinds.collect()),
            window: longest(&choosing).or(longest(&fixed)).unwrap_or_default(),
        };
        Retention { parts, shares, lateness: self.lateness, actions, texts: self.texts }
    }

    /// The settings that keep posts and reposts in the state, each with its span, the longest first.
    pub fn windows(&self) -> Vec<(String, Span)> {
        let window = |kind: &Kind| {
            let reads = Some(self.section(kind).reads())
                .filter(|reads| reads.parts.shares || reads.parts.copies)?;
            Some((format!("{}.{}", kind.name, kind.window_key?), reads.window))
        };
        let mut windows: Vec<_> = self.analyses.iter().filter_map(window).collect();
        windows.sort_by_key(|window| Reverse(window.1));
        windows
    }

    /// What the analyses that are on would need, and the state did not keep while they were off.
    pub fn missing_history(&self, state: &State) -> Vec<String> {
        let since = state.kept_since();
        let missing = |kind: &Kind| {
            let Reads { parts, window } = self.section(kind).reads();
            let oldest = state.clock().minus(window.0);
            let left_out = state.left_out(&self.section(kind).kinds(), oldest);
            let (kinds, left_out_until) = left_out.unwrap_or_default();
            let has_own_window = parts.actions && self.section(kind).fixed_kinds().is_empty();
            let optional = self.section(kind).optional_parts();
            let gaps = [
                ("follows", parts.follows && !optional.follows, since.follows),
                ("reposts", parts.shares && since.shares > oldest, since.shares),
                (
                    "authors of posts and the rumor flags",
                    parts.authors_and_rumors && !optional.authors_and_rumors,
                    since.authors_and_rumors,
                ),
                ("labels", parts.labels, since.labels),
                ("review events", parts.reviews, since.reviews),
                ("texts and embeddings", parts.contents && since.contents > oldest, since.contents),
                (
                    "likes and other actions",
                    has_own_window && since.actions > oldest,
                    since.actions,
                ),
                (&kinds, true, left_out_until),
                ("fingerprints of texts", parts.copies && since.copies > oldest, since.copies),
            ];
            let (what, _, since) =
                gaps.into_iter().find(|&(_, needed, since)| needed && since > Time::ZERO)?;
            let name = kind.name;
            Some(format!("{name} lacks the {what} from before {since}, which were not kept then"))
        };
        self.analyses.iter().filter_map(missing).collect()
    }
}
