//! What the analyses have published, or why that cannot be had.

use parking_lot::RwLock;
use std::sync::Arc;

use super::failure::{Answer, Code, Failure};
use super::limits;
use crate::analyses::Kind;
use crate::output::{OutputSnapshot, ReadHandle, Unreadable};

pub struct Findings {
    analyses: Vec<Kind>,
    is_sharded: bool,
    seat: RwLock<Seat>,
}

pub enum Seat {
    Starting,
    Standby,
    Leader(Vec<(Kind, Arc<ReadHandle>)>),
}

impl Findings {
    pub fn new(analyses: &[Kind], is_sharded: bool) -> Findings {
        Findings { analyses: analyses.into(), is_sharded, seat: RwLock::new(Seat::Starting) }
    }

    pub fn set(&self, seat: Seat) {
        // Freeing large tables takes a while, so it happens after the lock is given up.
        let _former = std::mem::replace(&mut *self.seat.write(), seat);
    }

    pub fn require_on(&self, kind: Kind) -> Answer<()> {
        self.analyses.contains(&kind).then_some(()).ok_or_else(|| {
            let name = kind.name();
            Code::AnalysisOff
                .because(format!("the {name} analysis is off; add it to the setting `analyses`"))
        })
    }

    pub fn require_leader(&self) -> Answer<()> {
        self.read_handle(None).map(drop)
    }

    /// The analysis's next commit waits for `look`, so it must be brief and read no other's.
    pub fn read<T>(&self, kind: Kind, look: impl FnOnce(&OutputSnapshot) -> T) -> Answer<T> {
        self.require_on(kind)?;
        let (read_handle, name) =
            (self.read_handle(Some(kind))?.ok_or_else(|| not_refreshed(kind))?, kind.name());
        read_handle.read(limits::PATIENCE, look).map_err(|unreadable| match unreadable {
            Unreadable::Empty => not_refreshed(kind),
            Unreadable::Busy => Code::Busy
                .because(format!("the {name} analysis is publishing a large change; try again")),
        })
    }

    fn read_handle(&self, wanted: Option<Kind>) -> Answer<Option<Arc<ReadHandle>>> {
        match &*self.seat.read() {
            _ if self.is_sharded => Err(Code::Sharded.because(
                "look-ups need the whole graph, which no process of a cluster has; keep a table from the output topics instead",
            )),
            Seat::Starting => Err(Code::Starting
                .because("this instance is not publishing yet; /readyz says what it waits for")),
            Seat::Standby => Err(Code::Standby.because(
                "this instance is a standby, which has no findings; ask the leader, whose /readyz says `ready: leader`",
            )),
            Seat::Leader(read_handles) => {
                Ok(read_handles.iter().find(|read_handle| Some(read_handle.0) == wanted).map(|found| found.1.clone()))
            }
        }
    }
}

pub fn not_refreshed(kind: Kind) -> Failure {
    let name = kind.name();
    Code::Starting.because(format!("the {name} analysis is in its first refresh; try again soon"))
}
