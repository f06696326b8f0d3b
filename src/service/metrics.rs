//! The Prometheus metrics. No label holds an account or a post.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use anyhow::Result;
use dashmap::DashMap;
use prometheus::core::Collector;
use prometheus::{
    Gauge, GaugeVec, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, IntGauge, IntGaugeVec,
    Opts, Registry, TextEncoder, exponential_buckets,
};

use crate::analyses::Kind;
use crate::engine::Worker;
use crate::engine::delivery::{Offsets, Tally};
use crate::graph::State;
use crate::input::Unused;
use crate::model::event::Action;
use crate::model::reject::Cause;

const REQUEST_BUCKETS: [f64; 8] = [0.001, 0.0025, 0.005, 0.01, 0.05, 0.25, 1.0, 5.0];

/// Declares each metric once: its help text, field, type, name, labels and buckets.
macro_rules! metrics {
    (@new $type:ident $options:ident) => { $type::with_opts($options) };
    (@new $type:ident $options:ident $labels:expr) => { $type::new($options, &$labels) };
    (@new $type:ident $options:ident $labels:expr, $buckets:expr) => {
        $type::new(HistogramOpts::from($options).buckets($buckets), &$labels)
    };
    ($(#[doc = $help:literal] $field:ident: $type:ident($name:literal $(, $more:expr)*),)*) => {
        pub struct Metrics {
            registry: Registry,
            /// When each analysis took the snapshot that its outputs now reflect. Empty on a standby.
            pub refreshed_at: DashMap<Kind, Instant>,
            $(#[doc = $help] pub $field: $type,)*
        }

        fn register(registry: Registry) -> Result<Metrics> {
            $(
                let options = Opts::new($name, $help.trim());
                let $field = metrics!(@new $type options $($more),*)?;
                registry.register(Box::new($field.clone()))?;
            )*
            Ok(Metrics { registry, refreshed_at: DashMap::new(), $($field),* })
        }
    };
}

metrics! {
    /// Always 1; the label has the release
    build_info: IntGaugeVec("build_info", ["version"]),
    /// Events read
    events: IntCounterVec("events_total", ["type"]),
    /// Records set aside as dead letters
    rejects: IntCounterVec("rejects_total", ["cause"]),
    /// Events dated too far ahead to move the event clock
    future_events: IntCounter("future_events_total"),
    /// Texts that the model has read
    embedded: IntCounter("texts_embedded_total"),
    /// Texts that the model did not get to, or could not read
    texts_left_out: IntCounter("texts_left_out_total"),
    /// Texts that wait for the model
    texts_waiting: IntGauge("texts_waiting"),
    /// Input that no analysis reads
    unused: IntCounterVec("unused_total", ["kind"]),
    /// Records understood, by the format that they were taken for
    formats: IntCounterVec("input_records_total", ["topic", "format"]),
    /// Removals that named a record which is not known
    unmatched_removals: IntCounter("unmatched_removals_total"),
    /// Input not yet applied, with that which waits behind an open transaction
    lag: IntGaugeVec("input_lag_records", ["topic", "partition"]),
    /// Input that cannot be read until its producer's transaction, or an earlier one, ends
    uncommitted: IntGaugeVec("input_uncommitted_records", ["topic", "partition"]),
    /// Time since a record was last written to any input topic, or since the start
    silence: Gauge("input_silence_seconds"),
    /// The event clock, in Unix time
    event_time: Gauge("event_time_seconds"),
    /// Things in the state
    graph: IntGaugeVec("graph_size", ["kind"]),
    /// Memory by structure, without the allocator's overhead
    memory: IntGaugeVec("memory_bytes", ["structure"]),
    /// Resident memory above which ingest pauses; 0 for no limit
    memory_limit: Gauge("memory_limit_bytes"),
    /// Time to work out one refresh, before publishing it
    refresh_duration: HistogramVec("refresh_duration_seconds", ["analysis"], exponential_buckets(0.001, 4.0, 10)?),
    /// Refreshes that panicked
    refresh_failures: IntCounterVec("refresh_failures_total", ["analysis"]),
    /// Age of the snapshot that the published outputs reflect
    refresh_age: GaugeVec("refresh_age_seconds", ["analysis"]),
    /// Figures from each analysis's last refresh
    measures: GaugeVec("analysis_measure", ["analysis", "measure"]),
    /// Records and tombstones committed
    published: IntCounterVec("published_records_total", ["output"]),
    /// Keys that stand published
    keys: IntGaugeVec("output_keys", ["output"]),
    /// 1 while this instance is the one that publishes
    leader: IntGauge("leader"),
    /// Times this instance became the leader
    takeovers: IntCounter("takeovers_total"),
    /// 1 while this problem lasts; the log has cause and remedy
    problems: IntGaugeVec("problem", ["kind"]),
    /// Losses of input passed over, as the settings allowed
    accepted_losses: IntCounter("accepted_losses_total"),
    /// When the newest checkpoint was last known to be current, in Unix time
    checkpoint_time: Gauge("checkpoint_time_seconds"),
    /// Size of the last checkpoint written
    checkpoint_bytes: Gauge("checkpoint_bytes"),
    /// How long the last checkpoint held up ingest
    checkpoint_pause: Gauge("checkpoint_pause_seconds"),
    /// Checkpoints passed over at the start
    damaged_checkpoints: IntCounter("damaged_checkpoints_total"),
    /// Time that restoring took at the start
    restore_duration: Gauge("restore_duration_seconds"),
    /// Bytes on the connections to the cluster's other processes
    traffic: IntCounterVec("cluster_bytes_total", ["direction"]),
    /// Reloads of the settings
    reloads: IntCounterVec("settings_reloads_total", ["result"]),
    /// Requests to the look-ups and the console
    requests: IntCounterVec("http_requests_total", ["route", "status"]),
    /// Time to answer a look-up
    request_duration: HistogramVec("http_request_duration_seconds", ["route"], REQUEST_BUCKETS.into()),
}

/// A counter's or a gauge's values, summed for each value of its first label.
pub fn by_label(metric: &impl Collector) -> BTreeMap<String, u64> {
    let mut sums = BTreeMap::new();
    for series in metric.collect().iter().flat_map(|family| family.get_metric()) {
        let label = series.get_label().first().map_or("", |label| label.value());
        let value = series.get_counter().get_value() + series.get_gauge().get_value();
        *sums.entry(label.to_owned()).or_default() += value as u64;
    }
    sums
}

impl Metrics {
    pub fn new(analyses: &[Kind]) -> Result<Metrics> {
        let registry = Registry::new_custom(Some("kithgraph".into()), None)?;
        #[cfg(target_os = "linux")]
        registry.register(Box::new(prometheus::process_collector::ProcessCollector::for_self()))?;
        let metrics = register(registry)?;
        metrics.build_info.with_label_values(&[env!("CARGO_PKG_VERSION")]).set(1);
        // A counter that first appears at 1 would hide its first increase from `rate`.
        metrics.count(&Tally::default());
        for kind in analyses {
            metrics.refresh_failures.with_label_values(&[kind.name()]).reset();
        }
        for result in ["applied", "needs_restart", "refused"] {
            metrics.reloads.with_label_values(&[result]).reset();
        }
        Ok(metrics)
    }

    pub fn count(&self, tally: &Tally) {
        for (at, kind) in Action::TYPES.iter().enumerate() {
            let count = tally.read.iter().map(|topic| topic.events[at]).sum();
            self.events.with_label_values(&[kind]).inc_by(count);
        }
        for (at, kind) in Unused::NAMES.iter().enumerate() {
            let count = tally.read.iter().map(|topic| topic.unused[at]).sum();
            self.unused.with_label_values(&[kind]).inc_by(count);
        }
        self.unmatched_removals.inc_by(tally.unmatched_removals);
        for cause in Cause::ALL {
            self.rejects.with_label_values(&[cause.name()]).inc_by(tally.rejects[cause as usize]);
        }
    }

    /// All that a process of a cluster knows of an analysis, unless it is the coordinator.
    pub fn observe_memory(&self, worker: &Worker) {
        self.memory.with_label_values(&[worker.kind.name()]).set(worker.analysis.bytes() as i64);
    }

    pub fn observe_lag(&self, applied: &Offsets, ends: &Offsets) {
        for (topic, partition, end) in ends.iter() {
            let lag = end - applied.get(topic, partition).unwrap_or(0);
            self.lag.with_label_values(&[topic, &partition.to_string()]).set(lag.max(0));
        }
    }

    pub fn observe_request(&self, route: &str, status: &str, took: Duration) {
        self.requests.with_label_values(&[route, status]).inc();
        self.request_duration.with_label_values(&[route]).observe(took.as_secs_f64());
    }

    pub fn observe_state(&self, state: &State) {
        self.texts_waiting.set(state.texts_waiting() as i64);
        self.event_time.set(state.clock().seconds() as f64);
        for (kind, count) in state.counts() {
            self.graph.with_label_values(&[kind]).set(count as i64);
        }
        for (structure, bytes) in state.memory() {
            self.memory.with_label_values(&[structure]).set(bytes as i64);
        }
    }

    pub fn observe_worker(&self, worker: &mut Worker) {
        let name = worker.kind.name();
        for (measure, value) in worker.analysis.measures() {
            self.measures.with_label_values(&[name, measure]).set(value);
        }
        self.observe_memory(worker);
        let tables = worker.analysis.tables();
        for table in tables.iter().filter(|table| table.output().is_keyed()) {
            self.keys.with_label_values(&[table.output().name()]).set(table.keys() as i64);
        }
        self.memory
            .with_label_values(&[format!("{name}_published")])
            .set(tables.iter().map(|table| table.bytes() as i64).sum());
    }

    /// A standby has no analyses, so their last figures would mislead.
    pub fn forget_workers(&self) {
        self.refreshed_at.clear();
        self.refresh_age.reset();
        self.measures.reset();
        self.keys.reset();
        self.memory.reset();
    }

    pub fn render(&self) -> Result<String> {
        for entry in &self.refreshed_at {
            self.refresh_age
                .with_label_values(&[entry.key().name()])
                .set(entry.value().elapsed().as_secs_f64());
        }
        Ok(TextEncoder::new().encode_to_string(&self.registry.gather())?)
    }
}
