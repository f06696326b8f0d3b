//! One post's review: its seats, and which votes they take.

use super::records::{Bookmark, Outcome, Ruling, Status};
use super::refusal::Refusal;
use super::reliability::Vote;
use crate::graph::{MemberId, Post};
use crate::model::time::Time;

#[derive(Clone, Copy)]
pub struct Seat {
    /// `None` for an account that was deleted before this process read the seat back.
    pub member: Option<MemberId>,
    pub due: Option<Time>,
    pub outcome: Outcome,
}

pub struct Case {
    pub post: Post,
    /// Who submitted it, and when.
    pub submission: Option<(MemberId, Time)>,
    pub status: Status,
    /// Everyone who was ever asked, in order.
    pub seats: Vec<Seat>,
    pub ruling: Option<Ruling>,
    pub scored: bool,
    pub rumor: bool,
    pub read: Vec<Bookmark>,
}

impl Seat {
    pub fn voted_fake(&self) -> Option<bool> {
        match self.outcome {
            Outcome::Fake => Some(true),
            Outcome::Authentic => Some(false),
            Outcome::Awaited | Outcome::Missed | Outcome::Released => None,
        }
    }

    pub fn is_taken(&self) -> bool {
        self.outcome == Outcome::Awaited || self.voted_fake().is_some()
    }
}

impl Case {
    pub fn new(post: Post) -> Case {
        Case {
            post,
            submission: None,
            status: Status::NotSubmitted,
            seats: Vec::new(),
            ruling: None,
            scored: false,
            rumor: false,
            read: Vec::new(),
        }
    }

    pub fn author(&self) -> Option<MemberId> {
        self.submission.map(|(author, _)| author)
    }

    pub fn is_closed(&self) -> bool {
        matches!(self.status, Status::Decided | Status::Abandoned | Status::Deleted)
    }

    pub fn count(&self, outcome: Outcome) -> usize {
        self.seats.iter().filter(|seat| seat.outcome == outcome).count()
    }

    pub fn votes(&self) -> Vec<Vote> {
        self.seats.iter().filter_map(|seat| seat.member.zip(seat.voted_fake())).collect()
    }

    /// Stops waiting for the seats that `ends` picks. Returns whether there were any.
    pub fn vacate(&mut self, outcome: Outcome, ends: impl Fn(&Seat) -> bool) -> bool {
        let awaited = self.seats.iter_mut().filter(|seat| seat.outcome == Outcome::Awaited);
        awaited.filter(|seat| ends(seat)).map(|seat| seat.outcome = outcome).count() > 0
    }

    /// `needs_seat` is false if the platform picks the reviewers.
    pub fn take(&mut self, vote: Vote, time: Time, needs_seat: bool) -> Result<(), Refusal> {
        let (member, outcome) = (vote.0, if vote.1 { Outcome::Fake } else { Outcome::Authentic });
        let (is_closed, is_author) = (self.is_closed(), self.author() == Some(member));
        match self.seats.iter_mut().find(|seat| seat.member == Some(member)) {
            Some(seat) => match seat.outcome {
                Outcome::Authentic | Outcome::Fake => return Err(Refusal::Second),
                Outcome::Released => return Err(Refusal::Released),
                Outcome::Awaited if seat.due.is_none_or(|due| time <= due) => {
                    seat.outcome = outcome;
                }
                Outcome::Awaited | Outcome::Missed => return Err(Refusal::PastDeadline),
            },
            None if needs_seat && self.submission.is_none() => return Err(Refusal::NotSubmitted),
            None if needs_seat => return Err(Refusal::Unassigned),
            None if is_closed => return Err(Refusal::Closed),
            None if is_author => return Err(Refusal::OwnPost),
            None => self.seats.push(Seat { member: Some(member), due: None, outcome }),
        }
        Ok(())
    }

    pub fn bookmark(&mut self, vote: Bookmark) {
        match self.read.iter_mut().find(|mark| mark.source == vote.source) {
            Some(mark) => {
                mark.position = mark.position.max(vote.position);
                mark.time = mark.time.max(vote.time);
            }
            None => {
                self.read.reserve_exact(1);
                self.read.push(vote);
            }
        }
    }

    pub fn bytes(&self) -> usize {
        let seats = self.seats.capacity() * size_of::<Seat>();
        size_of::<Case>() + seats + size_of_val(self.read.as_slice())
    }
}
