//! What a running instance lets look-ups read, or why it cannot.

use std::sync::Arc;

use parking_lot::RwLock;

use super::limits;
use super::peers::{self, Asker};
use super::snapshots::SnapshotCache;
use crate::analyses::Kind;
use crate::analyses::lookup::failure::{fault, not_refreshed};
use crate::analyses::lookup::{Answer, Code, IndexedSnapshot, Responder, Store};
use crate::analyses::peers::Peers;
use crate::engine::delivery::IngestLock;
use crate::graph::Parts;
use crate::model::shard::Shard;
use crate::output::{Output, OutputSnapshot, ReadHandle, Unreadable};
use crate::service::settings::{Links, Settings};
use crate::service::stop::Stop;

pub struct LiveStore {
    snapshots: SnapshotCache,
    /// Every analysis, and those that are on.
    pub(super) known: Vec<Kind>,
    running: Vec<Kind>,
    pub(super) links: Links,
    shard: Shard,
    /// On a coordinator, while it is connected to all the others.
    asker: RwLock<Option<Asker>>,
    availability: RwLock<Availability>,
}

/// The store for the routes that a standby answers too.
pub(super) struct AnyRole<'a>(pub &'a LiveStore);

/// The store from which a process other than the coordinator replies to its questions.
struct Asked<'a>(&'a LiveStore);

/// Has every process take a snapshot now.
const RENEW: &str = "renew";

pub enum Availability {
    Starting,
    Standby,
    /// The leader, or a cluster's process other than the coordinator, with its workers' read handles.
    Working(Vec<(Kind, Arc<ReadHandle>)>),
}

impl LiveStore {
    pub fn new(settings: &Settings) -> LiveStore {
        LiveStore {
            snapshots: SnapshotCache::new(settings.engine.retention().parts),
            known: settings.engine.known(),
            running: settings.engine.analyses.clone(),
            links: settings.links.clone(),
            shard: settings.cluster.shard().unwrap_or_default(),
            asker: RwLock::default(),
            availability: RwLock::new(Availability::Starting),
        }
    }

    pub fn set(&self, availability: Availability) {
        // Freeing large tables takes a while, so it happens after the lock is given up.
        let _former = std::mem::replace(&mut *self.availability.write(), availability);
    }

    pub(super) fn connect(
        self: &Arc<Self>,
        peers: Peers,
        mut responders: Vec<Responder>,
    ) -> std::io::Result<()> {
        if self.shard.is_coordinator() {
            *self.asker.write() = Some(Asker::start(peers)?);
            return Ok(());
        }
        let (store, renewed) = (self.clone(), self.clone());
        responders.push(Responder::new(RENEW, move |_, ()| renewed.fresh_graph().map(drop)));
        peers::start_replying(peers, move |it| Responder::respond(&responders, &Asked(&store), it))
    }

    pub fn disconnect(&self) {
        *self.asker.write() = None;
        if !self.shard.is_coordinator() {
            self.set(Availability::Starting);
        }
    }

    /// Takes a snapshot twice a second, while look-ups want one.
    pub fn keep_renewing(&self, ingest: &IngestLock, stop: &Stop) {
        while !stop.is_set() {
            self.snapshots.renew(|| ingest.lock().state.snapshot(Parts::ALL));
        }
    }

    /// A standby has the state too.
    pub(super) fn require_state(&self) -> Answer<()> {
        match self.require_leader() {
            Err(failure) if failure.error != Code::Standby => Err(failure),
            _ => Ok(()),
        }
    }

    pub(super) fn fresh_graph(&self) -> Answer<Arc<IndexedSnapshot>> {
        self.snapshots.get_fresh()
    }

    /// As [`Self::fresh_graph`], and the other processes' are as new.
    pub(super) fn fresh_everywhere(&self) -> Answer<Arc<IndexedSnapshot>> {
        (self as &dyn Store).ask_others::<()>(RENEW, &())?;
        self.fresh_graph()
    }

