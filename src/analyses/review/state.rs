//! Works through the review log in order: opens cases, fills seats, takes votes and rules.

use std::collections::BTreeSet;

use hashbrown::{HashMap, HashSet};

use super::blocs::Panel;
use super::case::{Case, Seat};
use super::community::Community;
use super::panel::Context;
use super::records::{Bookmark, Judgement, Outcome, Rule, Ruling, Status};
use super::refusal::{SetAside, feed_name};
use crate::analyses::rounded;
use crate::graph::{Act, Ballot, MemberId, Post, ReviewEvent};
use crate::model::time::Time;

/// A post is abandoned once this many were asked to review it. That also bounds its record.
pub const MAX_SEATS: usize = 200;
/// Blocs are sought after this many verdicts, and again whenever there are a fifth more, so that
/// the work for each verdict stays constant.
const FIRST_BLOC_SEARCH: usize = 50;

/// A place in [`ReviewState::cases`].
pub type CaseId = usize;

#[derive(Default)]
pub struct ReviewState {
    pub community: Community,
    pub cases: Vec<Case>,
    by_post: HashMap<Post, CaseId>,
    /// The cases on which each member has had a seat.
    seats_of: HashMap<MemberId, Vec<u32>>,
    /// In the order of their verdicts.
    pub decided: Vec<CaseId>,
    pub waiting: BTreeSet<CaseId>,
    pub unfinished: BTreeSet<CaseId>,
    deadlines: BTreeSet<(Time, CaseId)>,
    /// Cases that were read back, with their bookmarks then. Until the log has been worked through,
    /// they take new votes and nothing else, as their seats already reflect its older events.
    pub resumed: HashMap<CaseId, Vec<Bookmark>>,
    /// The places of events that an earlier leader has dealt with, and whose records may be gone.
    pub dealt_with: HashSet<u32>,
    /// How many events of the log are dealt with.
    cursor: u32,
    time: Time,
    /// Whether a waiting case might now find reviewers.
    pub may_fill: bool,
    searched_at: usize,
    pub touched: BTreeSet<CaseId>,
    pub set_aside: Vec<SetAside>,
}

impl ReviewState {
    pub fn catch_up(&mut self, cx: Context) {
        let (first, dealt_with) = (self.cursor, std::mem::take(&mut self.dealt_with));
        let events = || {
            let all = (first..).zip(cx.snapshot.reviews.events_from(first));
            all.filter(|(place, _)| !dealt_with.contains(place)).map(|(_, event)| event)
        };
        // From another partition, a vote can be read before the submission that it followed.
        let mut submissions = HashMap::new();
        for ReviewEvent { time, act } in events() {
            if let Act::Submit(author, post) = act {
                submissions.entry(post).or_insert((author, time));
            }
        }
        self.community.add_new_members(cx.snapshot, cx.settings);
        for ReviewEvent { time, act } in events() {
            cx.cancel.check();
            // Not between enrolments in a row, or the first few would get every waiting post.
            if !matches!(act, Act::Enroll(_)) {
                self.fill_waiting(cx);
            }
            self.pass_time(time.min(cx.snapshot.clock), cx);
            if let Act::Vote(Ballot { post, .. }) = act
                && let Some(&(author, submitted)) = submissions.get(&post)
                && submitted < time
            {
                self.submit(author, post, submitted, cx);
            }
            self.apply(act, time, cx);
        }
        self.cursor = cx.snapshot.reviews.count();
        self.reconcile_resumed(cx);
        self.fill_waiting(cx);
        self.pass_time(cx.snapshot.now, cx);
    }

    fn apply(&mut self, act: Act, time: Time, cx: Context) {
        match act {
            Act::Enroll(member) => {
                self.community.set_enrolled(member, true, time);
                self.may_fill = true;
            }
            Act::Withdraw(member) => {
                self.community.set_enrolled(member, false, time);
                self.release_seats(member, cx);
            }
            Act::Submit(author, post) => self.submit(author, post, time, cx),
            Act::Vote(ballot) => self.vote(ballot, time, cx),
            Act::DeleteUser(member) => {
                self.community.erase(member);
                self.release_seats(member, cx);
                let seats = self.seats_of.remove(&member).unwrap_or_default();
                self.touched.extend(seats.into_iter().map(|id| id as CaseId));
            }
            Act::DeletePost(post) => {
                let id = self.case_of(post);
                if self.cases[id].submission.is_none_or(|(_, submitted)| submitted <= time) {
                    self.cases[id].rumor = false;
                    self.set_status(id, Status::Deleted);
                }
            }
            Act::ClearRumor(post) => {
                let id = self.case_of(post);
                let case = &mut self.cases[id];
                case.rumor &= case.ruling.is_some_and(|ruling| time < ruling.decided);
            }
        }
    }

