//! The benchmarks. Each runs beside its peer, checks its result, and prints ratios.
//!
//! `scripts/bench NAME...` runs those named, and without a name all of them. `SCALE=0.1` shrinks
//! their graphs for a quick look.

mod aberrant;
mod aberrant_refresh;
mod blocking;
mod bluesky;
mod cluster;
mod collusion;
mod engine;
mod footprint;
mod inputs;
mod lookups;
mod market_weights;
mod measure;
mod review;
mod ring_latency;
mod service;
mod surges;
mod text;
mod ties;
mod triage;

#[allow(dead_code, reason = "the benchmarks use only part of what the tests share")]
#[path = "../../tests/suite/support/mod.rs"]
mod support;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const BENCHMARKS: &[(&str, fn())] = &[
    // First, as it reads this process's own peak memory.
    ("large-window", collusion::large_window),
    ("detection", collusion::detection),
    ("market-weights", market_weights::fit),
    ("ring-latency", ring_latency::under_load),
    ("copies", text::copies),
    ("ties", ties::beside_networkit),
    ("refresh", engine::refresh),
    ("surges", surges::refresh),
    ("surges-likes", surges::keeping_up),
    ("hub", engine::hub),
    ("scale", footprint::scale),
    ("formats", inputs::formats),
    ("record-keys", inputs::record_keys),
    ("ingest", service::ingest_and_latency),
    ("filter", lookups::filter),
    ("memory", footprint::memory),
    ("idle", footprint::idle),
    ("bluesky", bluesky::stream),
    ("recovery", service::recovery),
    ("fakes", aberrant::detection),
    ("field", aberrant::beside_pseudoflow),
    ("aberrant", aberrant_refresh::after_changes),
    ("aberrant-idle", aberrant_refresh::idle),
    ("large-field", aberrant::large_graph),
    ("triage", triage::refresh),
    ("cluster", cluster::beside_one_process),
    ("cluster-collusion", cluster::collusion),
    ("cluster-hub", cluster::with_a_hub),
    ("panels", review::draws),
    ("holds", blocking::permanent_holds),
    ("large-rumor", blocking::large_rumor),
    ("forecasts", blocking::forecasts),
    ("backtests", blocking::backtests),
];

fn main() {
    kithgraph::service::allocator::configure();
    let names: Vec<String> =
        std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let known: Vec<&str> = BENCHMARKS.iter().map(|benchmark| benchmark.0).collect();
    assert!(
        names.iter().all(|name| known.contains(&name.as_str())),
        "the benchmarks are {known:?}"
    );
    for (name, run) in BENCHMARKS
        .iter()
        .filter(|(name, _)| names.is_empty() || names.iter().any(|wanted| wanted == name))
    {
        println!("== {name}");
        run();
    }
}
