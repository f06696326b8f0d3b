//! The credit that pays for full passes, and the thread that runs one.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use kithgraph::analyses::{Background, Credit, Rates};

const RATES: Rates = Rates { budget: 10, changes_per_budget: 100, saved_budgets: 5 };

#[test]
fn credit_pays_off_its_debt_first_and_is_saved_only_up_to_its_limit_or_a_price() {
    let mut credit = Credit::new(RATES);
    assert_eq!((credit.available(), credit.is_full()), (50, true));
    credit.spend(70);
    let mut after = |budgets, changes, price| {
        credit.earn(budgets, changes, price);
        (credit.available(), credit.is_full())
    };
    assert_eq!(after(1.0, 0, 0), (0, false));
    assert_eq!(after(0.5, 200, 0), (15, false));
    assert_eq!(after(100.0, 0, 0), (50, true));
    assert_eq!(after(100.0, 0, 80), (80, true));
}

#[test]
fn background_work_has_ended_by_the_time_that_it_is_dropped() {
    let memory = Arc::new(());
    let held = Arc::clone(&memory);
    drop(Background::<()>::spawn(move |cancel| {
        let _held = held;
        loop {
            cancel.check();
            std::thread::yield_now();
        }
    }));
    assert_eq!(Arc::strong_count(&memory), 1);
}

#[test]
fn joining_background_work_gives_its_result_or_its_panic() {
    assert_eq!(Background::spawn(|_| 7).join(), 7);
    let failed = Background::<()>::spawn(|_| panic!("planted"));
    let cause = catch_unwind(AssertUnwindSafe(|| failed.join())).unwrap_err();
    assert_eq!(cause.downcast_ref::<&str>(), Some(&"planted"));
}
