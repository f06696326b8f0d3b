//! What the events so far add up to. One thread writes it; analyses read [`Snapshot`]s of it.
//!
//! It knows nothing of analyses, Kafka or the wall clock. Within the lateness horizon, neither
//! duplicates nor the order of arrival change it, except among opposite events with one time.
//! Only the review log keeps events as they came.

mod actions;
mod apply;
mod changes;
mod contents;
mod cursor;
mod decisions;
mod deletions;
mod erasures;
mod ids;
mod labels;
mod links;
mod loads;
mod log;
mod meanings;
mod old_shares;
mod order;
mod paged;
mod profiles;
mod records;
mod relation;
mod reviews;
mod revisions;
mod row_changes;
mod row_history;
pub(crate) mod rows;
mod rumors;
mod snapshot;
mod statuses;
mod stored;
mod sweep;
mod texts;
mod undone;
mod warm;

use actions::ActionRelation;
pub use actions::kinds::{self, KeptActions, Kinds};
pub use actions::{
    ActionChange, ActionKey, Actions, Item, ItemAction, ItemName, Items, RecordId, When,
};
pub use changes::{Changes, Unread};
use contents::ContentLog;
pub use contents::{Content, Contents, Embedding};
pub use cursor::{ChangeCursor, net};
use decisions::Deciding;
pub use decisions::{
    Decided, DecisionChanges, Decisions, History, JournalMarks, LoggedDecision, Standing,
};
use deletions::Marker;
use erasures::Erasures;
pub use erasures::Receipt;
pub use ids::{Ids, Name, Names};
use labels::Labelling;
pub use labels::{Label, Labels};
pub use links::{Link, LinkChange, LinkValue, Links, Stamp, Weight};
pub use loads::Loads;
use log::ChangeLog;
pub use log::{Change, Patience};
pub use meanings::Awaited;
use meanings::Backlog;
pub use old_shares::OldShares;
pub use paged::Paged;
pub use profiles::Profiles;
use profiles::Profiling;
pub use records::hashed;
use relation::Relation;
use reviews::Reviews;
pub use reviews::{Act, Ballot, Feed, MemberId, ReviewEvent, ReviewLog};
use revisions::Revisions;
use row_history::RowHistory;
pub use rows::Row;
use rumors::Rumors;
pub use rumors::{MAX_OPEN_RUMORS, OpenRumors};
pub use snapshot::{Degrees, Parts, Snapshot};
use statuses::Statuses;
pub use stored::{Archive, Inconsistent, StoredState};
pub use sweep::Sweep;
pub use texts::{KeptTexts, Text, Wording};
pub use undone::UNDONE_FOLLOWS_KEPT;
use warm::Guesses;
pub use warm::WARM_EVENTS;

use crate::model::event::Action;
use crate::model::text::Wanted;
use crate::model::time::{Span, Time};

/// An interned account id. Results must never depend on its value.
pub type Account = u32;
/// An interned post id.
pub type Post = u32;

/// What the state keeps, and for how long in event time.
#[derive(Clone, Debug, Default)]
pub struct Retention {
    pub parts: Parts,
    /// Posts, reposts and quotes, except those of open rumors.
    pub shares: Span,
    /// Deletion markers.
    pub lateness: Span,
    pub actions: KeptActions,
    pub texts: KeptTexts,
}

impl Retention {
    /// The items of a post need the time of its latest version, even if that has none.
    pub fn keeps_authors(&self) -> bool {
        self.parts.authors() || self.actions.kinds.has_any_in_posts()
    }

    /// What it needs worked out from each post.
    pub fn wanted(&self) -> Wanted {
        let (links, hashtags) =
            (self.actions.kinds.has(kinds::URL), self.actions.kinds.has(kinds::HASHTAG));
        Wanted { links, hashtags, sketch: self.parts.contents, fingerprint: self.parts.copies }
    }
}

/// Everything that events have said, by interned id.
#[derive(Clone, Default)]
struct Facts {
    follows: Relation<u32>,
    /// Kept apart so that no analysis meets a loop. They only make the account exist.
    self_follows: Relation<u32>,
    reposts: Relation<Time>,
    quotes: Relation<Time>,
    authors: Relation<Time>,
    actions: ActionRelation,
    profiling: Profiling,
    contents: Contents,
    contents_log: ContentLog,
    /// The hash of the model that gave the contents their vectors.
    model: u64,
    labelling: Labelling,
    deciding: Deciding,
    rumors: Rumors,
    old_shares: OldShares,
    reviews: Reviews,
    statuses: Statuses,
    revisions: Revisions,
    row_history: RowHistory,
    erasures: Erasures,
    loads: Loads,
    loads_log: ChangeLog<Time, ()>,
    clock: Time,
    kept_since: Parts<Time>,
}

pub struct State {
    retention: Retention,
    accounts: Ids,
    posts: Ids,
    items: Ids<ItemName>,
    facts: Facts,
    backlog: Backlog,
    guesses: Guesses,
    swept_at: Time,
    events_since_sweep: usize,
    unmatched_removals: u64,
}

