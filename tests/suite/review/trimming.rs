//! A deleted post leaves the review log, its ledger and the checkpoints. What its verdict did stays.

use serde_json::{Value, json};

use super::{DAY, act, submit, vote};
use crate::support::broker::Broker;
use crate::support::driver::lines;
use crate::support::eventually;
use crate::support::instance::Deployment;

/// Three votes find each post fake, and a fourth is too late.
fn reviewed(post: &str) -> Vec<Value> {
    let votes = ["a", "b", "c", "d"].map(|user| vote(user, post, true, 2));
    std::iter::once(submit("author", post, 1)).chain(votes).collect()
}

/// The whole history is there before the first start, so the deletions are past the horizon before
/// any verdict is made. A standby looks on. At last an instance without a checkpoint takes over, and
/// reads again the votes that the others have forgotten.
#[test]
fn deleted_posts_are_forgotten_and_their_verdicts_count_once() {
    let deployment = Deployment::new(Broker::common(), "trimming").with(&[
        "analyses=review",
        "review.assign=false",
        "kafka.partitions=1",
        "state.checkpoint_interval=500ms",
        "state.keep=1",
    ]);
    let deleted = ["gone1", "gone2", "gone3"];
    let events: Vec<_> = (deleted.into_iter().chain(["stays"]).flat_map(reviewed))
        .chain(deleted.map(|post| json!({"type": "delete_post", "post": post, "time": 3})))
        .chain([act("enroll", "a", 45 * DAY)])
        .collect();
    deployment.send(&lines(&events));
    let await_outputs = || {
        deployment.await_progress();
        let tables = eventually(|| {
            let tables = deployment.tables(&["review-ledger", "verdicts", "reputation"]);
            if tables.keys("review-ledger") == ["stays"] {
                Ok(tables)
            } else {
                Err(format!("{tables:?}"))
            }
        });
        assert_eq!(tables.keys("verdicts"), ["stays"]);
        let author = tables.row("reputation", "author");
        assert_eq!([&author["rejected"], &author["reputation"]], [&json!(4), &json!(0.2)]);
        assert_eq!(deployment.broker.read(&deployment.topic("dead-letters")).len(), 4);
    };

    let folders = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let start = |at: usize| {
        deployment.with(&[&format!("state.dir={}", folders[at].path().display())]).run()
    };
    let instances = [0, 1].map(start);
    await_outputs();
    for folder in &folders {
        eventually(|| {
            let files = folder.path().read_dir().unwrap().map(|file| file.unwrap().path());
            let bytes: Vec<u8> = files.flat_map(std::fs::read).flatten().collect();
            let [stays, gone] =
                ["stays", "gone"].map(|id| String::from_utf8_lossy(&bytes).contains(id));
            (stays && !gone).then_some(()).ok_or(format!("{folder:?}: {stays}, {gone}"))
        });
    }
    drop(instances.map(|instance| instance.terminate()));

    for (time, is_restored) in [(46 * DAY, true), (47 * DAY, false)] {
        deployment.send(&lines(&[act("enroll", "a", time)]));
        let instance = if is_restored { start(0) } else { deployment.run() };
        await_outputs();
        instance.terminate();
    }
}