    pub(super) fn require_on(&self, kind: Kind) -> Answer<()> {
        self.running.contains(&kind).then_some(()).ok_or_else(|| {
            let name = kind.name();
            Code::AnalysisOff
                .because(format!("the {name} analysis is off; add it to the setting `analyses`"))
        })
    }

    fn require_leader(&self) -> Answer<()> {
        match &*self.availability.read() {
            _ if !self.shard.is_coordinator() => Err(Code::Sharded.because(format!(
                "this is process {} of a cluster; ask its coordinator, whose `cluster.index` is 0",
                self.shard.index
            ))),
            _ if self.shard.count > 1 && self.asker.read().is_none() => Err(peers::missing()),
            Availability::Starting => Err(Code::Starting
                .because("this instance is not publishing yet; /readyz says what it waits for")),
            Availability::Standby => Err(Code::Standby.because(
                "this instance is a standby, which has no findings; ask the leader, whose /readyz says `ready: leader`",
            )),
            Availability::Working(_) => Ok(()),
        }
    }

    /// Fails if that analysis is off.
    fn publisher(&self, output: Output) -> Answer<Kind> {
        let publishes = |kind: &Kind| kind.outputs.iter().any(|own| own.output == output);
        let kind = self.known.iter().copied().find(publishes).ok_or_else(fault)?;
        self.require_on(kind).map(|()| kind)
    }

    fn visit_worker(&self, kind: Kind, look: &mut dyn FnMut(&OutputSnapshot)) -> Answer<()> {
        let handle = match &*self.availability.read() {
            Availability::Working(all) => all.iter().find(|it| it.0 == kind).map(|it| it.1.clone()),
            _ => None,
        };
        let name = kind.name();
        let handle = handle.ok_or_else(|| not_refreshed(name))?;
        handle.read(limits::PATIENCE, look).map_err(|unreadable| match unreadable {
            Unreadable::Empty => not_refreshed(name),
            Unreadable::Busy => Code::Busy
                .because(format!("the {name} analysis is publishing a large change; try again")),
        })
    }
}

impl Store for LiveStore {
    fn shard(&self) -> Shard {
        self.shard
    }

    fn graph(&self) -> Answer<Arc<IndexedSnapshot>> {
        self.require_leader()?;
        self.snapshots.get()
    }

    fn visit(&self, output: Output, look: &mut dyn FnMut(&OutputSnapshot)) -> Answer<()> {
        let kind = self.publisher(output)?;
        self.require_leader()?;
        self.visit_worker(kind, look)
    }

    fn relay(&self, question: Vec<u8>) -> Answer<Vec<Vec<u8>>> {
        let asker = self.asker.read().clone();
        asker.ok_or_else(peers::missing)?.ask(question)
    }
}

impl Store for AnyRole<'_> {
    fn shard(&self) -> Shard {
        self.0.shard
    }

    fn graph(&self) -> Answer<Arc<IndexedSnapshot>> {
        self.0.require_state()?;
        self.0.snapshots.get()
    }

    fn visit(&self, output: Output, look: &mut dyn FnMut(&OutputSnapshot)) -> Answer<()> {
        self.0.visit(output, look)
    }

    fn relay(&self, question: Vec<u8>) -> Answer<Vec<Vec<u8>>> {
        self.0.relay(question)
    }
}

impl Store for Asked<'_> {
    fn shard(&self) -> Shard {
        self.0.shard
    }

    fn graph(&self) -> Answer<Arc<IndexedSnapshot>> {
        self.0.snapshots.get()
    }

    fn visit(&self, output: Output, look: &mut dyn FnMut(&OutputSnapshot)) -> Answer<()> {
        self.0.visit_worker(self.0.publisher(output)?, look)
    }

    fn relay(&self, _: Vec<u8>) -> Answer<Vec<Vec<u8>>> {
        Err(fault())
    }
}
