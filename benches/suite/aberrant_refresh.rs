//! What `aberrant` costs between full passes, and how far it strays from them. There is no broker.

use std::sync::Arc;
use std::time::Duration;

use kithgraph::analyses::aberrant::records::AccountRisk;
use kithgraph::engine;
use kithgraph::lab::generate::Action;
use kithgraph::output::{Published, Record};
use rand::RngExt;
use rand::seq::{IteratorRandom, SliceRandom};
use serde_json::Value;

use crate::aberrant::farm_and_labels;
use crate::engine::timed_refresh;
use crate::measure::{LATER, accounts, loaded, quantile, resident, scaled, stream};
use crate::support::driver::{Driver, follow, unfollow};
use crate::support::labelled::label;
use crate::support::{Random, random};

const ROUNDS: usize = 15;

fn cpu_seconds(clock: libc::clockid_t) -> f64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: it only writes to `time`.
    assert_eq!(unsafe { libc::clock_gettime(clock, &mut time) }, 0);
    time.tv_sec as f64 + 1e-9 * time.tv_nsec as f64
}

/// The CPU seconds of one, without those of a pass that runs beside it.
fn refresh(driver: &mut Driver) -> f64 {
    driver.state.flush();
    let before = cpu_seconds(libc::CLOCK_THREAD_CPUTIME_ID);
    timed_refresh(driver);
    cpu_seconds(libc::CLOCK_THREAD_CPUTIME_ID) - before
}

fn whole_refresh(driver: &mut Driver) -> f64 {
    (driver.workers, driver.is_live) = (engine::workers(&driver.settings.engine), false);
    let seconds = refresh(driver);
    driver.is_live = true;
    seconds
}

fn with_a_farm(follows: u64) -> Driver {
    let (farm, labels) = farm_and_labels(accounts(follows));
    let mut driver = loaded(&["analyses=aberrant"], follows);
    driver.feed(farm).feed(labels).state.flush();
    driver
}

/// One in 100 is by a fake, and one in 1,000 is an honest account's follow of one.
fn any_follow(rng: &mut Random, accounts: u32, time: i64) -> Value {
    let [user, target] = [(); 2].map(|()| rng.random_range(0..accounts));
    match rng.random_range(0..1_000) {
        0 => follow(format!("u{user}"), format!("fake{}", target / 100), time),
        1..11 => follow(format!("fake{}", user / 100), format!("fake{}", target / 100), time),
        _ => follow(format!("u{user}"), format!("u{target}"), time),
    }
}

fn records(driver: &mut Driver) -> Arc<Published<AccountRisk>> {
    driver.workers[0].analysis.tables()[0].shared_rows().downcast().unwrap()
}

/// Refreshes after 1,000 follows, 1,000 unfollows or one label, beside a whole one.
pub fn after_changes() {
    let (follows, mut rng) = (scaled(20_000_000), random(2));
    let mut driver = with_a_farm(follows / 10);
    let of_a_tenth = quantile((0..3).map(|_| whole_refresh(&mut driver)).collect(), 0.5);
    let pair = |action| match action {
        Action::Follow { user, target } => Some((format!("u{user}"), format!("u{target}"))),
        _ => None,
    };
    let mut standing =
        stream(follows).filter_map(|it| pair(it.action)).sample(&mut rng, 1_000 * ROUNDS);
    standing.shuffle(&mut rng);
    driver = with_a_farm(follows);
    let per_follow = |field| resident(std::process::id(), field).unwrap() / follows as f64;
    // This resets the peak.
    std::fs::write("/proc/self/clear_refs", "5").unwrap();
    let (before, whole) = (per_follow("VmRSS"), whole_refresh(&mut driver));
    let analysis = &mut driver.workers[0].analysis;
    println!(
        "{follows} follows: a whole refresh takes {whole:.2} s of CPU, {:.1} times that of a tenth as many; bytes a follow: {:.1} more at its peak, then {:.1} in records and {:.2} besides",
        whole / of_a_tenth,
        per_follow("VmHWM") - before,
        analysis.tables()[0].bytes() as f64 / follows as f64,
        analysis.bytes() as f64 / follows as f64
    );

    let (accounts, mut seconds) = (accounts(follows), [(); 3].map(|()| Vec::new()));
    for ((round, ended), time) in standing.chunks(1_000).enumerate().zip(LATER + 1..) {
        driver.feed((0..1_000).map(|_| any_follow(&mut rng, accounts, time)));
        seconds[0].push(refresh(&mut driver));
        driver.feed(ended.iter().map(|(user, target)| unfollow(user, target, time)));
        seconds[1].push(refresh(&mut driver));
        let any = rng.random_range(0..accounts);
        let user = if round % 3 == 0 { format!("fake{}", any / 100) } else { format!("u{any}") };
        driver.feed([label(user, u8::from(round % 3 < 2), time)]);
        seconds[2].push(refresh(&mut driver));
    }
    for (seconds, after) in seconds.iter().zip(["1,000 follows", "1,000 unfollows", "one label"]) {
        let [median, most] = [0.5, 1.0].map(|share| quantile(seconds.clone(), share));
        println!(
            "after {after}: {:.1} ms at the median, or {:.2}% of a whole refresh; {:.2}% at most",
            1e3 * median,
            100.0 * median / whole,
            100.0 * most / whole
        );
    }

    let (passes, kept) = (driver.measure("full_passes") - 1.0, records(&mut driver));
    whole_refresh(&mut driver);
    let exact = records(&mut driver);
    assert_eq!(kept.records().len(), exact.records().len());
    let pairs = || exact.records().iter().map(|it| (it, kept.get(it.key()).unwrap()));
    let apart = |field: fn(&AccountRisk) -> f64| {
        let differences: Vec<_> = pairs().map(|(a, b)| (field(a) - field(b)).abs()).collect();
        [0.999, 1.0].map(|share| quantile(differences.clone(), share))
    };
    println!(
        "after all those and {passes} passes, the records differ from a full pass's, at p99.9 and at most, by {:.4?} in score and {:.4?} in risk; {} of {} flags differ",
        apart(|it| it.score),
        apart(|it| it.risk),
        pairs().filter(|(a, b)| a.flagged != b.flagged).count(),
        driver.measure("flagged_accounts")
    );
}

/// Two follows before each refresh, which stands for a second, through three full passes.
pub fn idle() {
    let (follows, mut rng) = (scaled(5_000_000), random(2));
    let mut driver = with_a_farm(follows);
    let whole = whole_refresh(&mut driver);
    let (mut time, mut start) = (LATER, None);
    // From the end of one pass to the end of another, so that no saved credit is in it.
    while driver.measure("full_passes") < 6.0 {
        if driver.measure("full_passes") == 3.0 {
            start.get_or_insert((time, cpu_seconds(libc::CLOCK_PROCESS_CPUTIME_ID)));
        }
        time += 1;
        driver.feed([(); 2].map(|()| any_follow(&mut rng, accounts(follows), time)));
        timed_refresh(&mut driver);
        // A pass must end before the next is paid for, as it does when periods take a second.
        std::thread::sleep(Duration::from_millis(20));
    }
    let (since, before) = start.unwrap();
    let (periods, seconds) = (time - since, cpu_seconds(libc::CLOCK_PROCESS_CPUTIME_ID) - before);
    println!(
        "{follows} follows, two more a second: {:.2}% of a core, with a pass of {whole:.2} s every {} s",
        100.0 * seconds / periods as f64,
        periods / 3
    );
}