    /// Opens one if need be, and marks it as touched.
    pub fn case_of(&mut self, post: Post) -> CaseId {
        let id = *self.by_post.entry(post).or_insert(self.cases.len());
        if id == self.cases.len() {
            self.cases.push(Case::new(post));
        }
        self.touched.insert(id);
        id
    }

    /// A post is reviewed once: its first submission stands.
    fn submit(&mut self, author: MemberId, post: Post, time: Time, cx: Context) {
        let id = self.case_of(post);
        if self.cases[id].submission.is_none() {
            self.cases[id].submission = Some((author, time));
            self.community.change(author, |person| person.has_record = true);
            self.score(id, cx);
            self.advance(id, cx);
        }
    }

    fn vote(&mut self, ballot: Ballot, time: Time, cx: Context) {
        let id = self.case_of(ballot.post);
        let source = feed_name(cx.snapshot.reviews.feeds.get(ballot.feed)).into();
        let vote = Bookmark { source, position: ballot.position, time };
        // The time tells a new vote in a topic that was recreated, and whose offsets began again.
        let covers = |mark: &Bookmark| {
            mark.source == vote.source && mark.position >= vote.position && mark.time >= time
        };
        if self.resumed.get(&id).is_some_and(|read| read.iter().any(covers)) {
            return;
        }
        let case = &mut self.cases[id];
        case.bookmark(vote);
        match case.take(
            (ballot.member, ballot.fake),
            time.min(cx.snapshot.clock),
            cx.settings.assign,
        ) {
            Ok(()) => {
                self.note_seat(id, ballot.member);
                self.advance(id, cx);
            }
            Err(refusal) => {
                self.set_aside.extend(SetAside::new(ballot, time, refusal, cx.snapshot))
            }
        }
    }

    pub fn note_seat(&mut self, id: CaseId, member: MemberId) {
        let seats = self.seats_of.entry(member).or_default();
        if seats.last() != Some(&(id as u32)) {
            seats.push(id as u32);
        }
    }

    fn release_seats(&mut self, member: MemberId, cx: Context) {
        if self.community.person(member).enrolled {
            return;
        }
        for id in self.seats_of.get(&member).cloned().unwrap_or_default() {
            let (id, is_theirs) = (id as CaseId, |seat: &Seat| seat.member == Some(member));
            if !self.resumed.contains_key(&id)
                && self.cases[id].vacate(Outcome::Released, is_theirs)
            {
                self.advance(id, cx);
            }
        }
    }

    /// Replaces each reviewer at the moment of its deadline, so that how the log is cut into
    /// refreshes makes no difference.
    fn pass_time(&mut self, until: Time, cx: Context) {
        while let Some(&(due, id)) = self.deadlines.first().filter(|first| first.0 < until) {
            self.deadlines.pop_first();
            self.time = self.time.max(due);
            if self.cases[id].vacate(Outcome::Missed, |seat| seat.due <= Some(due)) {
                self.advance(id, cx);
            }
        }
        self.time = self.time.max(until);
    }

    /// Brings the cases that were read back in line with the members and settings of today.
    fn reconcile_resumed(&mut self, cx: Context) {
        let resumed = std::mem::take(&mut self.resumed);
        for id in resumed.into_keys().collect::<BTreeSet<_>>() {
            let stays = |member| cx.settings.assign && self.community.person(member).enrolled;
            let case = &mut self.cases[id];
            case.vacate(Outcome::Released, |seat| !seat.member.is_some_and(stays));
            let awaited = case.seats.iter().filter(|seat| seat.outcome == Outcome::Awaited);
            self.deadlines.extend(awaited.filter_map(|seat| Some((seat.due?, id))));
            self.advance(id, cx);
        }
    }

    fn fill_waiting(&mut self, cx: Context) {
        if std::mem::take(&mut self.may_fill) {
            self.waiting.clone().into_iter().for_each(|id| self.advance(id, cx));
        }
    }

