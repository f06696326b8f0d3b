//! Which of the outputs' topics still hold what a leader has read from them and written to them.
//!
//! A topic that is deleted and created again has another id. The leader has every keyed output in
//! memory, so it can fill the new topic. Once it has, the control record takes the new id. An id
//! that differs at a takeover therefore means that no one did.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, ensure};

use crate::output::Output;

/// For the topics that exist. The id is empty if the broker is too old to have any.
pub type TopicIds = BTreeMap<Output, String>;

pub(super) struct OutputTopics {
    topics: BTreeMap<Output, Tracked>,
    /// Outputs that have lost records which cannot be worked out again, until that is reported.
    pub lost: BTreeSet<Output>,
}

struct Tracked {
    /// The id of the last topic that held all of the output, and that of the present one.
    filled: Option<String>,
    present: Option<String>,
    /// It existed at the takeover, so the leader knows what stood published.
    was_read: bool,
}

impl OutputTopics {
    /// `recorded` is what [`OutputTopics::filled`] last gave the previous leader.
    pub fn new(outputs: &[Output], ids: &TopicIds, recorded: &BTreeMap<String, String>) -> Self {
        let (mut topics, mut lost) = (BTreeMap::new(), BTreeSet::new());
        for &output in outputs {
            let (present, before) = (ids.get(&output), recorded.get(output.name()));
            let is_other =
                present.zip(before).is_some_and(|(now, old)| now != old && !old.is_empty());
            if is_other && output.is_decision() {
                lost.insert(output);
            }
            let (filled, was_read) = (present.or(before).cloned(), present.is_some());
            topics.insert(output, Tracked { filled, present: present.cloned(), was_read });
        }
        OutputTopics { topics, lost }
    }

    /// Takes in the topics as they are now. An error means that the term must end.
    pub fn observe(&mut self, ids: &TopicIds) -> Result<()> {
        for (&output, topic) in &mut self.topics {
            let (present, name) = (ids.get(&output).cloned(), output.name());
            ensure!(
                topic.was_read || present.is_none(),
                "the topic for `{name}` is back, and must be read"
            );
            // Without ids, only its absence tells that the next topic is another.
            topic.filled.take_if(|id| id.is_empty() && present.is_none());
            topic.present = present;
            // A log is not kept in memory. The control record is written anew as its ids change.
            let has_nothing_to_refill = !output.is_keyed() || output == Output::CONTROL;
            if has_nothing_to_refill && topic.unfilled().is_some() {
                topic.filled.clone_from(&topic.present);
                self.lost.extend(output.is_decision().then_some(output));
            }
        }
        Ok(())
    }

    pub fn is_missing(&self, output: Output) -> bool {
        self.topics.get(&output).is_some_and(|topic| topic.present.is_none())
    }

    /// The id of the output's topic, if that is a new one which has yet to be filled.
    pub fn unfilled(&self, output: Output) -> Option<String> {
        self.topics.get(&output)?.unfilled().cloned()
    }

    pub fn set_filled(&mut self, output: Output, id: String) {
        self.topics.entry(output).and_modify(|topic| topic.filled = Some(id));
    }

    /// By the outputs' names.
    pub fn filled(&self) -> BTreeMap<String, String> {
        let ids = self.topics.iter();
        ids.filter_map(|(output, it)| Some((output.name().into(), it.filled.clone()?))).collect()
    }
}

impl Tracked {
    fn unfilled(&self) -> Option<&String> {
        self.present.as_ref().filter(|_| self.present != self.filled)
    }
}
