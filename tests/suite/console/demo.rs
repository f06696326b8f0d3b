//! The demo, as someone new meets it: on a phone by touch, in the dark, and in Firefox.

use super::{Console, DESKTOP, FIRST_CELLS, PHONE};
use crate::support::background::Background;
use crate::support::browser::Browser;
use crate::support::{eventually, kithgraph};

/// Each queue's title, and a heading on the page of its first row.
const FINDINGS: [(&str, &str); 8] = [
    ("Accounts", "Why it is flagged"),
    ("Groups", "Who acted when"),
    ("Surges", "How they arrived"),
    ("Boosted posts", "Its suspect supporters"),
    ("Open rumors", "Options"),
    ("Acting together", "Who it acts with"),
    ("Following fakes", "Following fakes"),
    ("Peer verdicts", "Peer review"),
];

fn start_demo() -> (Background, String) {
    let settings = [
        "http.listen=127.0.0.1:0",
        "blocking.effort=0.1",
        "refresh.aberrant=1m",
        "refresh.blocking=1m",
    ];
    let settings = settings.iter().flat_map(|setting| ["--set", setting]);
    let demo = Background::start(kithgraph().arg("demo").args(settings));
    let address = eventually(|| {
        let said = demo.stdout();
        let rest = said.split_once("Open the console: http://").ok_or(said.clone())?.1;
        Ok(rest.split_once('/').ok_or(said.clone())?.0.to_owned())
    });
    (demo, address)
}

fn see_every_kind_of_finding(console: &Console) {
    console.visit("");
    for (queue, heading) in FINDINGS {
        console.click("Menu");
        console.click(queue);
        console.await_text("h1", queue);
        let first = console.await_texts("td:first-child a", |rows| !rows.is_empty()).remove(0);
        console.assert_readable(queue, queue);
        console.click(&first);
        console.await_text("h2", heading);
        console.assert_readable(&first, &format!("{queue}, first"));
    }
}

fn brightness(console: &Console) -> u64 {
    let red = "Number(getComputedStyle(document.body).backgroundColor.match(/\\d+/)[0])";
    console.evaluate(red).as_u64().unwrap()
}

fn choose_a_theme(console: &Console) {
    assert!(brightness(console) > 200);
    console.emulate(DESKTOP, "dark");
    assert!(brightness(console) < 50, "it follows the system");
    console.visit("");
    console.assert_readable("Overview", "dark-overview");
    console.click("Start reviewing");
    console.click("Confirm");
    console.await_text(".heading", "Confirmed");
    console.assert_readable("", "dark-account");
    console.click("Light theme");
    console.reload();
    console.await_text(".heading", "Confirmed");
    assert!(brightness(console) > 200, "the choice beats the system, and lasts");
}

#[test]
fn the_demo_shows_every_kind_of_finding_and_takes_decisions_in_both_browsers() {
    let (_demo, address) = start_demo();
    let console = Console::in_chromium(&address, PHONE);
    see_every_kind_of_finding(&console);
    choose_a_theme(&console);
    console.assert_no_errors();
    drop(console);

    let console = Console { browser: Browser::firefox(), address };
    console.visit("queue/groups");
    let group = console.await_texts(FIRST_CELLS, |rows| !rows.is_empty()).remove(0);
    console.choose(&group);
    console.await_texts(".network a, .chart circle", |marks| marks.len() > 50);
    console.press("d");
    console.click("Dismiss ");
    console.await_text(".heading", "Dismissed");
    console.screenshot("firefox");
}
