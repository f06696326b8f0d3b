//! The Prometheus metrics. No label holds an account or a post.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use anyhow::Result;
use dashmap::DashMap;
use prometheus::core::Collector;
use prometheus::{
    Gauge, GaugeVec, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, IntGauge, IntGaugeVec,
    Opts, Registry, TextEncoder,
};

use crate::analyses::Kind;
use crate::engine::Worker;
use crate::engine::delivery::{Offsets, Tally};
use crate::graph::State;
use crate::input::Unused;
use crate::model::event::Action;
use crate::model::reject::Cause;

pub struct Metrics {
    registry: Registry,
    pub events: IntCounterVec,
    pub rejects: IntCounterVec,
    future_events: IntCounter,
    unused: IntCounterVec,
    pub formats: IntCounterVec,
    unmatched_removals: IntCounter,
    pub lag: IntGaugeVec,
    pub event_time: Gauge,
    pub graph: IntGaugeVec,
    memory: IntGaugeVec,
    pub memory_limit: Gauge,
    pub refresh_duration: HistogramVec,
    pub refresh_failures: IntCounterVec,
    refresh_age: GaugeVec,
    /// When each analysis took the snapshot that its outputs now reflect. Empty on a standby.
    pub refreshed_at: DashMap<Kind, Instant>,
    measures: GaugeVec,
    pub published: IntCounterVec,
    pub keys: IntGaugeVec,
    pub leader: IntGauge,
    pub takeovers: IntCounter,
    pub problems: IntGaugeVec,
    pub accepted_losses: IntCounter,
    pub checkpoint_time: Gauge,
    pub checkpoint_bytes: Gauge,
    pub checkpoint_pause: Gauge,
    pub damaged_checkpoints: IntCounter,
    pub restore_duration: Gauge,
    traffic: IntCounterVec,
    pub reloads: IntCounterVec,
    requests: IntCounterVec,
    request_duration: HistogramVec,
}