impl State {
    pub fn new(retention: Retention) -> State {
        let mut facts = Facts::default();
        facts.keep_only(&retention);
        State {
            retention,
            accounts: Ids::default(),
            posts: Ids::default(),
            items: Ids::default(),
            backlog: Backlog::default(),
            guesses: Guesses::default(),
            facts,
            swept_at: Time::ZERO,
            events_since_sweep: 0,
            unmatched_removals: 0,
        }
    }

    pub fn clock(&self) -> Time {
        self.facts.clock
    }

    pub fn retention(&self) -> &Retention {
        &self.retention
    }

    /// For each part, the event time from which it is complete. Zero is the very start.
    pub fn kept_since(&self) -> Parts<Time> {
        self.facts.kept_since
    }

    /// Those of these kinds that were left out at some time after `oldest`, in words, and until when.
    pub fn left_out(&self, kinds: &Kinds, oldest: Time) -> Option<(String, Time)> {
        let recent = self.facts.actions.left_out.iter().rev().filter(|choice| choice.1 > oldest);
        recent.filter_map(|(kept, until)| Some((kinds.beyond(kept)?, *until))).next()
    }

    /// When a release that kept no actions last read input, if that is within their window.
    pub fn actions_began(&self) -> Option<Time> {
        let (began, KeptActions { kinds, window }) =
            (self.facts.actions.began, &self.retention.actions);
        let oldest = self.clock().minus(window.0).max(Time::ZERO);
        (!kinds.0.is_empty() && began > oldest).then_some(began)
    }

    pub fn advance_clock(&mut self, time: Time) {
        self.facts.clock = self.facts.clock.max(time);
    }

    pub fn accounts(&self) -> &Names {
        self.accounts.names()
    }

    pub fn find_account(&self, id: &str) -> Option<Account> {
        self.accounts.find(id)
    }

    pub fn find_post(&self, id: &str) -> Option<Post> {
        self.posts.find(id)
    }

    pub fn snapshot(&mut self, parts: Parts) -> Snapshot {
        fn links<S: Stamp>(relation: &mut Relation<S>, wanted: bool) -> Links<S> {
            if wanted {
                relation.flush();
            }
            part(&relation.links, wanted)
        }
        fn part<T: Clone + Default>(part: &T, wanted: bool) -> T {
            if wanted { part.clone() } else { T::default() }
        }
        let facts = &mut self.facts;
        Snapshot {
            accounts: self.accounts.names().clone(),
            posts: part(self.posts.names(), parts.shares || parts.authors() || parts.reviews),
            follows: links(&mut facts.follows, parts.follows),
            self_follows: links(&mut facts.self_follows, parts.follows),
            hidden_follows: part(&facts.follows.hidden, parts.follows),
            inactive: facts.statuses.hidden.clone(),
            undone_follows: part(&facts.follows.undone.links, parts.follows),
            reposts: links(&mut facts.reposts, parts.shares),
            quotes: links(&mut facts.quotes, parts.shares),
            authors: links(&mut facts.authors, parts.authors() && self.retention.parts.authors()),
            actions: part(&facts.actions.shown, parts.actions),
            items: part(self.items.names(), parts.actions),
            profiles: part(&facts.profiling.profiles, parts.actions),
            loads: part(&facts.loads, parts.shares),
            contents: part(&facts.contents, parts.contents || parts.copies),
            similarity: self.retention.texts.similarity,
            labels: part(&facts.labelling.shown, parts.labels),
            decisions: facts.deciding.decisions.clone(),
            rumors: part(&facts.rumors.open, parts.authors_and_rumors),
            old_shares: part(&facts.old_shares, parts.authors_and_rumors),
            reviews: part(&facts.reviews.log, parts.reviews),
            clock: facts.clock,
            now: facts.clock,
            ..Snapshot::default()
        }
    }

    /// Brings the links up to date with the events.
    pub fn flush(&mut self) {
        self.facts.of_accounts().into_iter().for_each(Relation::flush);
        self.facts.of_posts().into_iter().for_each(Relation::flush);
    }

    /// How many there are of each thing, as of the last flush.
    pub fn counts(&self) -> Vec<(&'static str, usize)> {
        let facts = &self.facts;
        let counts = [
            ("accounts", self.accounts.count()),
            ("follows", facts.follows.links.count()),
            ("posts", self.posts.count()),
            ("reposts", facts.reposts.links.count()),
            ("quotes", facts.quotes.links.count()),
            ("labels", facts.labelling.said.len()),
            ("decisions", facts.deciding.decisions.history.all().len()),
            ("open_rumors", facts.rumors.open.len()),
            ("items", self.items.count()),
            ("profiles", facts.profiling.profiles.count()),
        ];
        counts.into_iter().chain(facts.actions.counts()).collect()
    }