    /// Takes whatever step the case is ready for.
    fn advance(&mut self, id: CaseId, cx: Context) {
        cx.cancel.check();
        let (case, size) = (&self.cases[id], cx.settings.reviewers);
        let [authentic, fake, awaited] =
            [Outcome::Authentic, Outcome::Fake, Outcome::Awaited].map(|kind| case.count(kind));
        if case.is_closed() {
            return;
        } else if authentic + fake >= size {
            return self.rule(id, cx);
        } else if !cx.settings.assign {
            return self.set_status(id, Status::Open);
        } else if case.submission.is_none() || self.resumed.contains_key(&id) {
            return;
        }
        let wanted = size.saturating_sub(authentic + fake + awaited);
        let room = MAX_SEATS.saturating_sub(case.seats.len());
        // No one is put to work on a post for which there is no whole panel to begin with.
        let least = if case.seats.is_empty() { wanted } else { 0 };
        let drawn = Some(&self.community)
            .filter(|community| community.pool.count() >= least)
            .map(|community| cx.draw(case, wanted.min(room), community))
            .filter(|drawn| drawn.len() >= least)
            .unwrap_or_default();
        self.seat(id, &drawn, cx);
        match awaited + drawn.len() {
            _ if drawn.len() == wanted => self.set_status(id, Status::Open),
            // The votes that cannot be had could not change the majority.
            0 if 2 * authentic.max(fake) > size => self.rule(id, cx),
            0 if room == 0 => self.set_status(id, Status::Abandoned),
            _ if drawn.len() == room => self.set_status(id, Status::Open),
            _ => self.set_status(id, Status::WaitingForReviewers),
        }
    }

    fn seat(&mut self, id: CaseId, members: &[MemberId], cx: Context) {
        let (deadline, now) = (cx.settings.deadline.0, cx.snapshot.now);
        let mut due = self.time.plus(deadline);
        // After a backlog, reviewers are only now being asked.
        if cx.snapshot.is_live && due < now.plus(deadline / 2) {
            due = now.plus(deadline);
        }
        let due = due.min(Time::LAST);
        self.cases[id].seats.reserve_exact(members.len());
        for &member in members {
            let seat = Seat { member: Some(member), due: Some(due), outcome: Outcome::Awaited };
            self.cases[id].seats.push(seat);
            self.deadlines.insert((due, id));
            self.note_seat(id, member);
        }
    }

    pub fn set_status(&mut self, id: CaseId, status: Status) {
        let case = &mut self.cases[id];
        case.status = status;
        if case.is_closed() {
            case.vacate(Outcome::Released, |_| true);
        }
        let waits = status == Status::WaitingForReviewers;
        for (cases, is_in) in
            [(&mut self.waiting, waits), (&mut self.unfinished, waits || status == Status::Open)]
        {
            _ = if is_in { cases.insert(id) } else { cases.remove(&id) };
        }
        self.touched.insert(id);
    }

    fn rule(&mut self, id: CaseId, cx: Context) {
        let (case, rule) = (&mut self.cases[id], cx.settings.rule);
        let votes = case.votes();
        let chance = self.community.learn(&votes, cx.settings);
        let (is_fake, confidence) = match rule {
            Rule::Majority => (case.count(Outcome::Fake) > case.count(Outcome::Authentic), None),
            // Reviewers err together more than the model knows, so it never claims certainty.
            Rule::Weighted => (chance > 0.5, Some(rounded(chance.max(1.0 - chance).min(0.999), 3))),
        };
        let decided = self.time.min(cx.snapshot.clock);
        case.ruling = Some(Ruling { verdict: Judgement::of(is_fake), rule, confidence, decided });
        case.rumor = is_fake && cx.settings.open_rumors;
        votes.iter().for_each(|&(reviewer, _)| self.community.rate(reviewer));
        self.set_status(id, Status::Decided);
        self.score(id, cx);
        self.decided.push(id);
        self.seek_blocs(cx);
    }

    /// If the platform picks reviewers, the author may be known only after the verdict.
    fn score(&mut self, id: CaseId, cx: Context) {
        let case = &mut self.cases[id];
        if let (Some(author), Some(ruling), false) = (case.author(), case.ruling, case.scored) {
            case.scored = true;
            // From level 0, the author comes back into the pool.
            self.may_fill |= self.community.person(author).level == 0;
            self.community.move_author(author, ruling.verdict == Judgement::Fake, cx.settings);
        }
    }

    pub fn seek_blocs(&mut self, cx: Context) {
        let searches = std::iter::successors(Some(FIRST_BLOC_SEARCH), |at| Some(at + at / 5));
        let due = searches.take_while(|&at| at <= self.decided.len()).last().unwrap_or(0);
        if due > self.searched_at && cx.settings.draws_independent_panels() {
            self.searched_at = due;
            let cases = self.decided[..due].iter().map(|&id| &self.cases[id]);
            let panels: Vec<_> = cases
                .filter_map(|case| Some(Panel { author: case.author()?, votes: case.votes() }))
                .collect();
            self.community.find_blocs(&panels, cx.cancel);
            self.may_fill = true;
        }
    }

    /// An estimate, which takes every case to be as large as the latest.
    pub fn bytes(&self) -> usize {
        let each = self.cases.last().map_or(0, |case| case.bytes() + 8 * case.seats.len());
        let indexes = self.by_post.allocation_size() + self.seats_of.allocation_size();
        self.community.bytes() + self.cases.len() * each + indexes
    }
}
