//! The console in a browser, on a running service.

mod cluster;
mod demo;
mod ids;
mod kafka;
mod places;
mod states;

use std::ops::Deref;

use serde_json::json;

use crate::support::browser::{Browser, ENTER};
use crate::support::web::percent_encoded;

const DESKTOP: (u32, u32) = (1_280, 800);
const PHONE: (u32, u32) = (375, 740);
const FIRST_CELLS: &str = "td:first-child";

/// A browser that is on the console at one address.
struct Console {
    browser: Browser,
    address: String,
}

impl Deref for Console {
    type Target = Browser;

    fn deref(&self) -> &Browser {
        &self.browser
    }
}

impl Console {
    fn in_chromium(address: &str, screen: (u32, u32)) -> Console {
        let console = Console { browser: Browser::chromium(), address: address.into() };
        console.emulate(screen, "light");
        console
    }

    /// As a link from elsewhere would, such as `queue/groups`.
    fn visit(&self, page: &str) {
        self.open(&format!("http://{}/#/{page}", self.address));
    }

    fn visit_id(&self, kind: &str, id: &str) {
        self.visit(&format!("{kind}/{}", percent_encoded(id)));
    }

    fn look_up(&self, text: &str) {
        self.press(&format!("/{text}{ENTER}"));
    }

    fn sign_in(&self, token: &str) {
        self.await_texts("#token:focus", |found| found.len() == 1);
        self.press(&format!("{token}{ENTER}"));
    }

    /// Anyone can read the page that has this heading: it has no barrier, is no wider than the
    /// screen, gives its reason on the first screen, and has labels that are large enough and whole.
    #[track_caller]
    fn assert_readable(&self, heading: &str, name: &str) {
        self.await_text("h1", heading);
        self.screenshot(&format!("{name}-{}", self.evaluate("innerWidth")));
        let faults = self.evaluate(
            "(() => {
                const all = (selector) => [...document.querySelectorAll(selector)];
                const box = (it) => it.getBoundingClientRect();
                const isCut = (it, frame = box(it.ownerSVGElement)) =>
                    box(it).left < frame.left || box(it).right > frame.right || box(it).bottom > frame.bottom;
                return [
                    ...all('html, .table').filter(it => it.scrollWidth > it.clientWidth),
                    ...all('.reason h2').slice(0, 1).filter(it => box(it).bottom + scrollY > innerHeight / 2),
                    ...all('.drawing text:not(.crowded)').filter(it => box(it).height < 12 || isCut(it)),
                ].map(it => it.outerHTML.slice(0, 200));
            })()",
        );
        assert_eq!([faults, self.barriers()], [json!([]), json!([])], "{name}");
    }

    /// A request to anywhere else would break the content policy, and be among these.
    #[track_caller]
    fn assert_no_errors(&self) {
        let mut complaints = self.complaints();
        complaints.retain(|said| !said.contains("/v1/") && !said.contains("status of 401"));
        assert_eq!(complaints, [""; 0]);
    }
}

/// An account's id as Bluesky has them.
fn did(name: &str) -> String {
    format!("did:plc:{name:a>24}")
}

fn post_uri(author: &str, key: &str) -> String {
    format!("at://{}/app.bsky.feed.post/{key:3>13}", did(author))
}
