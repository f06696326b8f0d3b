//! The console of a cluster.

use kithgraph::lab::generate::demo::Story;
use kithgraph::model::time::Time;

use super::kafka::{MIA, handle_the_rumor, on_bluesky};
use super::{Console, DESKTOP, did};
use crate::support::broker::Broker;
use crate::support::cluster::{ANALYSES, Cluster};
use crate::support::instance::Deployment;
use crate::support::web::Client;

#[test]
fn a_moderator_decides_on_a_cluster_and_is_told_while_a_process_is_away() {
    let (now, folder) = (Time::wall().seconds(), tempfile::tempdir().unwrap());
    let (story, mia) = (Story::new(1, now), format!("http.moderators.mia={MIA}"));
    let deployment = Deployment::new(Broker::common(), "cluster-console")
        .with(&[ANALYSES, &mia, "refresh.interval=1s", "text.excerpt=200"])
        .with(&["blocking.effort=0.1", "blocking.needs_approval=true"]);
    deployment.send(&on_bluesky(&story, now));
    let cluster = Cluster::new(&deployment, 2, folder.path());
    let mut processes = cluster.run();
    let console = Console::in_chromium(&processes[0].address, DESKTOP);
    deployment.await_progress();

    console.visit("");
    console.await_text("#health", "Up to date");
    console.assert_readable("Overview", "cluster-overview");
    let user = format!("u{}", story.fakes[0]);
    console.visit_id("account", &did(&user));
    console.await_text(".decide", "You can only read");
    console.evaluate("document.querySelector('#token').focus()");
    console.sign_in(MIA);
    console.await_text(".decide", "as mia");
    console.press("c");
    console.await_text(".heading", "Confirmed by mia");
    handle_the_rumor(&console, &Client::new(&processes[0].address));

    drop(processes.pop());
    processes[0].await_readiness(503, "peers: ");
    console.visit_id("account", &did(&user));
    console.await_text("h1", "Not complete");
    processes.push(cluster.process(1).run());
    console.await_text(".heading", "Confirmed by mia");
    console.assert_no_errors();

    let elsewhere = Console { address: processes[1].address.clone(), ..console };
    elsewhere.visit("");
    elsewhere.await_text("#health", "Part of a cluster");
}
