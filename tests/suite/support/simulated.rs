//! A log and a disk that live in memory and fail on demand, for the simulation.

use std::collections::BTreeMap;
use std::io::{self, Read, Write};
use std::sync::Arc;

use anyhow::{Result, bail};
use kithgraph::engine::checkpoint::{Disk, NewFile};
use kithgraph::engine::delivery::{Layout, Log, Offsets, TopicIds, TopicLayout, Visit, Writer};
use kithgraph::output::{Message, Output};
use parking_lot::Mutex;
use rand::RngExt;
use serde_json::Value;

use super::Random;
use super::tables::Tables;

pub const INPUT: &str = "kithgraph.events";

#[derive(Default)]
pub struct Partition {
    /// Offsets before this have expired.
    pub start: usize,
    /// `None` is a gap, such as a transaction marker leaves.
    pub records: Vec<Option<String>>,
}

pub struct Topics {
    rng: Random,
    pub failure_rate: f64,
    pub input: Vec<Partition>,
    pub committed: Vec<Message>,
    pub tables: Tables,
    epoch: u64,
    /// A commit whose reply was lost, and which may still go through until the next fence.
    in_doubt: Option<Vec<Message>>,
    /// Set by the simulation: the analysis now publishing, and the input behind its snapshot.
    pub publishing: Option<(&'static str, Offsets)>,
    reflected: BTreeMap<&'static str, Offsets>,
    /// How often each output's topic has been deleted.
    deletions: BTreeMap<Output, u32>,
}

#[derive(Clone)]
pub struct SimulatedLog(pub Arc<Mutex<Topics>>);

impl SimulatedLog {
    pub fn new(rng: Random, partitions: usize) -> SimulatedLog {
        SimulatedLog(Arc::new(Mutex::new(Topics {
            rng,
            failure_rate: 0.0,
            input: (0..partitions).map(|_| Partition::default()).collect(),
            committed: Vec::new(),
            tables: Tables::default(),
            epoch: 0,
            in_doubt: None,
            publishing: None,
            reflected: BTreeMap::new(),
            deletions: BTreeMap::new(),
        })))
    }
}

impl Topics {
    fn may_fail(&mut self) -> Result<()> {
        if self.rng.random_bool(self.failure_rate) {
            bail!("the broker did not answer")
        } else {
            Ok(())
        }
    }

    /// Checks the promises that hold for every single record.
    fn append(&mut self, messages: &[Message]) {
        let unstamped = |value: &Value| {
            let mut fields = value.as_object().unwrap().clone();
            fields.retain(|name, _| name != "as_of" && name != "epoch");
            fields
        };
        for message in messages {
            let key = str::from_utf8(&message.key).unwrap();
            let value: Option<Value> =
                message.value.as_ref().map(|value| serde_json::from_slice(value).unwrap());
            let standing = self.tables.get(message.output.name(), key);
            match message.output {
                Output::CONTROL => {}
                Output::PROGRESS => {
                    let offsets = |value: &Value| {
                        serde_json::from_value::<Offsets>(value["offsets"].clone()).unwrap()
                    };
                    assert!(
                        standing.is_none_or(
                            |old| offsets(value.as_ref().unwrap()).covers(&offsets(old))
                        ),
                        "progress went back"
                    );
                }
                Output::DEAD_LETTERS | Output::ALERTS => {
                    assert!(standing.is_none(), "{key} was published twice")
                }
                _ => assert_ne!(
                    value.as_ref().map(unstamped),
                    standing.map(unstamped),
                    "{key} was sent unchanged"
                ),
            }
            self.tables.apply(message.output.name(), key, value);
        }
        self.committed.extend_from_slice(messages);
    }

    /// Deletes the output's topic, and creates it again.
    pub fn recreate(&mut self, output: Output) {
        for message in self.committed.extract_if(.., |message| message.output == output) {
            self.tables.apply(output.name(), str::from_utf8(&message.key).unwrap(), None);
        }
        self.in_doubt.iter_mut().for_each(|open| open.retain(|message| message.output != output));
        *self.deletions.entry(output).or_default() += 1;
    }

    pub fn ends(&self) -> Offsets {
        self.layout().ends()
    }

    fn layout(&self) -> Layout {
        let partitions = self
            .input
            .iter()
            .map(|partition| partition.start as i64..partition.records.len() as i64)
            .collect();
        Layout([(INPUT.into(), TopicLayout { id: Some("the only one".into()), partitions })].into())
    }
}

impl Log for SimulatedLog {
    fn fence(&self) -> Result<Box<dyn Writer>> {
        let mut topics = self.0.lock();
        topics.epoch += 1;
        if let Some(messages) = topics.in_doubt.take().filter(|_| topics.rng.random_bool(0.5)) {
            topics.append(&messages);
        }
        topics.may_fail()?;
        Ok(Box::new(Transactions { log: self.clone(), epoch: topics.epoch }))
    }

    fn read_back(&self, output: Output, visit: Visit) -> Result<()> {
        let mut topics = self.0.lock();
        let compacted = topics.rng.random_bool(0.5);
        let mut messages: Vec<_> =
            topics.committed.iter().filter(|message| message.output == output).collect();
        if compacted {
            let last: BTreeMap<_, _> =
                messages.iter().map(|&message| (&message.key, message)).collect();
            messages = last.into_values().filter(|message| message.value.is_some()).collect();
        }
        messages.into_iter().for_each(|message| visit(&message.key, message.value.as_deref()));
        if topics.rng.random_bool(0.1) { topics.may_fail() } else { Ok(()) }
    }

