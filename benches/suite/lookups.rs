//! The domain filter over HTTP, while the service ingests and refreshes.

use std::time::Duration;

use kithgraph::lab::generate::Action;
use rand::RngExt;
use rand::seq::{IndexedRandom, IteratorRandom};
use serde_json::json;

use crate::measure::{accounts, quantile, resident, scaled, stream, timed};
use crate::service::{Loaded, RATE};
use crate::support::broker::Broker;
use crate::support::random;
use crate::support::web::Client;

const CANDIDATES: usize = 1_000;
const PAUSE: Duration = Duration::from_millis(10);

pub fn filter() {
    let broker = Broker::new(&[]);
    let loaded = Loaded::new(&broker, scaled(20_000_000), "trust");
    let (mut rng, users, churn) = (random(2), accounts(loaded.follows), loaded.churn(30));
    // A feed's authors are drawn by their followers, so hubs are frequent among them.
    let followed = stream(loaded.follows).filter_map(|event| match event.action {
        Action::Follow { target, .. } => Some(format!("u{target}")),
        _ => None,
    });
    let authors = followed.sample(&mut rng, 500_000);
    let mut question = || {
        let candidates: Vec<_> = authors.sample(&mut rng, CANDIDATES).collect();
        json!({"viewer": format!("u{}", rng.random_range(0..users)), "candidates": candidates})
    };
    let questions: Vec<_> = (0..3_000).map(|_| question().to_string()).collect();

    let instance = loaded.deployment.run();
    loaded.await_trust();
    let client = Client::new(&instance.address);
    let (first, _) = timed(|| client.await_answer("/v1/accounts/u0", |it| it["trust"].is_object()));
    let milliseconds = |method, path, body| {
        let (seconds, reply) = timed(|| client.send(method, path, body).unwrap());
        assert_eq!(reply.status(), 200, "{}", reply.body());
        std::thread::sleep(PAUSE / 2);
        seconds * 1e3
    };
    let (mut filters, mut pings) = (Vec::new(), Vec::new());
    let latencies = std::thread::scope(|scope| {
        let ingest = scope.spawn(|| loaded.latencies(&churn));
        for question in questions.iter().cycle().take_while(|_| !ingest.is_finished()) {
            filters.push(milliseconds("POST", "/v1/domain/filter", question));
            pings.push(milliseconds("GET", "/healthz", ""));
        }
        ingest.join().unwrap()
    });

    loaded.await_trust();
    std::thread::sleep(Duration::from_secs(1));
    let everyone: Vec<_> = (0..users).map(|user| format!("u{user}")).collect();
    for viewer in everyone.iter().step_by(everyone.len() / 12) {
        let inside = everyone.chunks(10_000).map(|some| client.filter(viewer, some).len());
        let published = &client.get(&format!("/v1/accounts/{viewer}"))["trust"]["domain_size"];
        assert_eq!(*published, inside.sum::<usize>(), "{viewer}");
    }
    let figures = |times: &[f64]| [0.5, 0.99].map(|share| quantile(times.to_vec(), share));
    let ([median, p99], [ping_median, ping_p99]) = (figures(&filters), figures(&pings));
    println!(
        "{} follows, {RATE} events a second, {} requests of {CANDIDATES} candidates: {median:.2} ms at the median, {p99:.2} ms at p99",
        loaded.follows,
        filters.len()
    );
    println!(
        "/healthz in between: {ping_median:.2} ms and {ping_p99:.2} ms; the filter takes {:.1} and {:.1} times as long",
        median / ping_median,
        p99 / ping_p99
    );
    println!(
        "meanwhile, event to published change: {:.2} s at p99; the first look-up took {first:.2} s; {:.1} bytes a follow",
        quantile(latencies, 0.99),
        resident(instance.id(), "VmRSS").unwrap() / loaded.follows as f64
    );
}
