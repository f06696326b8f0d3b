//! The engine without a broker.

use kithgraph::engine::{self, Worker};
use kithgraph::lab::generate::Action;
use rand::RngExt;
use rand::seq::{IteratorRandom, SliceRandom};

use crate::measure::{LATER, accounts, json, loaded, quantile, scaled, stream, timed};
use crate::support::driver::Driver;
use crate::support::random;

/// From taking the snapshot to the new baseline. Encoding and sending records are not in it.
pub fn timed_refresh(driver: &mut Driver) -> f64 {
    let refresh = |worker: &mut Worker| {
        let mut snapshot = worker.snapshot(&mut driver.ingest.state);
        snapshot.is_live = driver.is_live;
        worker.refresh(snapshot).unwrap();
        worker.commit();
    };
    timed(|| driver.workers.iter_mut().for_each(refresh)).0
}

/// A trust refresh after 1,000 changes, beside one from scratch.
pub fn refresh() {
    const ROUNDS: usize = 21;
    let (follows, mut rng) = (scaled(20_000_000), random(1));
    let pair = |action| match action {
        Action::Follow { user, target } => Some((user, target)),
        _ => None,
    };
    let mut sample =
        stream(follows).filter_map(|event| pair(event.action)).sample(&mut rng, 500 * ROUNDS);
    sample.shuffle(&mut rng);
    let mut driver = loaded(&["analyses=trust"], follows);
    let from_scratch = (0..3).map(|_| {
        driver.workers = engine::workers(&driver.settings.engine);
        timed_refresh(&mut driver)
    });
    let from_scratch = quantile(from_scratch.collect(), 0.5);

    // Follows between random strangers make no friendship, so these restore last round's unfollows.
    let strangers = (0..500)
        .map(|_| (rng.random_range(0..accounts(follows)), rng.random_range(0..accounts(follows))));
    let (mut restored, mut seconds): (Vec<_>, Vec<_>) = (strangers.collect(), Vec::new());
    for (time, ended) in (LATER..).zip(sample.chunks(500)) {
        driver.feed(
            restored.iter().map(|&(user, target)| json(Action::Follow { user, target }.at(time))),
        );
        driver.feed(
            ended.iter().map(|&(user, target)| json(Action::Unfollow { user, target }.at(time))),
        );
        seconds.push(timed_refresh(&mut driver));
        restored = ended.to_vec();
    }
    let unchanged = timed_refresh(&mut driver);
    assert_eq!(driver.measure("rebuilds"), 1.0);
    driver.workers[0].analysis.start_over();
    assert_eq!(driver.refresh(), [], "starting from scratch finds nothing that the updates missed");
    let (median, worst) = (quantile(seconds.clone(), 0.5), quantile(seconds, 1.0));
    println!(
        "{follows} follows, {} gates: from scratch {from_scratch:.3} s; after 1,000 changes {median:.4} s ({:.2}%), at worst {:.2}%; after none {unchanged:.6} s",
        driver.measure("gates"),
        100.0 * median / from_scratch,
        100.0 * worst / from_scratch
    );
}

/// Everyone follows one account and then unfollows it, beside as many events spread evenly.
pub fn hub() {
    let (users, mut rng) = (scaled(2_000_000) as u32, random(1));
    for ties in ["mutual", "either"] {
        let [hub, even] = [true, false].map(|is_hub| {
            let mut pairs: Vec<_> = (1..=users)
                .map(|user| {
                    (user, if is_hub { 0 } else { (user + rng.random_range(1..users)) % users })
                })
                .collect();
            pairs.retain(|(user, target)| user != target);
            let mut driver = Driver::new(&["analyses=trust", &format!("trust.ties={ties}")]);
            let mut seconds = 0.0;
            for follows in [true, false] {
                pairs.shuffle(&mut rng);
                let action = |&(user, target): &(u32, u32)| {
                    if follows {
                        Action::Follow { user, target }
                    } else {
                        Action::Unfollow { user, target }
                    }
                };
                let events: Vec<_> =
                    pairs.iter().map(|pair| json(action(pair).at(LATER))).collect();
                for batch in events.chunks(100_000) {
                    seconds +=
                        timed(|| driver.feed(batch).state.flush()).0 + timed_refresh(&mut driver);
                }
                assert_eq!(driver.count("follows"), if follows { pairs.len() } else { 0 });
            }
            seconds
        });
        println!(
            "{users} accounts, {ties} ties, a refresh every 100,000 events: one hub {hub:.2} s, spread evenly {even:.2} s: {:.2} times",
            hub / even
        );
    }
}
