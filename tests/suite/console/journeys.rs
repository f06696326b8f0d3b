//! Whole journeys of a moderator.

use std::process::Command;

use super::{Console, DESKTOP, PHONE};
use crate::support::background::Background;
use crate::support::browser::Browser;
use crate::support::{eventually, kithgraph};

fn start_demo() -> (Background, String) {
    let mut command: Command = kithgraph();
    command.args(["demo", "--set", "http.listen=127.0.0.1:0", "--set", "blocking.effort=0.03"]);
    let demo = Background::start(&mut command);
    let address = eventually(|| {
        let said = demo.stdout();
        let rest = said.split_once("Open the console: http://").ok_or(said.clone())?.1;
        Ok(rest.split_once('/').ok_or(said.clone())?.0.to_owned())
    });
    (demo, address)
}

#[test]
fn the_demo_can_be_followed_in_chromium_and_firefox() {
    let (_demo, address) = start_demo();
    let console = Console::in_chromium(&address, DESKTOP);
    for (screen, scheme) in [(DESKTOP, "dark"), (PHONE, "light")] {
        console.emulate(screen, scheme);
        console.visit("queue/collusion");
        let first = console.await_texts("td:first-child", |rows| !rows.is_empty()).remove(0);
        console.assert_readable("Acting together", "queue");
        console.choose(&first);
        console.assert_readable(&first, "account");
    }
    console.assert_no_errors();
    drop(console);

    let console = Console { browser: Browser::firefox(), address };
    console.visit("queue/groups");
    let group = console.await_texts("td:first-child", |rows| !rows.is_empty()).remove(0);
    console.choose(&group);
    console.await_text("h2", "Why it is a group");
    console.screenshot("firefox");
}