    fn input_layout(&self) -> Result<Layout> {
        Ok(self.0.lock().layout())
    }

    fn output_ids(&self, outputs: &[Output]) -> Result<TopicIds> {
        let topics = self.0.lock();
        let id = |output| topics.deletions.get(output).unwrap_or(&0).to_string();
        Ok(outputs.iter().map(|output| (*output, id(output))).collect())
    }
}

struct Transactions {
    log: SimulatedLog,
    epoch: u64,
}

impl Writer for Transactions {
    fn restore(&mut self, output: Output, visit: Visit) -> Result<()> {
        self.log.read_back(output, visit)
    }

    fn commit(&mut self, messages: &[Message]) -> Result<()> {
        let mut topics = self.log.0.lock();
        if self.epoch != topics.epoch {
            bail!("fenced");
        }
        if let Some((analysis, offsets)) = topics.publishing.clone() {
            assert!(
                topics.reflected.get(analysis).is_none_or(|before| offsets.covers(before)),
                "{analysis} went back to older input"
            );
            topics.reflected.insert(analysis, offsets);
        }
        // As on Kafka, a transaction that was left open goes out with its writer's next one.
        let messages = [topics.in_doubt.take().unwrap_or_default(), messages.to_vec()].concat();
        if let Err(error) = topics.may_fail() {
            topics.in_doubt = Some(messages);
            return Err(error);
        }
        topics.append(&messages);
        topics.may_fail()
    }
}

#[derive(Default)]
struct File {
    bytes: Vec<u8>,
    synced: bool,
}

type Names = BTreeMap<String, Arc<Mutex<File>>>;

#[derive(Default)]
pub struct Drive {
    names: Names,
    synced_names: Names,
    /// This many operations succeed, and then the power fails.
    pub steps_left: Option<u32>,
    pub is_full: bool,
}

#[derive(Clone, Default)]
pub struct SimulatedDisk(pub Arc<Mutex<Drive>>);

impl SimulatedDisk {
    fn step(&self) -> io::Result<parking_lot::MutexGuard<'_, Drive>> {
        let mut drive = self.0.lock();
        if let Some(left) = &mut drive.steps_left {
            *left = left.checked_sub(1).ok_or_else(|| io::Error::other("the power failed"))?;
        }
        Ok(drive)
    }

    /// Each change to a name that was not synced may or may not have reached the disk, and files
    /// that were not synced are torn.
    pub fn cut_power(&self, rng: &mut Random) {
        let drive = &mut *self.0.lock();
        let all: Vec<String> =
            drive.names.keys().chain(drive.synced_names.keys()).cloned().collect();
        let survivors = all.into_iter().filter_map(|name| {
            let names = if rng.random_bool(0.5) { &drive.names } else { &drive.synced_names };
            names.get(&name).map(|file| (name, file.clone()))
        });
        let names: Names = survivors.collect();
        for mut file in names.values().map(|file| file.lock()).filter(|file| !file.synced) {
            let length = rng.random_range(0..=file.bytes.len());
            file.bytes.truncate(length);
        }
        *drive = Drive { synced_names: names.clone(), names, ..Drive::default() };
    }

    /// Flips a bit in the newest checkpoint.
    pub fn rot(&self, rng: &mut Random) {
        if let Some((_, file)) =
            self.0.lock().names.iter().rfind(|(name, _)| name.starts_with("checkpoint"))
        {
            let bytes = &mut file.lock().bytes;
            let at = rng.random_range(0..bytes.len());
            bytes[at] ^= 1 << rng.random_range(0..8);
        }
    }
}

impl Disk for SimulatedDisk {
    fn names(&self) -> io::Result<Vec<String>> {
        Ok(self.step()?.names.keys().cloned().collect())
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn Read>> {
        Ok(Box::new(io::Cursor::new(self.step()?.names[name].lock().bytes.clone())))
    }

    fn create(&self, name: &str) -> io::Result<Box<dyn NewFile>> {
        let file = Arc::<Mutex<File>>::default();
        assert!(
            self.step()?.names.insert(name.into(), file.clone()).is_none(),
            "{name} was left behind"
        );
        Ok(Box::new(OpenFile { disk: self.clone(), file }))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        let mut drive = self.step()?;
        let file = drive.names.remove(from).unwrap();
        drive.names.insert(to.into(), file);
        Ok(())
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        self.step()?.names.remove(name).map(drop).ok_or(io::ErrorKind::NotFound.into())
    }

    fn sync_names(&self) -> io::Result<()> {
        let mut drive = self.step()?;
        drive.synced_names = drive.names.clone();
        Ok(())
    }
}

struct OpenFile {
    disk: SimulatedDisk,
    file: Arc<Mutex<File>>,
}

impl Write for OpenFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut file = self.file.lock();
        if self.disk.0.lock().is_full && file.bytes.len() > 300 {
            return Err(io::ErrorKind::StorageFull.into());
        }
        file.bytes.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl NewFile for OpenFile {
    fn sync(&mut self) -> io::Result<()> {
        drop(self.disk.step()?);
        self.file.lock().synced = true;
        Ok(())
    }
}
