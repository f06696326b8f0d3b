//! Votes that do not count. They go to `dead-letters`, in the form of the other letters there.

use serde::{Deserialize, Serialize};

use super::records::Judgement;
use crate::graph::{Ballot, Feed, Snapshot};
use crate::model::time::Time;
use crate::output::{Key, Output, Record};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Refusal {
    NotSubmitted,
    Unassigned,
    OwnPost,
    Second,
    PastDeadline,
    Released,
    Closed,
}

impl Refusal {
    fn cause_and_reason(self) -> (&'static str, &'static str) {
        match self {
            Refusal::NotSubmitted => (
                "unassigned_vote",
                "the post was not submitted, so no one is assigned to it; send `submit` first, or set `review.assign = false` if the platform picks reviewers",
            ),
            Refusal::Unassigned => (
                "unassigned_vote",
                "this account is not assigned to the post; take reviewers from `assignments`, or set `review.assign = false` if the platform picks them",
            ),
            // Saying why would tie the post to its author.
            Refusal::OwnPost => {
                ("unassigned_vote", "this account may not review the post; pick another reviewer")
            }
            Refusal::Second => {
                ("second_vote", "this account has already voted on the post; its first vote stands")
            }
            Refusal::PastDeadline => (
                "late_vote",
                "the vote is late: its deadline had passed; if that happens often, raise `review.deadline`",
            ),
            Refusal::Released => {
                ("late_vote", "the vote is late: its assignment had been taken back")
            }
            Refusal::Closed => ("late_vote", "the vote is late: the post's review had ended"),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SetAside {
    id: String,
    #[serde(flatten)]
    origin: Origin,
    cause: String,
    reason: String,
    truncated: bool,
    /// The vote as a native event.
    text: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
enum Origin {
    Record { topic: String, partition: i32, offset: u64 },
    Line { file: String, line: u64 },
}

impl Record for SetAside {
    const OUTPUT: Output = Output::DEAD_LETTERS;

    fn key(&self) -> Key<'_> {
        Key::one(&self.id)
    }
}

pub fn feed_name(feed: &Feed) -> String {
    match feed {
        Feed::Direct => String::new(),
        Feed::Partition(topic, partition) => format!("{topic}:{partition}"),
        Feed::File(file) => file.clone(),
    }
}

impl SetAside {
    /// `None` if the voter's account has been deleted since.
    pub fn new(
        ballot: Ballot,
        time: Time,
        refusal: Refusal,
        snapshot: &Snapshot,
    ) -> Option<SetAside> {
        let user = snapshot.accounts.get((*snapshot.reviews.members.get(ballot.member))?);
        let (feed, (cause, reason)) =
            (snapshot.reviews.feeds.get(ballot.feed), refusal.cause_and_reason());
        let vote = serde_json::json!({
            "type": "vote",
            "user": user,
            "post": snapshot.posts.get(ballot.post),
            "verdict": Judgement::of(ballot.fake),
            "time": time,
        });
        Some(SetAside {
            id: format!("{}:{}", feed_name(feed), ballot.position),
            origin: match feed.clone() {
                Feed::Partition(topic, partition) => {
                    Origin::Record { topic, partition, offset: ballot.position }
                }
                _ => Origin::Line { file: feed_name(feed), line: ballot.position },
            },
            cause: cause.into(),
            reason: reason.into(),
            truncated: false,
            text: vote.to_string(),
        })
    }
}
