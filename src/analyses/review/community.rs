//! The members: their reputations, what their votes have shown, and who can be drawn.

use std::collections::BTreeSet;

use compact_str::CompactString;
use itertools::Itertools;

use super::allies::Allies;
use super::blocs::{self, Panel};
use super::pool::Pool;
use super::records::Reputation;
use super::reliability::{Reliability, Vote};
use super::settings::Settings;
use crate::analyses::{Cancel, rounded};
use crate::graph::{MemberId, Snapshot};
use crate::model::time::Time;
use crate::output::OpaqueId;

#[derive(Default)]
pub struct Person {
    /// Empty once the account is deleted.
    pub name: CompactString,
    pub level: u16,
    pub enrolled: bool,
    /// The time of the latest `enroll` or `withdraw`.
    pub changed: Time,
    /// Whether it is in `reputation`. One who has only sent votes that did not count is not.
    pub has_record: bool,
    pub accepted: u32,
    pub rejected: u32,
    pub reliability: Option<f64>,
    pub bloc: Option<OpaqueId>,
}

#[derive(Default)]
pub struct Community {
    pub people: Vec<Person>,
    pub pool: Pool,
    pub reliability: Reliability,
    pub allies: Allies,
    /// Those whose records may have changed, and the names of those who were deleted.
    pub touched: BTreeSet<MemberId>,
    pub erased: Vec<CompactString>,
    /// Each with its size.
    pub new_blocs: Vec<(OpaqueId, usize)>,
    pub bloc_members: usize,
}

impl Community {
    pub fn person(&self, member: MemberId) -> &Person {
        &self.people[member as usize]
    }

    pub fn name(&self, member: MemberId) -> Option<&CompactString> {
        Some(&self.person(member).name).filter(|name| !name.is_empty())
    }

    pub fn add_new_members(&mut self, snapshot: &Snapshot, settings: &Settings) {
        let members = &snapshot.reviews.members;
        self.people.extend((self.people.len() as MemberId..members.bound()).map(|member| {
            let name = members.get(member).map(|account| snapshot.accounts.get(account).clone());
            let level = settings.level(settings.start);
            Person { name: name.unwrap_or_default(), level, ..Person::default() }
        }));
    }

    pub fn change(&mut self, member: MemberId, change: impl FnOnce(&mut Person)) {
        let person = &mut self.people[member as usize];
        change(person);
        self.pool.set(member, if person.enrolled { person.level } else { 0 });
        self.touched.insert(member);
    }

    pub fn set_enrolled(&mut self, member: MemberId, enrolled: bool, time: Time) {
        self.change(member, |person| {
            if time >= person.changed {
                (person.enrolled, person.changed) = (enrolled, time);
            }
            person.has_record |= person.enrolled;
        });
    }

    pub fn erase(&mut self, member: MemberId) {
        self.erased.extend(self.name(member).cloned());
        self.change(member, |person| (person.name, person.enrolled) = Default::default());
    }

    pub fn move_author(&mut self, author: MemberId, is_fake: bool, settings: &Settings) {
        self.change(author, |person| {
            if is_fake {
                person.level = person.level.saturating_sub(1);
                person.rejected += 1;
            } else {
                person.level = settings.levels.min(person.level + 1);
                person.accepted += 1;
            }
        });
    }

    /// Learns from a finished panel. Returns the chance that its post is fake.
    pub fn learn(&mut self, votes: &[Vote], settings: &Settings) -> f64 {
        if settings.draws_independent_panels() {
            self.allies.count(votes);
        }
        self.reliability.learn(votes)
    }

    pub fn rate(&mut self, reviewer: MemberId) {
        let [hits, false_alarms] =
            [true, false].map(|is_fake| self.reliability.votes_fake(reviewer, is_fake));
        self.change(reviewer, |person| {
            person.reliability = Some(rounded((hits + 1.0 - false_alarms) / 2.0, 2));
            person.has_record = true;
        });
    }

    pub fn find_blocs(&mut self, panels: &[Panel], cancel: &Cancel) {
        let (mut found, mut ids) = (vec![None; self.people.len()], Vec::new());
        for bloc in blocs::find(panels, self.people.len(), cancel) {
            // It keeps the id that most of its members had.
            let former = bloc.iter().filter_map(|&member| self.person(member).bloc);
            let counts = former.filter(|id| !ids.contains(id)).counts();
            let inherited = counts.into_iter().max_by_key(|&(id, count)| (count, id));
            let id = inherited.map(|(id, _)| id).unwrap_or_else(|| {
                let id = OpaqueId::derive(b'b', &format!("{}:{}", panels.len(), ids.len()));
                self.new_blocs.push((id, bloc.len()));
                id
            });
            ids.push(id);
            bloc.iter().for_each(|&member| found[member as usize] = Some(id));
        }
        self.bloc_members = found.iter().flatten().count();
        for (member, bloc) in (0..).zip(found) {
            if self.person(member).bloc != bloc {
                self.change(member, |person| person.bloc = bloc);
            }
        }
    }

    pub fn vote_together(&self, a: MemberId, b: MemberId) -> bool {
        let bloc = self.person(a).bloc;
        (bloc.is_some() && bloc == self.person(b).bloc) || self.allies.are(a, b)
    }

    pub fn record(&self, member: MemberId, settings: &Settings) -> Option<Reputation> {
        let person = Some(self.person(member)).filter(|person| person.has_record)?;
        Some(Reputation {
            user: self.name(member)?.clone(),
            reputation: rounded(f64::from(person.level) / f64::from(settings.levels), 6),
            enrolled: person.enrolled,
            accepted: person.accepted,
            rejected: person.rejected,
            reliability: person.reliability,
            bloc: person.bloc,
        })
    }

    pub fn bytes(&self) -> usize {
        let learnt = self.reliability.bytes() + self.allies.bytes();
        self.people.capacity() * size_of::<Person>() + self.pool.bytes() + learnt
    }
}
