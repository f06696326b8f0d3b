//! The state as checkpoints store it: lists of plain items, in the order written here.
//!
//! One walk both saves and loads, so the two cannot disagree: it moves each part out to the archive,
//! and moves in what the archive has. Saving thus lets go of each part once it is written, which
//! matters because until then ingest must copy whatever it changes.
//!
//! Only what cannot be derived is stored, and loading checks every invariant that the rest of the
//! code relies on. Any change to this order or these items needs a new format version.

use std::mem::take;
use std::sync::Arc;
use std::thread::{JoinHandle, spawn};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::actions::Keys;
use super::contents::Content;
use super::decisions::{Deciding, LoggedDecision};
use super::ids::Name;
use super::links::{Link, LinkEdit, Links, Stamp, Weight};
use super::log::ChangeLog;
use super::records::{Owner, Packed};
use super::relation::Relation;
use super::reviews::{Act, Reviews};
use super::rows::{Entry, Rows};
use super::{Facts, Ids, Items, Kinds, Label, Names, Paged, Parts, Retention, State};
use crate::model::limits;
use crate::model::threads::joined;
use crate::model::time::Time;

/// Stored data that no writer would have produced.
#[derive(Debug)]
pub struct Inconsistent(pub &'static str);

/// A checkpoint that is being written or read.
pub trait Archive {
    type Error;

    /// Of the format.
    fn version(&self) -> u32;

    /// Writes the list `saved`, or reads a list and hands each item to `load`.
    fn list<T: Serialize + DeserializeOwned>(
        &mut self,
        saved: impl IntoIterator<Item = T>,
        load: impl FnMut(T) -> Result<(), Inconsistent>,
    ) -> Result<(), Self::Error>;

    /// Writes `saved` and returns it, or returns the item that it reads.
    fn one<T: Serialize + DeserializeOwned>(&mut self, saved: T) -> Result<T, Self::Error>;
}

fn require(holds: bool, otherwise: &'static str) -> Result<(), Inconsistent> {
    holds.then_some(()).ok_or(Inconsistent(otherwise))
}

/// The state at one moment. It shares all but the deletion markers with the original.
#[derive(Default)]
pub struct StoredState {
    kept: Parts,
    kinds: Kinds,
    names: [Names; 2],
    items: Items,
    facts: Facts,
}

impl State {
    pub fn stored(&mut self) -> StoredState {
        self.flush();
        let names = [self.accounts.names().clone(), self.posts.names().clone()];
        let (kinds, items) = (self.retention.actions.kinds.clone(), self.items.names().clone());
        StoredState { kept: self.retention.parts, kinds, names, items, facts: self.facts.clone() }
    }

    /// Parts that `retention` does not keep are dropped, and those that the writer did not keep
    /// start from now.
    pub fn load<A>(archive: &mut A, retention: Retention) -> Result<State, A::Error>
    where
        A: Archive<Error: From<Inconsistent>>,
    {
        let Loaded { mut facts, ids: [accounts, posts], items, kinds } =
            StoredState::default().transfer(archive)?;
        require(facts.clock.checked().is_ok(), "the clock is out of range")?;
        let follows = &facts.follows.links;
        let has_loop = (0..follows.forward.bound()).any(|user| follows.time(user, user).is_some());
        require(!has_loop, "an account follows itself")?;
        facts.keep_only(&retention);
        let accounts = accounts.ok_or(Inconsistent("an account is there twice"))?;
        let posts = posts.ok_or(Inconsistent("a post is there twice"))?;
        let items = Ids::index(items).ok_or(Inconsistent("an item is there twice"))?;
        let mut state = State { accounts, posts, items, facts, ..State::new(retention) };
        for account in state.facts.statuses.inactive.keys().copied().collect::<Vec<_>>() {
            state.facts.set_hidden(account, true);
            state.heed_status(account);
        }
        for account in state.facts.labelling.said.keys().copied().collect::<Vec<_>>() {
            state.facts.show_label(account);
        }
        state.settle_decisions();
        state.change_kinds(kinds);
        state.rebuild_backlog();
        if state.retention.parts.actions && state.facts.profiling.profiles.first_seen.bound() == 0 {
            state.facts.see_links();
        }
        Ok(state)
    }

    /// From those that the writer kept to those of the retention.
    fn change_kinds(&mut self, kept: Option<Kinds>) {
        let (actions, clock) = (&mut self.facts.actions, self.facts.clock);
        let (wanted, items) = (&self.retention.actions.kinds, self.items.names());
        let Some(kept) = kept else {
            actions.began = clock;
            return;
        };
        if wanted.0.is_empty() {
            let left_out = take(&mut actions.left_out);
            (*actions, self.items) = Default::default();
            actions.left_out = left_out;
        } else if kept.beyond(wanted).is_some() {
            actions.forget(items, |action| !wanted.has(items.get(action.item).kind()));
        }
        if wanted.beyond(&kept).is_some() {
            actions.left_out.retain(|earlier| earlier.0 != kept);
            actions.left_out.push((kept, clock));
        }
    }
}

impl Facts {
    /// The first events were not noted, so the oldest that stand must do.
    fn see_links(&mut self) {
        for (account, link) in self.follows.links.forward.iter() {
            self.profiling.see(account, link.stamp.time());
        }
        for relation in [&self.reposts, &self.quotes, &self.authors] {
            for (account, link) in relation.links.forward.iter() {
                self.profiling.see(account, link.stamp);
            }
        }
    }
}

struct Loaded {
    facts: Facts,
    /// Of accounts and posts.
    ids: [Option<Ids>; 2],
    items: Items,
    /// `None` if the writer knew no actions.
    kinds: Option<Kinds>,
}

impl StoredState {
    pub fn save<A: Archive>(self, archive: &mut A) -> Result<(), A::Error> {
        self.transfer(archive).map(drop)
    }

    /// Returns what was read.
    fn transfer<A: Archive>(self, file: &mut A) -> Result<Loaded, A::Error> {
        let StoredState { kept, kinds, names: [accounts, posts], mut items, mut facts } = self;
        let since = facts.kept_since;
        let (clock, follows, shares, rumors, follows_since, shares_since, rumors_since) = file
            .one((
                facts.clock,
                kept.follows,
                kept.shares,
                kept.authors_and_rumors,
                since.follows,
                since.shares,
                since.authors_and_rumors,
            ))?;
        let names = [names(file, accounts)?, names(file, posts)?];
        let [accounts, posts] = &names.each_ref().map(InUse::of);
        // What is derived is worked out on other threads, while this one reads on.
        let ids = names.map(|names| spawn(|| Ids::index(names)));
        let mut backward = Vec::new();
        for relation in facts.of_accounts() {
            backward.push(links(file, relation, accounts, accounts)?);
        }
        for relation in facts.of_posts() {
            backward.push(links(file, relation, accounts, posts)?);
        }
        flags(file, &mut facts, posts)?;
        contents_and_labels(file, &mut facts, accounts, posts)?;
        let (contents, labels, contents_since, labels_since) =
            file.one((kept.contents, kept.labels, since.contents, since.labels))?;
        facts.reviews = reviews(file, take(&mut facts.reviews), accounts, posts)?;
        let (reviews, reviews_since) = file.one((kept.reviews, since.reviews))?;
        map(file, &mut facts.statuses.inactive, |&account, _| accounts.has(account))?;
        map(file, &mut facts.statuses.activated.0, |&account, _| accounts.has(account))?;
        map(file, &mut facts.revisions.latest, |_, _| true)?;
        file.list(take(&mut facts.loads).iter(), |time| {
            facts.loads.add(time);
            Ok(())
        })?;
        let mut backward = backward.into_iter().map(|thread| joined(thread.join()));
        for (relation, rows) in facts.of_accounts().into_iter().zip(&mut backward) {
            relation.links.backward = rows;
            keys_and_hidden(file, relation, accounts, accounts)?;
        }
        for (relation, rows) in facts.of_posts().into_iter().zip(backward) {
            relation.links.backward = rows;
            keys_and_hidden(file, relation, accounts, posts)?;
        }
        if file.version() >= 5 {
            map(file, &mut facts.erasures.postdated, |_, time| time.checked().is_ok())?;
            map(file, &mut facts.erasures.erased, |_, _| true)?;
            let rows = &mut facts.row_history;
            map(file, &mut rows.changed, |_, _| true)?;
            map(file, &mut rows.tables, |_, table| table.head.committed.checked().is_ok())?;
            map(file, &mut rows.subjects, |_, _| true)?;
            map(file, &mut rows.holders, |_, _| true)?;
            file.list(take(&mut facts.old_shares).0.iter().copied(), |share| {
                Arc::make_mut(&mut facts.old_shares.0).push(share);
                require(share.0.checked().is_ok(), "an old share is impossible")
            })?;
        }
        let (mut kept_kinds, mut actions_since) = (None, Time::ZERO);
        if file.version() >= 5 {
            (kept_kinds, actions_since) = file.one((Some(kinds), since.actions))?;
            items = actions(file, &mut facts, items, accounts)?;
            decisions(file, &mut facts.deciding)?;
            undone_follows(file, &mut facts.follows.undone.links, accounts)?;
        }
        // An upgrade is no gap that a setting could have avoided.
        let (mut copies, mut copies_since) = (true, Time::ZERO);
        if file.version() >= 5 {
            (copies, copies_since, facts.model) =
                file.one((kept.copies, since.copies, facts.model))?;
        }
        let since = |was_kept, since| if was_kept { since } else { clock };
        facts.clock = clock;
        facts.kept_since = Parts {
            follows: since(follows, follows_since),
            shares: since(shares, shares_since),
            authors_and_rumors: since(rumors, rumors_since),
            contents: since(contents, contents_since),
            copies: since(copies, copies_since),
            labels: since(labels, labels_since),
            reviews: since(reviews, reviews_since),
            actions: actions_since,
        };
        Ok(Loaded { facts, ids: ids.map(|thread| joined(thread.join())), items, kinds: kept_kinds })
    }
}

/// Which numbers have an id.
struct InUse(Vec<bool>);

impl InUse {
    fn of<N: Name>(names: &Paged<N>) -> InUse {
        InUse(names.iter().map(|name| *name != N::default()).collect())
    }

    fn has(&self, number: u32) -> bool {
        self.0.get(number as usize) == Some(&true)
    }
}

fn names<N, A: Archive>(file: &mut A, saved: Paged<N>) -> Result<Paged<N>, A::Error>
where
    N: Clone + Default + Serialize + DeserializeOwned,
{
    let mut names = Paged::default();
    file.list(saved.iter().cloned(), |name| {
        names.push(name);
        Ok(())
    })?;
    Ok(names)
}

/// Returns the thread that derives the backward rows.
fn links<S: Stamp, A: Archive>(
    file: &mut A,
    Relation { links, deletions, .. }: &mut Relation<S>,
    sources: &InUse,
    targets: &InUse,
) -> Result<JoinHandle<Rows<u32>>, A::Error> {
    let is_source = |source| sources.has(source);
    let is_pair = |&(source, target): &(u32, u32)| sources.has(source) && targets.has(target);
    links.backward = Rows::default();
    rows(file, &mut links.forward, is_source, |link: &Link<S>| {
        targets.has(link.target) && link.stamp.time().checked().is_ok()
    })?;
    let (forward, keys) = (links.forward.clone(), targets.0.len());
    let backward = spawn(move || forward.transposed(keys));
    let is_weight = |entry: &Weight| targets.has(entry.target) && entry.weight > 0.0;
    rows(file, &mut links.weights, is_source, is_weight)?;
    let records = &mut deletions.records;
    rows(file, &mut records.by_id, is_source, |record: &Packed<S>| targets.has(record.target))?;
    records.index_by_target();
    map(file, &mut deletions.sources.0, |&source, _| sources.has(source))?;
    map(file, &mut deletions.targets.0, |&target, _| targets.has(target))?;
    map(file, &mut deletions.pairs.0, |pair, _| is_pair(pair))?;
    map(file, &mut deletions.unnamed.0, |pair, _| is_pair(pair))?;
    map(file, &mut deletions.ids.0, |&(source, _), _| sources.has(source))?;
    map(file, &mut deletions.ended, |&(source, _), &(target, _)| is_pair(&(source, target)))?;
    Ok(backward)
}

fn undone_follows<A: Archive>(
    file: &mut A,
    links: &mut Links<u32>,
    accounts: &InUse,
) -> Result<(), A::Error> {
    rows(file, &mut links.forward, |user| accounts.has(user), |link| accounts.has(link.target))?;
    links.backward = links.forward.transposed(accounts.0.len());
    Ok(())
}

fn keys_and_hidden<S: Stamp, A: Archive>(
    file: &mut A,
    Relation { hidden, deletions, .. }: &mut Relation<S>,
    sources: &InUse,
    targets: &InUse,
) -> Result<(), A::Error> {
    rows(file, &mut deletions.records.owners, Owner::is_row, |owner| sources.has(owner.source))?;
    map(file, &mut deletions.keys.0, |_, _| true)?;
    let (saved, mut loaded) = (take(hidden), Vec::new());
    let saved = saved.forward.iter().filter_map(|(source, link)| saved.edit(source, link.target));
    file.list(saved, |link @ LinkEdit { source, target, time, weight }| {
        loaded.push(link);
        let is_valid = time.checked().is_ok() && limits::WEIGHT.contains(&weight);
        require(sources.has(source) && targets.has(target) && is_valid, "a link is impossible")
    })?;
    hidden.apply(&mut loaded, &mut ChangeLog::default());
    Ok(())
}

fn actions<A: Archive>(
    file: &mut A,
    Facts { actions, profiling, .. }: &mut Facts,
    saved: Items,
    accounts: &InUse,
) -> Result<Items, A::Error> {
    let items = names(file, saved)?;
    let in_use = InUse::of(&items);
    for table in [&mut actions.shown, &mut actions.hidden] {
        rows(
            file,
            &mut table.by_account,
            |account| accounts.has(account),
            |action| in_use.has(action.item) && action.time().checked().is_ok(),
        )?;
    }
    actions.index(&items);
    rows(file, &mut actions.keys.0, |row| row < Keys::ROWS, |key| accounts.has(key.account))?;
    map(file, &mut actions.markers.0, |_, _| true)?;
    map(file, &mut actions.ended, |key, value| accounts.has(key.0) && in_use.has(value.0))?;
    (actions.left_out, actions.began) = file.one((take(&mut actions.left_out), actions.began))?;

    let saved = take(&mut profiling.profiles);
    file.list(saved.iter().map(|(account, it)| (account, it.clone())), |(account, profile)| {
        require(accounts.has(account), "a profile refers to nothing")?;
        profiling.profiles.set(account, profile);
        Ok(())
    })?;
    let first_seen = &mut profiling.profiles.first_seen;
    file.list(saved.first_seen.iter().copied(), |second| {
        let account = first_seen.push(second);
        require((account as usize) < accounts.0.len(), "a first event refers to nothing")
    })?;
    map(file, &mut profiling.erased.0, |&account, _| accounts.has(account))?;
    Ok(items)
}

fn decisions<A: Archive>(file: &mut A, deciding: &mut Deciding) -> Result<(), A::Error> {
    let Deciding { decisions, journal, .. } = take(deciding);
    file.list(decisions.history.all().cloned(), |logged: Arc<LoggedDecision>| {
        let is_valid = [logged.time, logged.as_of()].iter().all(|time| time.checked().is_ok())
            && logged.decision.touches().all(|subject| !subject.id().is_empty());
        require(is_valid && deciding.restore(logged), "a decision is impossible")
    })?;
    let cleared = &mut Arc::make_mut(&mut deciding.decisions.history).cleared;
    cleared.clone_from(&decisions.history.cleared);
    map(file, cleared, |_, _| true)?;
    deciding.journal = file.one(journal)?;
    Ok(())
}

fn flags<A: Archive>(file: &mut A, facts: &mut Facts, posts: &InUse) -> Result<(), A::Error> {
    let saved = take(&mut facts.rumors.open);
    let saved = saved.iter().flat_map(|(rumor, posts)| {
        posts.iter().map(|(&post, &flagged)| (rumor.clone(), post, flagged))
    });
    file.list(saved, |(rumor, post, flagged)| {
        Arc::make_mut(&mut facts.rumors.open).entry(rumor).or_default().insert(post, flagged);
        require(posts.has(post) && flagged.checked().is_ok(), "a flag is impossible")
    })?;
    map(file, &mut facts.rumors.cleared.0, |_, _| true)
}

fn contents_and_labels<A: Archive>(
    file: &mut A,
    Facts { contents, labelling, .. }: &mut Facts,
    accounts: &InUse,
    posts: &InUse,
) -> Result<(), A::Error> {
    let saved = take(contents);
    let saved = saved.iter().map(|(post, content)| (post, content.clone()));
    let mut load = |(post, content): (_, Content)| {
        require(posts.has(post) && accounts.has(content.author), "a content refers to nothing")?;
        contents.set(post, content, &mut ChangeLog::default());
        Ok(())
    };
    match file.version() {
        4 => file.list([], |(post, author, time, embedding)| {
            load((
                post,
                Content { author, time, bulk: false, embedding: Some(embedding), text: None },
            ))
        })?,
        _ => file.list(saved, load)?,
    }
    let is_valid = |&account: &u32, Label { prior, confidence, .. }: &Label| {
        accounts.has(account) && (0.0..=1.0).contains(prior) && limits::WEIGHT.contains(confidence)
    };
    map(file, &mut labelling.said, is_valid)?;
    map(file, &mut labelling.cleared.0, |&account, _| accounts.has(account))
}

fn reviews<A: Archive>(
    file: &mut A,
    saved: Reviews,
    accounts: &InUse,
    posts: &InUse,
) -> Result<Reviews, A::Error> {
    let (mut reviews, mut seen) = (Reviews::default(), hashbrown::HashSet::new());
    file.list(saved.log.members.iter().copied(), |account| {
        reviews.add_member(account);
        let is_valid = account.is_none_or(|account| accounts.has(account) && seen.insert(account));
        require(is_valid, "a member is impossible")
    })?;
    file.list(saved.log.feeds.iter().cloned(), |feed| {
        let next = reviews.log.feeds.bound();
        require(reviews.feed_number(feed) == next, "a source of votes is there twice")
    })?;
    file.list(saved.log.events_from(0), |event| {
        let (act, log) = (event.act, &reviews.log);
        let is_valid = event.time.checked().is_ok()
            && act.member().is_none_or(|member| member < log.members.bound())
            && act.post().is_none_or(|post| posts.has(post))
            && !matches!(act, Act::Vote(ballot) if ballot.feed >= log.feeds.bound());
        reviews.push(event);
        require(is_valid, "a review event refers to nothing")
    })?;
    (reviews.deleted_accounts, reviews.deleted_posts) =
        (saved.deleted_accounts, saved.deleted_posts);
    map(file, &mut reviews.deleted_accounts.0, |&account, _| accounts.has(account))?;
    map(file, &mut reviews.deleted_posts.0, |&post, _| posts.has(post))?;
    Ok(reviews)
}

/// As runs of entries, each with its row.
fn rows<E: Entry + Serialize + DeserializeOwned, A: Archive>(
    file: &mut A,
    rows: &mut Rows<E>,
    is_row: impl Fn(u32) -> bool,
    is_valid: impl Fn(&E) -> bool,
) -> Result<(), A::Error> {
    let (mut builder, mut last) = (Rows::builder(), None);
    let runs = rows.runs().filter(|(_, run)| !run.is_empty());
    file.list(runs.map(|(row, run)| (row, run.to_vec())), |(row, run)| {
        require(is_row(row) && run.iter().all(&is_valid), "a link refers to nothing")?;
        let goes_on = run.first().is_some_and(|first| Some((row, first.key())) > last);
        require(goes_on && run.is_sorted_by(|a, b| a.key() < b.key()), "links are out of order")?;
        last = run.last().map(|entry| (row, entry.key()));
        builder.append(row, &run);
        Ok(())
    })?;
    *rows = builder.finish();
    Ok(())
}

fn map<K, V, A: Archive>(
    file: &mut A,
    map: &mut hashbrown::HashMap<K, V>,
    is_valid: impl Fn(&K, &V) -> bool,
) -> Result<(), A::Error>
where
    (K, V): Serialize + DeserializeOwned,
    K: Eq + std::hash::Hash,
{
    file.list(take(map), |(key, value)| {
        require(is_valid(&key, &value), "a marker, status or label is impossible")?;
        map.insert(key, value);
        Ok(())
    })
}
