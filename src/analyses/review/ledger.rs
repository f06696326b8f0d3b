//! Cases to records and back. Draws, verdicts and reputations are decided once, so a new state
//! starts from those that stand published, and takes from the log only what came after.

use hashbrown::{HashMap, HashSet};

use super::case::{Case, Seat};
use super::community::Community;
use super::panel::Context;
use super::records::{Assignment, Docket, Outcome, Reputation, SeatRecord, Status, Verdict};
use super::state::ReviewState;
use crate::graph::{Act, ReviewEvent, Snapshot};
use crate::output::{Key, Table};

pub fn docket(case: &Case, community: &Community, snapshot: &Snapshot) -> Docket {
    let record = |seat: &Seat| SeatRecord {
        reviewer: seat.member.and_then(|member| community.name(member)).cloned(),
        due: seat.due,
        outcome: seat.outcome,
    };
    Docket {
        post: snapshot.posts.get(case.post).clone(),
        status: case.status,
        seats: case.seats.iter().map(record).collect(),
        ruling: case.ruling,
        scored: case.scored,
        rumor: case.rumor,
        read: case.read.clone(),
    }
}

impl Docket {
    pub fn assignments(&self) -> impl Iterator<Item = Assignment> {
        self.seats.iter().filter(|seat| seat.outcome == Outcome::Awaited).filter_map(|seat| {
            let (post, reviewer) = (self.post.clone(), seat.reviewer.clone()?);
            Some(Assignment { post, reviewer, due: seat.due? })
        })
    }

    pub fn verdict(&self) -> Option<Verdict> {
        let count = |outcome| self.seats.iter().filter(|seat| seat.outcome == outcome).count();
        Some(Verdict {
            post: self.post.clone(),
            ruling: self.ruling.filter(|_| self.status == Status::Decided)?,
            votes_authentic: count(Outcome::Authentic),
            votes_fake: count(Outcome::Fake),
        })
    }
}

/// The places in the log of the events that must not count again, although no record may say so.
/// An earlier leader may have trimmed a deleted post, and ended its record, while this log has it.
fn dealt_with(dockets: &Table<Docket>, cx: Context) -> HashSet<u32> {
    let log = &cx.snapshot.reviews;
    if log.published.is_none() {
        return HashSet::new();
    }
    let [mut submitted, mut deleted, mut has_new_votes] = [(); 3].map(|()| HashSet::new());
    for event in log.events_from(0) {
        match event.act {
            Act::Submit(_, post) => submitted.insert(post),
            Act::DeletePost(post) => deleted.insert(post),
            Act::Vote(vote) if !log.is_published(vote) => has_new_votes.insert(vote.post),
            _ => continue,
        };
    }
    let is_dealt_with = |act: Act| {
        let Some(post) = act.post() else { return false };
        // A vote that was read after its post had been trimmed here looks like one without a review.
        let is_closed = deleted.contains(&post) || cx.settings.assign && !submitted.contains(&post);
        is_closed
            && match act {
                Act::Vote(vote) => log.is_published(vote),
                _ => {
                    let id = Key::one(cx.snapshot.posts.get(post));
                    !has_new_votes.contains(&post) && dockets.get(id).is_none()
                }
            }
    };
    (0..).zip(log.events_from(0)).filter(|(_, it)| is_dealt_with(it.act)).map(|it| it.0).collect()
}

/// Records of accounts and posts that the log does not know are left out, and so get tombstones.
pub fn resume(
    dockets: &Table<Docket>,
    reputations: &Table<Reputation>,
    cx: Context,
) -> ReviewState {
    let mut state = ReviewState::default();
    state.dealt_with = dealt_with(dockets, cx);
    state.community.add_new_members(cx.snapshot, cx.settings);
    let mut members = HashMap::new();
    for (member, person) in (0..).zip(&mut state.community.people) {
        if let Some(record) = reputations.get(Key::one(&person.name)) {
            person.level = cx.settings.level(record.reputation);
            (person.accepted, person.rejected) = (record.accepted, record.rejected);
            (person.reliability, person.has_record) = (record.reliability, true);
            person.bloc = record.bloc.filter(|_| cx.settings.draws_independent_panels());
            members.insert(person.name.clone(), member);
        }
    }
    // Those who voted on a post that is not decided have no record yet.
    let unrecorded = (0..).zip(&state.community.people).filter(|(_, person)| !person.has_record);
    members.extend(unrecorded.map(|(member, person)| (person.name.clone(), member)));

    for ReviewEvent { time, act } in cx.snapshot.reviews.events_from(0) {
        cx.cancel.check();
        let Some(post) = act.post() else { continue };
        let Some(docket) = dockets.get(Key::one(cx.snapshot.posts.get(post))) else { continue };
        let id = state.case_of(post);
        if !state.resumed.contains_key(&id) {
            let seat = |record: &SeatRecord| Seat {
                member: record.reviewer.as_ref().and_then(|name| members.get(name)).copied(),
                due: record.due,
                outcome: record.outcome,
            };
            let seats: Vec<Seat> = docket.seats.iter().map(seat).collect();
            seats.iter().filter_map(|seat| seat.member).for_each(|who| state.note_seat(id, who));
            let Docket { ruling, scored, rumor, .. } = *docket;
            let read = docket.read.clone();
            state.resumed.insert(id, read.clone());
            state.cases[id] = Case { seats, ruling, scored, rumor, read, ..Case::new(post) };
            state.set_status(id, docket.status);
            state.decided.extend(ruling.map(|_| id));
        }
        // The search for blocs below needs the authors. A submission whose verdict has not yet moved
        // its author is left for `catch_up`, which does that.
        if let (Act::Submit(author, _), true) = (act, docket.scored) {
            state.cases[id].submission.get_or_insert((author, time));
        }
    }
    state.decided.sort_by_key(|&id| state.cases[id].ruling.map(|ruling| ruling.decided));
    for &id in &state.decided {
        cx.cancel.check();
        state.community.learn(&state.cases[id].votes(), cx.settings);
    }
    state.seek_blocs(cx);
    state
}
