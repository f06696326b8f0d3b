//! The state as checkpoints store it: lists of plain tuples, in the order written here.
//!
//! Only what cannot be derived is stored, and loading checks every invariant that the rest of the
//! code relies on. Any change to this order or these tuples needs a new format version.

use std::hash::Hash;
use std::io;
use std::sync::Arc;
use std::thread::JoinHandle;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::deletions::{Marker, Markers};
use super::links::{Change, Link, Stamp, Weight};
use super::records::{Owner, Records, Stored};
use super::relation::Relation;
use super::reviews::{self, Act, Reviews};
use super::rows::{Entry, Rows};
use super::{Content, Facts, Ids, KeptSince, Label, Names, Parts, Retention, State};
use crate::model::limits;
use crate::model::threads::joined;
use crate::model::time::Time;

/// Stored data that no writer would have produced.
#[derive(Debug)]
pub struct Inconsistent(pub &'static str);

pub trait Save {
    fn many<T: Serialize>(&mut self, items: impl IntoIterator<Item = T>) -> io::Result<()>;

    fn one(&mut self, item: &impl Serialize) -> io::Result<()> {
        self.many([item])
    }
}

pub trait Load {
    type Error: From<Inconsistent>;

    fn many<T: DeserializeOwned>(
        &mut self,
        take: impl FnMut(T) -> Result<(), Inconsistent>,
    ) -> Result<(), Self::Error>;

    fn one<T: DeserializeOwned>(&mut self) -> Result<T, Self::Error> {
        let mut only = None;
        self.many(|item| require(only.replace(item).is_none(), "an item is there twice"))?;
        Ok(only.ok_or(Inconsistent("an item is missing"))?)
    }
}

fn require(holds: bool, otherwise: &'static str) -> Result<(), Inconsistent> {
    holds.then_some(()).ok_or(Inconsistent(otherwise))
}

/// The state at one moment. It shares all but the deletion markers with the original.
pub struct StoredState {
    parts: Parts,
    accounts: Names,
    posts: Names,
    facts: Facts,
}

impl State {
    pub fn stored(&mut self) -> StoredState {
        self.flush();
        StoredState {
            parts: self.retention.parts,
            accounts: self.accounts.names().clone(),
            posts: self.posts.names().clone(),
            facts: self.facts.clone(),
        }
    }

    /// Parts that `retention` does not keep are dropped, and those that the writer did not keep
    /// start from now.
    pub fn load<L: Load>(
        input: &mut L,
        version: u32,
        retention: Retention,
    ) -> Result<State, L::Error> {
        let (clock, kept, stored): (Time, (bool, bool, bool), (Time, Time, Time)) = input.one()?;
        require(clock.checked().is_ok(), "the clock is out of range")?;
        let mut state = State::new(retention);
        let names = [load_names(input)?, load_names(input)?];
        let [accounts, posts] = names.each_ref().map(InUse::of);
        // What is derived is worked out on other threads, while this one reads on.
        let [account_ids, post_ids] = names.map(|names| std::thread::spawn(|| Ids::index(names)));
        let facts = &mut state.facts;
        let mut backward = Vec::new();
        for relation in facts.of_accounts() {
            *relation = load_relation(input, &accounts, &accounts, &mut backward)?;
        }
        let follows = &facts.follows.links;
        require(
            (0..follows.forward.bound()).all(|account| follows.time(account, account).is_none()),
            "an account follows itself",
        )?;
        for relation in facts.of_posts() {
            *relation = load_relation(input, &accounts, &posts, &mut backward)?;
        }
        input.many(|(rumor, post, flagged): (String, u32, Time)| {
            Arc::make_mut(&mut facts.rumors.open)
                .entry(rumor.into())
                .or_default()
                .insert(post, flagged);
            require(posts.has(post) && flagged.checked().is_ok(), "a flag is impossible")
        })?;
        facts.rumors.cleared = load_markers(input, |_| true)?;
        facts.clock = clock;
        let (more_kept, more_stored) = match version {
            1 => ((false, false), (clock, clock)),
            _ => load_contents_and_labels(input, facts, &accounts, &posts)?,
        };
        let (reviews_kept, reviews_stored) = match version {
            1 | 2 => (false, clock),
            _ => {
                facts.reviews = load_reviews(input, &accounts, &posts)?;
                input.one()?
            }
        };
        if version >= 4 {
            load_statuses_and_revisions(input, facts, &accounts)?;
            for relation in facts.of_accounts() {
                load_keys_and_hidden(input, relation, &accounts, &accounts)?;
            }
            for relation in facts.of_posts() {
                load_keys_and_hidden(input, relation, &accounts, &posts)?;
            }
        }
        let since = |was_kept, since| if was_kept { since } else { clock };
        facts.kept_since = KeptSince {
            follows: since(kept.0, stored.0),
            shares: since(kept.1, stored.1),
            rumors: since(kept.2, stored.2),
            contents: since(more_kept.0, more_stored.0),
            labels: since(more_kept.1, more_stored.1),
            reviews: since(reviews_kept, reviews_stored),
        };
        let mut backward = backward.into_iter().map(|thread| joined(thread.join()));
        facts
            .of_accounts()
            .into_iter()
            .zip(&mut backward)
            .for_each(|(relation, rows)| relation.links.backward = rows);
        facts
            .of_posts()
            .into_iter()
            .zip(backward)
            .for_each(|(relation, rows)| relation.links.backward = rows);
        facts.keep_only(retention.parts);
        for account in facts.statuses.inactive.keys().copied().collect::<Vec<_>>() {
            facts.set_hidden(account, true);
        }
        state.accounts =
            joined(account_ids.join()).ok_or(Inconsistent("an account is there twice"))?;
        state.posts = joined(post_ids.join()).ok_or(Inconsistent("a post is there twice"))?;
        Ok(state)
    }
}

impl StoredState {
    pub fn save(mut self, out: &mut impl Save) -> io::Result<()> {
        let (Parts { follows, shares, rumors, contents, labels, reviews }, since) =
            (self.parts, self.facts.kept_since);
        out.one(&(
            self.facts.clock,
            (follows, shares, rumors),
            (since.follows, since.shares, since.rumors),
        ))?;
        out.many(self.accounts.iter())?;
        out.many(self.posts.iter())?;
        // Each is let go once written, as until then ingest must copy whatever it changes.
        self.facts
            .of_accounts()
            .into_iter()
            .try_for_each(|relation| save_relation(out, relation))?;
        self.facts.of_posts().into_iter().try_for_each(|relation| save_relation(out, relation))?;
        let open = self.facts.rumors.open.iter();
        out.many(open.flat_map(|(rumor, posts)| {
            posts.iter().map(move |(post, flagged)| (rumor, post, flagged))
        }))?;
        save_markers(out, &self.facts.rumors.cleared)?;

        // From version 2 on.
        out.many(
            self.facts
                .contents
                .iter()
                .map(|(post, content)| (post, content.author, content.time, &content.topic)),
        )?;
        let labelling = &self.facts.labelling;
        out.many(
            labelling
                .labels
                .by_account
                .iter()
                .map(|(account, label)| (account, label.prior, label.confidence, label.time)),
        )?;
        save_markers(out, &labelling.cleared)?;
        out.one(&((contents, labels), (since.contents, since.labels)))?;

        // From version 3 on.
        let Reviews { log, deleted_accounts, deleted_posts, .. } = &self.facts.reviews;
        out.many(log.members.iter())?;
        out.many(log.feeds.iter())?;
        out.many(log.entries_from(0))?;
        save_markers(out, deleted_accounts)?;
        save_markers(out, deleted_posts)?;
        out.one(&(reviews, since.reviews))?;

        // From version 4 on.
        let facts = &mut self.facts;
        out.many(&facts.statuses.inactive)?;
        save_markers(out, &facts.statuses.activated)?;
        out.many(&facts.revisions.latest)?;
        out.many(facts.loads.iter())?;
        facts
            .of_accounts()
            .into_iter()
            .try_for_each(|relation| save_keys_and_hidden(out, relation))?;
        facts.of_posts().into_iter().try_for_each(|relation| save_keys_and_hidden(out, relation))
    }
}

fn load_statuses_and_revisions<L: Load>(
    input: &mut L,
    facts: &mut Facts,
    accounts: &InUse,
) -> Result<(), L::Error> {
    input.many(|(account, since)| {
        facts.statuses.inactive.insert(account, since);
        require(accounts.has(account), "a status refers to nothing")
    })?;
    facts.statuses.activated = load_markers(input, |&account| accounts.has(account))?;
    input.many(|(record, revision)| {
        facts.revisions.latest.insert(record, revision);
        Ok(())
    })?;
    input.many(|time| {
        facts.loads.add(time);
        Ok(())
    })
}

fn save_keys_and_hidden<S: Stamp>(out: &mut impl Save, relation: &Relation<S>) -> io::Result<()> {
    save_rows(out, relation.deletions.records.owners.clone())?;
    save_markers(out, &relation.deletions.keys)?;
    let hidden = &relation.hidden;
    let links =
        hidden.forward.iter().filter_map(|(source, link)| hidden.change(source, link.target));
    out.many(links.map(|link| (link.source, link.target, link.time, link.weight)))
}

fn load_keys_and_hidden<S: Stamp, L: Load>(
    input: &mut L,
    relation: &mut Relation<S>,
    sources: &InUse,
    targets: &InUse,
) -> Result<(), L::Error> {
    let is_owner = |owner: &Owner| sources.has(owner.source);
    relation.deletions.records.owners = load_rows(input, Owner::is_row, is_owner)?;
    relation.deletions.keys = load_markers(input, |_| true)?;
    let mut hidden = Vec::new();
    input.many(|(source, target, time, weight): (u32, u32, Time, f64)| {
        hidden.push(Change { source, target, time, weight });
        let is_valid = time.checked().is_ok() && limits::WEIGHT.contains(&weight);
        require(
            sources.has(source) && targets.has(target) && is_valid,
            "a hidden link is impossible",
        )
    })?;
    drop(relation.hidden.apply(&mut hidden));
    Ok(())
}

fn load_reviews<L: Load>(
    input: &mut L,
    accounts: &InUse,
    posts: &InUse,
) -> Result<Reviews, L::Error> {
    let (mut reviews, mut seen) = (Reviews::default(), hashbrown::HashSet::new());
    input.many(|account: Option<u32>| {
        reviews.add_member(account);
        let is_valid = account.is_none_or(|account| accounts.has(account) && seen.insert(account));
        require(is_valid, "a member is impossible")
    })?;
    input.many(|feed| {
        let next = reviews.log.feeds.bound();
        require(reviews.feed_number(feed) == next, "a source of votes is there twice")
    })?;
    input.many(|entry: reviews::Entry| {
        let (act, log) = (entry.act, &reviews.log);
        let is_valid = entry.time.checked().is_ok()
            && act.member().is_none_or(|member| member < log.members.bound())
            && act.post().is_none_or(|post| posts.has(post))
            && !matches!(act, Act::Vote(ballot) if ballot.feed >= log.feeds.bound());
        reviews.push(entry);
        require(is_valid, "a review event refers to nothing")
    })?;
    reviews.deleted_accounts = load_markers(input, |&account| accounts.has(account))?;
    reviews.deleted_posts = load_markers(input, |&post| posts.has(post))?;
    Ok(reviews)
}

/// Whether contents and labels were kept, and since when.
type Kept = ((bool, bool), (Time, Time));

fn load_contents_and_labels<L: Load>(
    input: &mut L,
    facts: &mut Facts,
    accounts: &InUse,
    posts: &InUse,
) -> Result<Kept, L::Error> {
    input.many(|(post, author, time, topic)| {
        require(posts.has(post) && accounts.has(author), "a content refers to nothing")?;
        facts.contents.set(post, Content { author, time, topic });
        Ok(())
    })?;
    input.many(|(account, prior, confidence, time)| {
        facts.labelling.set(account, Label { prior, confidence, time });
        require(
            accounts.has(account)
                && (0.0..=1.0).contains(&prior)
                && limits::WEIGHT.contains(&confidence),
            "a label is impossible",
        )
    })?;
    facts.labelling.cleared = load_markers(input, |&account| accounts.has(account))?;
    input.one()
}

fn load_names<L: Load>(input: &mut L) -> Result<Names, L::Error> {
    let mut names = Names::default();
    input.many(|name| {
        names.set(names.bound(), name);
        Ok(())
    })?;
    Ok(names)
}

/// Which numbers have an id.
struct InUse(Vec<bool>);

impl InUse {
    fn of(names: &Names) -> InUse {
        InUse(names.iter().map(|name| !name.is_empty()).collect())
    }

    fn has(&self, number: u32) -> bool {
        self.0.get(number as usize) == Some(&true)
    }
}

fn save_relation<S: Stamp>(out: &mut impl Save, relation: &mut Relation<S>) -> io::Result<()> {
    let (links, deletions) = (std::mem::take(&mut relation.links), &mut relation.deletions);
    drop(links.backward);
    save_rows(out, links.forward)?;
    save_rows(out, links.weights)?;
    save_rows(out, deletions.records.take_stored())?;
    save_markers(out, &deletions.sources)?;
    save_markers(out, &deletions.targets)?;
    save_markers(out, &deletions.pairs)?;
    save_markers(out, &deletions.unnamed)?;
    save_markers(out, &deletions.ids)?;
    out.many(&deletions.buried)
}

fn load_relation<S: Stamp, L: Load>(
    input: &mut L,
    sources: &InUse,
    targets: &InUse,
    backward: &mut Vec<JoinHandle<Rows<u32>>>,
) -> Result<Relation<S>, L::Error> {
    let mut relation = Relation::<S>::default();
    let Relation { links, deletions, .. } = &mut relation;
    let is_source = |source| sources.has(source);
    links.forward = load_rows(input, is_source, |link: &Link<S>| {
        targets.has(link.target) && link.stamp.time().checked().is_ok()
    })?;
    let (forward, keys) = (links.forward.clone(), targets.0.len());
    backward.push(std::thread::spawn(move || forward.transposed(keys)));
    links.weights = load_rows(input, is_source, |entry: &Weight| {
        targets.has(entry.target) && entry.weight > 0.0
    })?;
    deletions.records =
        Records::of(load_rows(input, is_source, |record: &Stored<S>| targets.has(record.target))?);
    let is_pair = |&(source, target): &(u32, u32)| sources.has(source) && targets.has(target);
    deletions.sources = load_markers(input, |&source| sources.has(source))?;
    deletions.targets = load_markers(input, |&target| targets.has(target))?;
    deletions.pairs = load_markers(input, is_pair)?;
    deletions.unnamed = load_markers(input, is_pair)?;
    deletions.ids = load_markers(input, |&(source, _)| sources.has(source))?;
    input.many(|(key, burial): ((u32, u64), (u32, Time))| {
        deletions.buried.insert(key, burial);
        require(is_pair(&(key.0, burial.0)), "a marker refers to nothing")
    })?;
    Ok(relation)
}

/// As runs of entries, each with its row.
fn save_rows<E: Entry + Serialize>(out: &mut impl Save, rows: Rows<E>) -> io::Result<()> {
    let runs = (0..rows.bound()).flat_map(|row| rows.row(row).chunks().map(move |run| (row, run)));
    out.many(runs.filter(|(_, run)| !run.is_empty()))
}

fn load_rows<E: Entry + DeserializeOwned, L: Load>(
    input: &mut L,
    is_row: impl Fn(u32) -> bool,
    is_valid: impl Fn(&E) -> bool,
) -> Result<Rows<E>, L::Error> {
    let (mut builder, mut last) = (Rows::builder(), None);
    input.many(|(row, run): (u32, Vec<E>)| {
        require(is_row(row) && run.iter().all(&is_valid), "a link refers to nothing")?;
        let goes_on = run.first().is_some_and(|first| Some((row, first.key())) > last);
        require(goes_on && run.is_sorted_by(|a, b| a.key() < b.key()), "links are out of order")?;
        last = run.last().map(|entry| (row, entry.key()));
        builder.append(row, &run);
        Ok(())
    })?;
    Ok(builder.finish())
}

fn save_markers<K: Serialize>(out: &mut impl Save, markers: &Markers<K>) -> io::Result<()> {
    out.many(markers.0.iter().map(|(key, marker)| (key, marker.time, marker.arrived)))
}

fn load_markers<K: Eq + Hash + DeserializeOwned, L: Load>(
    input: &mut L,
    is_valid: impl Fn(&K) -> bool,
) -> Result<Markers<K>, L::Error> {
    let mut markers = Markers::default();
    input.many(|(key, time, arrived)| {
        require(is_valid(&key), "a marker refers to nothing")?;
        markers.mark(key, Marker { time, arrived });
        Ok(())
    })?;
    Ok(markers)
}
