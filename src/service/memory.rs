//! Notices that the process has reached its memory limit, before the kernel does.

use std::time::{Duration, Instant};

use bytesize::ByteSize;
use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

use crate::service::settings::Memory;

/// The rest is for a refresh from scratch, or a checkpoint, that is under way.
const AUTOMATIC_PERCENT: u64 = 80;
const PERIOD: Duration = Duration::from_millis(100);

pub struct MemoryLimit {
    system: System,
    automatic: Option<u64>,
    used: u64,
    looked: Option<Instant>,
}

impl MemoryLimit {
    /// `None` if this system cannot tell.
    pub fn new() -> Option<MemoryLimit> {
        let mut system = System::new().ok()?;
        system.refresh_memory();
        let mut memory = MemoryLimit { system, automatic: None, used: 0, looked: None };
        let group = memory.process().and_then(|process| process.cgroup_limits());
        let total = group.map_or(memory.system.total_memory(), |group| group.total_memory);
        memory.automatic = (total > 0).then_some(total / 100 * AUTOMATIC_PERCENT);
        Some(memory)
    }

    fn process(&mut self) -> Option<&sysinfo::Process> {
        let id = sysinfo::get_current_pid().ok()?;
        self.system.refresh_processes_specifics(
            ProcessesToUpdate::Some(&[id]),
            false,
            ProcessRefreshKind::nothing().without_tasks().with_memory(),
        );
        self.system.process(id)
    }

    pub fn bytes(&self, setting: Memory) -> Option<u64> {
        match setting {
            Memory::Unlimited => None,
            Memory::Bytes(bytes) => Some(bytes),
            Memory::Auto => self.automatic,
        }
    }

    /// What to tell the operator, if the process is over `limit`.
    pub fn excess(&mut self, limit: u64) -> Option<String> {
        if self.looked.is_none_or(|looked| looked.elapsed() >= PERIOD) {
            self.looked = Some(Instant::now());
            self.used = self.process().map_or(0, sysinfo::Process::memory);
        }
        (self.used > limit).then(|| {
            format!(
                "ingest is paused: the process uses {}, and its limit is {}; raise `limits.memory`, shorten `collusion.window`, or switch an analysis off",
                ByteSize(self.used), ByteSize(limit)
            )
        })
    }
}
