//! The reader keeps their place, and is told when a page is out of date.

use itertools::Itertools;
use serde_json::{Value, json};

use super::{Console, DESKTOP, FIRST_CELLS};
use crate::support::broker::Broker;
use crate::support::browser::ENTER;
use crate::support::driver::{lines, share};
use crate::support::instance::Deployment;

const START: i64 = 1_790_000_000;
const TOKEN: &str = "a-token-for-the-console";

fn submissions(numbers: std::ops::Range<usize>) -> String {
    lines(&numbers.map(|at| share("submit", "writer", format!("post{at:03}"), START)).collect_vec())
}

fn place(console: &Console) -> Value {
    console.evaluate("[scrollY, document.activeElement.textContent, document.querySelector('.table').scrollLeft]")
}

#[test]
fn a_queue_keeps_its_rows_scroll_and_focus_and_says_when_it_is_old() {
    let deployment = Deployment::new(Broker::common(), "console-places")
        .with(&["analyses=review", &format!("http.token={TOKEN}")]);
    deployment.send(&submissions(1..121));
    let instance = deployment.run();
    deployment.await_progress();
    let console = Console::in_chromium(&instance.address, DESKTOP);
    console.visit("queue/reviews");
    console.sign_in("not-the-right-token");
    console.await_text("[role=alert]", "That token was not accepted.");
    console.sign_in(TOKEN);
    console.await_texts(FIRST_CELLS, |rows| rows.len() == 50);

    // The token is lost between drawing the list and asking for more.
    console.evaluate("(sessionStorage.clear(), document.querySelector('.list button').click())");
    console.sign_in(TOKEN);
    assert!(console.await_texts(FIRST_CELLS, |rows| rows.len() == 100).iter().all_unique());
    console.click("Show more");
    console.await_text("a:focus", "post101");

    console.evaluate("document.querySelector('table').style.minWidth = '200%'");
    console.evaluate("document.querySelector('.table').scrollLeft = 3");
    let before = place(&console);
    assert!(before[0].as_f64().unwrap() > 2_000.0 && before[2] == 3, "{before}");
    console.evaluate("getSelection().selectAllChildren(document.activeElement)");
    deployment.send(&submissions(0..1));
    console.await_text(".renewal", "This list has changed");
    assert_eq!(console.texts(FIRST_CELLS)[0], "post001");
    assert_eq!(console.evaluate("String(getSelection())"), "post101");
    assert_eq!(place(&console), before);

    console.press(&ENTER.to_string());
    console.await_text("h1", "post101");
    console.back();
    console.await_texts(FIRST_CELLS, |rows| rows.len() == 120);
    assert_eq!(place(&console), before);
    console.reload();
    console.await_texts(FIRST_CELLS, |rows| rows.len() == 121);
    assert_eq!(place(&console)[0], before[0]);

    deployment.send(&lines(&[json!({"type": "delete_post", "post": "post000", "time": START})]));
    console.await_text(".renewal", "This list has changed");
    console.press("r");
    console.await_texts(FIRST_CELLS, |rows| rows[0] == "post001");

    // While a request hangs, the old page neither passes for new nor stays under a new address.
    instance.signal("STOP");
    console.await_text("#notice", "slow to answer");
    console.visit("post/post001");
    assert_eq!(console.texts("main"), ["Loading…"]);
    instance.signal("CONT");
    console.await_text("h1", "post001");

    drop(instance);
    console.await_text("#notice", "The service does not answer");
    console.await_text("#health", "No answer");
    console.assert_readable("post001", "unreachable");
    console.assert_no_errors();
}