fn register<C: Collector + Clone + 'static>(
    registry: &Registry,
    metric: prometheus::Result<C>,
) -> Result<C> {
    let metric = metric?;
    registry.register(Box::new(metric.clone()))?;
    Ok(metric)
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
        let counter = |name: &str, help: &str| register(&registry, IntCounter::new(name, help));
        let gauge = |name: &str, help: &str| register(&registry, Gauge::new(name, help));
        let counters = |name: &str, help: &str, labels: &[&str]| {
            register(&registry, IntCounterVec::new(Opts::new(name, help), labels))
        };
        let gauges = |name: &str, help: &str, labels: &[&str]| {
            register(&registry, IntGaugeVec::new(Opts::new(name, help), labels))
        };
        let floats = |name: &str, help: &str, labels: &[&str]| {
            register(&registry, GaugeVec::new(Opts::new(name, help), labels))
        };
        gauges("build_info", "Always 1; the label has the release", &["version"])?
            .with_label_values(&[env!("CARGO_PKG_VERSION")])
            .set(1);
        let durations = HistogramOpts::new(
            "refresh_duration_seconds",
            "Time to work out one refresh, before publishing it",
        )
        .buckets(prometheus::exponential_buckets(0.001, 4.0, 10)?);
        let request_durations =
            HistogramOpts::new("http_request_duration_seconds", "Time to answer a look-up")
                .buckets(vec![0.001, 0.0025, 0.005, 0.01, 0.05, 0.25, 1.0, 5.0]);
        let metrics = Metrics {
            events: counters("events_total", "Events read", &["type"])?,
            rejects: counters("rejects_total", "Records set aside as dead letters", &["cause"])?,
            future_events: counter(
                "future_events_total",
                "Events dated too far ahead to move the event clock",
            )?,
            unused: counters(
                "unused_total",
                "Input that no analysis reads, such as likes",
                &["kind"],
            )?,
            formats: counters(
                "input_records_total",
                "Records understood, by the format that they were taken for",
                &["topic", "format"],
            )?,
            unmatched_removals: counter(
                "unmatched_removals_total",
                "Removals that named a record which is not known",
            )?,
            lag: gauges(
                "input_lag_records",
                "Committed input not yet applied",
                &["topic", "partition"],
            )?,
            event_time: gauge("event_time_seconds", "The event clock, in Unix time")?,
            graph: gauges("graph_size", "Things in the state", &["kind"])?,
            memory: gauges(
                "memory_bytes",
                "Memory by structure, without the allocator's overhead",
                &["structure"],
            )?,
            memory_limit: gauge(
                "memory_limit_bytes",
                "Resident memory above which ingest pauses; 0 for no limit",
            )?,
            refresh_duration: register(&registry, HistogramVec::new(durations, &["analysis"]))?,
            refresh_failures: counters(
                "refresh_failures_total",
                "Refreshes that panicked",
                &["analysis"],
            )?,
            refresh_age: floats(
                "refresh_age_seconds",
                "Age of the snapshot that the published outputs reflect",
                &["analysis"],
            )?,
            refreshed_at: DashMap::new(),
            measures: floats(
                "analysis_measure",
                "Figures from each analysis's last refresh",
                &["analysis", "measure"],
            )?,
            published: counters(
                "published_records_total",
                "Records and tombstones committed",
                &["output"],
            )?,
            keys: gauges("output_keys", "Keys that stand published", &["output"])?,
            leader: register(
                &registry,
                IntGauge::new("leader", "1 while this instance is the one that publishes"),
            )?,
            takeovers: counter("takeovers_total", "Times this instance became the leader")?,
            problems: gauges(
                "problem",
                "1 while this problem lasts; the log has cause and remedy",
                &["kind"],
            )?,
            accepted_losses: counter(
                "accepted_losses_total",
                "Losses of input passed over, as the settings allowed",
            )?,
            checkpoint_time: gauge(
                "checkpoint_time_seconds",
                "When the newest checkpoint was last known to be current, in Unix time",
            )?,
            checkpoint_bytes: gauge("checkpoint_bytes", "Size of the last checkpoint written")?,
            checkpoint_pause: gauge(
                "checkpoint_pause_seconds",
                "How long the last checkpoint held up ingest",
            )?,
            damaged_checkpoints: counter(
                "damaged_checkpoints_total",
                "Checkpoints passed over at the start",
            )?,
            restore_duration: gauge(
                "restore_duration_seconds",
                "Time that restoring took at the start",
            )?,
            traffic: counters(
                "cluster_bytes_total",
                "Bytes on the connections to the cluster's other processes",
                &["direction"],
            )?,
            reloads: counters("settings_reloads_total", "Reloads of the settings", &["result"])?,
            requests: counters(
                "http_requests_total",
                "Requests to the look-ups and the console",
                &["route", "status"],
            )?,
            request_duration: register(
                &registry,
                HistogramVec::new(request_durations, &["route"]),
            )?,
            registry,
        };
        // A counter that first appears at 1 would hide its first increase from `rate`.
        metrics.count(&Tally::default());
        analyses
            .iter()
            .for_each(|kind| metrics.refresh_failures.with_label_values(&[kind.name()]).reset());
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
        for (cause, &count) in Cause::ALL.iter().zip(&tally.rejects) {
            self.rejects.with_label_values(&[cause.name()]).inc_by(count);
        }
        self.future_events.inc_by(tally.ahead);
    }

    pub fn count_traffic(&self, [sent, received]: [u64; 2]) {
        self.traffic.with_label_values(&["sent"]).inc_by(sent);
        self.traffic.with_label_values(&["received"]).inc_by(received);
    }

    /// All that a process of a cluster knows of an analysis, unless it is the coordinator.
    pub fn observe_share(&self, worker: &Worker) {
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
        self.event_time.set(state.clock().seconds() as f64);
        state
            .counts()
            .into_iter()
            .for_each(|(kind, count)| self.graph.with_label_values(&[kind]).set(count as i64));
        state.memory().into_iter().for_each(|(structure, bytes)| {
            self.memory.with_label_values(&[structure]).set(bytes as i64)
        });
    }

    pub fn observe_worker(&self, worker: &mut Worker) {
        let name = worker.kind.name();
        for (measure, value) in worker.analysis.measures() {
            self.measures.with_label_values(&[name, measure]).set(value);
        }
        self.observe_share(worker);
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
