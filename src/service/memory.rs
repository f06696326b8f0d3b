//! Keeps the process within `limits.memory`: sizes the input's buffers to fit, and notices that the
//! limit is reached before the kernel does.

use std::time::{Duration, Instant};

use bytesize::ByteSize;
use itertools::Itertools;
use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

use super::allocator;
use super::settings::{Memory, Settings};

/// The rest is for a refresh from scratch, or a checkpoint, that is under way.
const AUTOMATIC_PERCENT: u64 = 80;
const USAGE_PERIOD: Duration = Duration::from_millis(100);
/// A container's limit can be changed while it runs.
const TOTAL_PERIOD: Duration = Duration::from_secs(5);
/// Below this, what huge pages and a lazy allocator waste is a good part of the limit.
const SMALL_LIMIT: u64 = 1 << 30;
/// The structures that shrink with the longest window.
const WINDOWED: [&str; 3] = ["shares", "post_ids", "contents"];

pub struct MemoryLimit {
    /// `None` if this system cannot tell.
    system: Option<System>,
    /// In bytes, as of the last [`MemoryLimit::update`].
    pub limit: Option<u64>,
    pub used: u64,
    total: u64,
    used_at: Option<Instant>,
    total_at: Option<Instant>,
    is_frugal: bool,
}

/// Tells whether `period` has passed since `last`, and if so starts it anew.
fn is_due(last: &mut Option<Instant>, period: Duration) -> bool {
    let is_due = last.is_none_or(|last| last.elapsed() >= period);
    if is_due {
        *last = Some(Instant::now());
    }
    is_due
}

impl Default for MemoryLimit {
    fn default() -> MemoryLimit {
        let (limit, used, total, used_at, total_at, is_frugal) = Default::default();
        MemoryLimit { system: System::new().ok(), limit, used, total, used_at, total_at, is_frugal }
    }
}

impl MemoryLimit {
    /// Cheap enough to call for every chunk.
    pub fn update(&mut self, setting: Memory) {
        if !is_due(&mut self.used_at, USAGE_PERIOD) {
            return;
        }
        self.measure();
        self.limit = match setting {
            Memory::Unlimited => None,
            Memory::Bytes(bytes) => Some(bytes),
            Memory::Auto => (self.total > 0).then_some(self.total / 100 * AUTOMATIC_PERCENT),
        };
        let is_tight =
            self.limit.is_some_and(|limit| limit < SMALL_LIMIT || self.used > limit / 4 * 3);
        if is_tight && !std::mem::replace(&mut self.is_frugal, true) {
            allocator::settle();
            allocator::be_frugal();
        }
        if self.is_exceeded() {
            self.give_back();
        }
    }

    /// Returns free memory to the system, so that only what is in use counts.
    pub fn give_back(&mut self) {
        rayon::broadcast(|_| allocator::trim());
        allocator::trim();
        self.measure();
    }

    pub fn is_exceeded(&self) -> bool {
        self.limit.is_some_and(|limit| self.used > limit)
    }

    fn measure(&mut self) {
        let (Some(system), Ok(id)) = (&mut self.system, sysinfo::get_current_pid()) else { return };
        let only_memory = ProcessRefreshKind::nothing().without_tasks().with_memory();
        system.refresh_processes_specifics(ProcessesToUpdate::Some(&[id]), false, only_memory);
        self.used = system.process(id).map_or(0, sysinfo::Process::memory);
        if is_due(&mut self.total_at, TOTAL_PERIOD) {
            system.refresh_memory();
            let group = system.process(id).and_then(sysinfo::Process::cgroup_limits);
            self.total = group.map_or(system.total_memory(), |group| group.total_memory);
        }
    }

    /// What input may take that is fetched and not yet applied.
    pub fn buffer_budget(&self) -> u64 {
        self.limit.map_or(u64::MAX, |limit| (limit / 8).min(limit.saturating_sub(self.used) / 2))
    }
}

/// How far reading runs ahead of applying.
pub struct Buffers {
    /// How many may wait to be applied.
    pub chunks: usize,
    /// For the consumer. `kafka.client` overrides them.
    pub tuning: [(&'static str, String); 3],
}

impl Buffers {
    /// Half of `budget` is for the fetch in flight, and a quarter each for the two queues.
    pub fn within(budget: u64, partitions: usize, is_shard: bool) -> Buffers {
        // What librdkafka takes for a small record, and so for each compressed byte that it fetches.
        const RECORD_BYTES: u64 = 512;
        const EXPANSION: u64 = 40;
        const CHUNK_BYTES: u64 = 4 << 20;
        // Alone, enough for polling to go on while the state rebuilds its blocks. A cluster's round
        // takes one chunk, so there more would only cost memory.
        let (chunks, records) = if is_shard { (4, 16_384) } else { (24, 32_768) };
        // A fetch is unpacked whole, and a large one is out of the cache before it is read.
        let fetch = ((1 << 20) / partitions.max(1) as u64).max(256 << 10);
        let for_each_partition = budget / 2 / EXPANSION / partitions.max(1) as u64;
        let tuning = [
            ("queued.min.messages", (budget / 4 / RECORD_BYTES).clamp(8_192, records)),
            // For large records. It also bounds a whole fetch.
            ("queued.max.messages.kbytes", (budget / 8 / 1_024).clamp(1_024, 65_536)),
            ("max.partition.fetch.bytes", for_each_partition.clamp(16 << 10, fetch)),
        ];
        Buffers {
            // As many again may have been taken from the queue, and be waiting their turn.
            chunks: (budget / 8 / CHUNK_BYTES).clamp(1, chunks) as usize,
            tuning: tuning.map(|(key, value)| (key, value.to_string())),
        }
    }
}

/// What to tell the operator of a pause, with only the remedies that would help. `structures` has
/// the state's bytes by structure.
pub fn explain_pause(
    used: u64,
    limit: u64,
    structures: &[(&str, usize)],
    settings: &Settings,
) -> String {
    let bytes = |is_wanted: &dyn Fn(&str) -> bool| {
        structures.iter().filter(|it| is_wanted(it.0)).map(|it| it.1 as u64).sum::<u64>()
    };
    let (state, windowed) = (bytes(&|_| true), bytes(&|name| WINDOWED.contains(&name)));
    let mut remedies = vec![match settings.limits.memory {
        Memory::Auto => {
            "give the container or machine more memory, which `limits.memory` follows".to_owned()
        }
        _ => "raise `limits.memory`".to_owned(),
    }];
    let windows = settings.engine.windows();
    if let Some(&(_, longest)) = windows.first().filter(|_| windowed >= used / 10) {
        let (tied, shorter): (Vec<_>, Vec<_>) = windows.iter().partition(|it| it.1 == longest);
        let names = tied.iter().map(|it| format!("`{}`", it.0)).join(" and ");
        let floor = shorter.first().map(|(name, span)| format!(", down to the {span} of `{name}`"));
        let (floor, size) = (floor.unwrap_or_default(), ByteSize(windowed));
        remedies.push(format!("shorten {names}{floor}, as posts and reposts take {size}"));
    }
    if settings.engine.analyses.len() > 1 && state >= used / 10 {
        remedies.push("switch an analysis off".into());
    }
    let (used, state, limit) = (ByteSize(used), ByteSize(state), ByteSize(limit));
    format!(
        "ingest is paused: the process uses {used}, {state} of it for the graph, and its limit is {limit}; {}",
        remedies.join(", or ")
    )
}