    /// Bytes in each structure.
    pub fn memory(&self) -> [(&'static str, usize); 13] {
        let Facts { follows, self_follows, reposts, quotes, authors, rumors, .. } = &self.facts;
        let (of_accounts, of_posts) = ([follows, self_follows], [reposts, quotes, authors]);
        let record_ids = of_accounts.iter().map(|relation| relation.deletions.records.bytes());
        let record_ids =
            record_ids.chain(of_posts.map(|relation| relation.deletions.records.bytes()));
        let markers = of_accounts.iter().map(|relation| relation.deletions.marker_bytes());
        let markers = markers.chain(of_posts.map(|relation| relation.deletions.marker_bytes()));
        [
            ("account_ids", self.accounts.bytes()),
            ("post_ids", self.posts.bytes()),
            ("follows", follows.link_bytes() + self_follows.link_bytes()),
            (
                "shares",
                of_posts.map(Relation::link_bytes).iter().sum::<usize>()
                    + self.facts.loads.bytes()
                    + self.facts.old_shares.bytes(),
            ),
            ("item_ids", self.items.bytes()),
            ("actions", self.facts.actions.bytes()),
            ("profiles", self.facts.profiling.profiles.bytes()),
            ("contents", self.facts.contents.bytes()),
            ("labels", self.facts.labelling.bytes()),
            ("decisions", self.facts.deciding.bytes()),
            ("reviews", self.facts.reviews.bytes()),
            ("record_ids", record_ids.sum()),
            (
                "deletion_markers",
                markers.sum::<usize>()
                    + self.facts.revisions.bytes()
                    + self.facts.row_history.bytes()
                    + self.facts.erasures.bytes()
                    + self.facts.actions.marker_bytes()
                    + self.facts.profiling.erased.bytes()
                    + self.facts.statuses.bytes()
                    + rumors.cleared.bytes(),
            ),
        ]
    }
}

impl Facts {
    fn follows_between(&mut self, user: Account, target: Account) -> &mut Relation<u32> {
        if user == target { &mut self.self_follows } else { &mut self.follows }
    }

    fn shares_like(&mut self, share: &Action) -> &mut Relation<Time> {
        if matches!(share, Action::Quote { .. }) { &mut self.quotes } else { &mut self.reposts }
    }

    fn of_accounts(&mut self) -> [&mut Relation<u32>; 2] {
        [&mut self.follows, &mut self.self_follows]
    }

    fn of_posts(&mut self) -> [&mut Relation<Time>; 3] {
        [&mut self.reposts, &mut self.quotes, &mut self.authors]
    }

    fn keep_only(&mut self, retention: &Retention) {
        let parts = retention.parts;
        if !parts.follows {
            (self.follows, self.self_follows) = Default::default();
        }
        self.follows.undone.is_kept = parts.follows && parts.actions;
        if !self.follows.undone.is_kept {
            self.follows.undone = Default::default();
        }
        if !parts.shares {
            (self.reposts, self.quotes, self.loads) = Default::default();
        }
        if !parts.authors_and_rumors {
            (self.rumors, self.old_shares) = Default::default();
        }
        if !retention.keeps_authors() {
            self.authors = Relation::default();
        }
        match parts.authors() {
            true => self.contents.keep_only(retention),
            false => self.contents = Contents::default(),
        }
        if !parts.labels {
            self.labelling = Labelling::default();
        }
        if !parts.actions {
            self.profiling = Profiling::default();
        }
        if !parts.reviews {
            self.reviews = Reviews::default();
        }
    }

    /// Tells whether there was such a repost or quote.
    fn unshare_key(&mut self, key: &str, now: Marker) -> bool {
        self.reposts.unlink_key(hashed(key), now) | self.quotes.unlink_key(hashed(key), now)
    }

    fn erase_account(&mut self, user: Account, now: Marker, up_to: Time) {
        self.labelling.clear(user, now, up_to);
        self.erase_own_records(user, now, up_to);
        self.of_accounts().into_iter().for_each(|follows| follows.erase_target(user, now, up_to));
        // Its id must not linger among the inactive.
        self.set_active(user, true, now.reaching(up_to, None));
    }

    fn erase_own_records(&mut self, user: Account, now: Marker, up_to: Time) {
        self.of_accounts().into_iter().for_each(|follows| follows.erase_source(user, now, up_to));
        self.of_posts().into_iter().for_each(|relation| relation.erase_source(user, now, up_to));
    }

    fn set_active(&mut self, user: Account, active: bool, now: Marker) {
        if self.statuses.set(user, active, now) {
            self.set_hidden(user, !active);
        }
        self.show_label(user);
    }

    /// After any change to the account's label, decisions or status.
    fn show_label(&mut self, user: Account) {
        let is_active = !self.statuses.inactive.contains_key(&user);
        self.labelling.show(user, self.deciding.decisions.account(user), is_active);
    }

    fn set_hidden(&mut self, user: Account, is_hidden: bool) {
        self.statuses.hidden.set(user, is_hidden);
        self.of_accounts()
            .into_iter()
            .for_each(|follows| follows.set_hidden(user, true, is_hidden));
        self.of_posts()
            .into_iter()
            .for_each(|relation| relation.set_hidden(user, false, is_hidden));
    }
}
