//! What the coordinator has done since the last round, for the others to do in the same order.
//!
//! It alone reads the journal of decisions. Each of its snapshots is noted after the decisions that
//! it has, so all snapshots of one refresh have the same. After a handshake it sends them all, which
//! covers any process that has restarted.

use std::sync::Arc;

use crate::engine::delivery::Instruction;
use crate::graph::History;

#[derive(Default)]
pub struct Instructions {
    /// The decisions that the others have once they have followed the instructions so far.
    sent: Option<Arc<History>>,
    waiting: Vec<Instruction>,
}

impl Instructions {
    /// `decisions` are the snapshot's.
    pub fn note_snapshot(&mut self, worker: usize, decisions: &Arc<History>) {
        self.note(decisions);
        self.waiting.push(Instruction::Snapshot(worker));
    }

    /// For a round. `decisions` are the state's.
    pub fn take(&mut self, decisions: &Arc<History>) -> Vec<Instruction> {
        self.note(decisions);
        std::mem::take(&mut self.waiting)
    }

    fn note(&mut self, decisions: &Arc<History>) {
        let sent = self.sent.replace(decisions.clone());
        if sent.as_ref().is_none_or(|sent| !Arc::ptr_eq(sent, decisions)) {
            self.waiting.push(Instruction::Decisions(decisions.changes_since(sent.as_deref())));
        }
    }
}
