//! Rumors and their holds.

use serde_json::json;

use crate::support::driver::{Driver, follow, share};
use crate::support::tables::number;

#[test]
fn holds_open_with_a_rumor_end_on_time_and_are_not_issued_twice() {
    let mut driver =
        Driver::new(&["analyses=blocking", "blocking.budget=1", "blocking.tolerance=1h"]);
    // `near` follows only the author, so its hazard is the highest.
    driver.feed([
        follow("near", "author", 1),
        follow("far", "author", 1),
        follow("far", "other", 1),
        share("post", "author", "p", 10),
    ]);
    assert_eq!(driver.refresh(), []);
    driver.feed([json!({"type": "rumor", "post": "p", "time": 20})]).refresh();
    assert_eq!(driver.tables.keys("blocking"), [r#"["p","near"]"#]);
    let hold = driver.tables.row("blocking", r#"["p","near"]"#);
    assert_eq!(
        (&hold["from"], &hold["until"]),
        (&json!("1970-01-01T00:00:20Z"), &json!("1970-01-01T01:00:20Z"))
    );
    assert!((number(hold, "reach_probability") - 0.88).abs() < 0.1, "0.1 χ²₄(1) + 0.9 / log₁₀ 11");

    driver.quiet = 3_600;
    driver.refresh();
    driver.restart();
    driver.refresh();
    assert_eq!((driver.tables.keys("blocking"), driver.tables.keys("rumors")), (vec![], vec!["p"]));
    driver.feed([json!({"type": "rumor_cleared", "rumor": "p", "time": 30})]).refresh();
    assert_eq!(driver.tables.keys("rumors"), [""; 0]);
}
