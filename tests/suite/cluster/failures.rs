//! What a failure leaves behind.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::support::driver::{Driver, clique};
use crate::support::fallible::Fallible;
use crate::support::meshes::meshes;

#[test]
fn a_panic_fails_one_refresh_on_every_process_and_the_cluster_goes_on() {
    for (culprits, is_late) in [(&[0][..], false), (&[0], true), (&[2], true), (&[1, 2], false)] {
        let mut driver = Driver::cluster(3, &["analyses=trust"]);
        driver.feed(clique(&["a", "b", "c", "d", "e"], 1)).refresh();
        driver.feed(clique(&["f", "g", "h", "i", "j"], 2));
        let fail = |process: &mut Driver| {
            let (mut worker, is_culprit) =
                (process.workers.remove(0), culprits.contains(&process.shard.index));
            let panics = Arc::new(AtomicBool::new(is_culprit));
            worker.analysis =
                Box::new(Fallible { analysis: worker.analysis, panics: panics.clone(), is_late });
            let snapshot = worker.snapshot(&mut process.state);
            worker.peers = process.mesh.as_ref().map(|mesh| mesh.peers(0));
            assert_eq!(worker.refresh(snapshot).unwrap_err().was_interrupted, !is_culprit);
            assert!(worker.commit().iter().all(|(_, changes)| *changes == 0));
            process.workers.push(worker);
            panics.store(false, Ordering::Relaxed);
        };
        let mut others = std::mem::take(&mut driver.others);
        std::thread::scope(|scope| {
            others.iter_mut().for_each(|other| _ = scope.spawn(|| fail(other)));
            fail(&mut driver);
        });
        driver.others = others;
        driver.refresh();
        assert_eq!(driver.tables.keys("members").len(), 10, "{culprits:?}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn meeting_again_and_again_leaves_no_thread_stacks_behind() {
    let mappings = || std::fs::read_to_string("/proc/self/maps").unwrap().lines().count();
    let before = mappings();
    // Each has 12 threads on its connections, with two mappings each: 2,400 in all.
    (0..100).for_each(|_| meshes(3).iter().for_each(|mesh| mesh.peers(0).give_up()));
    // The other tests have threads too.
    crate::support::eventually(|| {
        let more = mappings().saturating_sub(before);
        (more < 1_200).then_some(()).ok_or(format!("{more} more mappings"))
    });
}
