//! Faults in kithgraph's own code, planted through an analysis or a decoder.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use kithgraph::analyses::{self, Analysis, Configure, Descriptor, Kind, Reads, Refresh};
use kithgraph::graph::Parts;
use kithgraph::input::{Batch, Reading};
use kithgraph::model::reject::Cause;
use kithgraph::output::AnyTable;
use kithgraph::service::Service;
use kithgraph::service::settings::{Settings, Sources};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::support::broker::Broker;
use crate::support::driver::{follow, lines};
use crate::support::eventually;
use crate::support::instance::Deployment;

/// An analysis whose refresh ends only by being cancelled.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default)]
struct Endless {}

static WAS_CANCELLED: AtomicBool = AtomicBool::new(false);

impl Configure for Endless {
    fn reads(&self) -> Reads {
        Parts { follows: true, ..Parts::default() }.into()
    }

    fn start(&self) -> Box<dyn Analysis> {
        Box::new(Endless {})
    }
}

impl Analysis for Endless {
    fn refresh(&mut self, input: Refresh) {
        loop {
            input.cancel.check();
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    fn tables(&mut self) -> Vec<&mut dyn AnyTable> {
        Vec::new()
    }

    fn start_over(&mut self) {
        WAS_CANCELLED.store(true, Ordering::Relaxed);
    }

    fn measures(&self) -> Vec<(&'static str, f64)> {
        Vec::new()
    }
}

/// It runs `trust` and `kind` within this process.
fn service(deployment: &Deployment, kind: Kind, folder: &Path) -> Service {
    deployment.send(&lines(&[follow("a", "b", 1)]));
    let assignments = vec![
        format!("analyses=trust,{}", kind.name),
        format!("kafka.brokers={}", deployment.broker.address),
        format!("kafka.prefix={}", deployment.prefix),
        format!("state.dir={}", folder.display()),
        "http.listen=127.0.0.1:0".into(),
    ];
    let analyses = analyses::ALL.iter().copied().chain([kind]).collect();
    Service::new(Settings::load(&Sources { analyses, assignments, ..Sources::default() }).unwrap())
        .unwrap()
}

#[test]
fn an_endless_refresh_is_a_problem_delays_no_other_and_is_cancelled_by_a_stop() {
    static ENDLESS: Descriptor = Descriptor::new::<Endless>("endless");
    let folder = tempfile::tempdir().unwrap();
    let deployment = Deployment::new(Broker::common(), "endless").with(&["analyses=trust"]);
    let service = service(&deployment, &ENDLESS, folder.path());
    let (url, stop) = (format!("http://{}/v1/status", service.address().unwrap()), service.stop());
    let (_stops, running) = (stop.on_drop(), std::thread::spawn(|| service.run()));
    let status = eventually(|| {
        let mut reply =
            ureq::get(&url).config().proxy(None).build().call().map_err(|it| it.to_string())?;
        let status = reply.body_mut().read_to_string().unwrap();
        if status.contains("analysis_behind") { Ok(status) } else { Err(status) }
    });
    assert!(
        status.contains("`refresh.endless`") && !status.contains("`refresh.trust`"),
        "{status}"
    );
    deployment.send(&lines(&[follow("a", "c", 2)]));
    deployment.await_progress();
    stop.set();
    running.join().unwrap().unwrap();
    assert!(WAS_CANCELLED.load(Ordering::Relaxed));
    assert_eq!(folder.path().read_dir().unwrap().count(), 1, "the last checkpoint");
}

#[test]
fn a_panic_while_the_state_is_locked_fails_the_service_and_is_in_no_checkpoint() {
    static TEARING: Descriptor = Descriptor {
        extend_snapshot: |_, _, _| std::panic::resume_unwind(Box::new("planted")),
        ..Descriptor::new::<Endless>("tearing")
    };
    let folder = tempfile::tempdir().unwrap();
    let deployment = Deployment::new(Broker::common(), "torn");
    let error = service(&deployment, &TEARING, folder.path()).run().unwrap_err();
    assert!(error.to_string().contains("a thread panicked"), "{error}");
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn a_record_that_panics_the_decoder_is_rejected_alone() {
    let mut batch = Batch::default();
    (0..3).for_each(|number| batch.push(b"record", number));
    let readings = batch.decode(|_, &number| match number {
        1 => std::panic::resume_unwind(Box::new("planted")),
        _ => Reading::tombstone(),
    });
    let causes: Vec<_> = readings.iter().map(|it| it.problem().map(|it| it.cause)).collect();
    assert_eq!(causes, [None, Some(Cause::Fault), None]);
}
