//! A headless browser, worked as a person would work it.

mod chromium;
mod firefox;

use std::path::Path;
use std::process::Command;
use std::sync::Once;

use base64::Engine;
use serde_json::{Value, json};

use super::web::PACKAGES;
use super::{ROOT, eventually, finish};

pub const ENTER: char = '\u{e007}';
pub const TAB: char = '\u{e004}';

trait Driver {
    /// `name` is the end of the command's path in WebDriver. Without a body it is a GET.
    fn command(&self, name: &str, body: Value) -> Value;
}

pub struct Browser(Box<dyn Driver>);

fn install() {
    static DONE: Once = Once::new();
    let tools = Path::new(ROOT).join("scripts/web-tools");
    DONE.call_once(|| _ = finish(Command::new(tools).arg("browser"), "").ok());
}

impl Browser {
    pub fn chromium() -> Browser {
        install();
        Browser(Box::new(chromium::Chromium::start()))
    }

    pub fn firefox() -> Browser {
        install();
        Browser(Box::new(firefox::Firefox::start()))
    }

    fn devtools(&self, method: &str, parameters: Value) -> Value {
        self.0.command("goog/cdp/execute", json!({"cmd": method, "params": parameters}))
    }

    pub fn open(&self, address: &str) {
        self.0.command("url", json!({"url": address}));
    }

    pub fn reload(&self) {
        self.0.command("refresh", json!({}));
    }

    pub fn back(&self) {
        self.0.command("back", json!({}));
    }

    /// A promise is waited for.
    pub fn evaluate(&self, expression: &str) -> Value {
        self.0
            .command("execute/sync", json!({"script": format!("return {expression}"), "args": []}))
    }

    /// Of each element that matches, without what is hidden from screen readers.
    pub fn texts(&self, selector: &str) -> Vec<String> {
        let all = format!("[...document.querySelectorAll({})]", json!(selector));
        let text = "it => [...it.childNodes].filter(it => !it.ariaHidden).map(it => it.textContent).join('')";
        serde_json::from_value(self.evaluate(&format!("{all}.map({text})"))).unwrap()
    }

    /// Waits until the texts of the elements that match satisfy `are_right`.
    #[track_caller]
    pub fn await_texts(
        &self,
        selector: &str,
        are_right: impl Fn(&[String]) -> bool,
    ) -> Vec<String> {
        eventually(|| match self.texts(selector) {
            found if are_right(&found) => Ok(found),
            found => Err(format!("{selector} has {found:?}, in {:?}", self.texts("main"))),
        })
    }

    /// Waits until an element that matches has this within its text.
    #[track_caller]
    pub fn await_text(&self, selector: &str, text: &str) {
        self.await_texts(selector, |all| all.iter().any(|found| found.contains(text)));
    }

    pub fn press(&self, keys: &str) {
        let strokes = keys
            .chars()
            .flat_map(|key| ["keyDown", "keyUp"].map(|way| json!({"type": way, "value": key})));
        let keyboard = json!({"type": "key", "id": "keys", "actions": Vec::from_iter(strokes)});
        self.0.command("actions", json!({"actions": [keyboard]}));
    }

    /// Presses Tab until the focus is on something whose text starts so, and then Enter. Returns
    /// how many Tabs that took.
    #[track_caller]
    pub fn choose(&self, text: &str) -> usize {
        self.await_text(":is(a, button, summary)", text);
        let tabs = (1..200).find(|_| {
            self.press(&TAB.to_string());
            self.texts(":is(a, button, summary):focus").iter().any(|found| found.starts_with(text))
        });
        self.press(&ENTER.to_string());
        tabs.unwrap_or_else(|| panic!("Tab does not reach {text:?}"))
    }

    /// Scrolls to the first link or button in sight whose text starts so, and clicks its middle.
    /// It tries again if the page has moved meanwhile.
    #[track_caller]
    pub fn click(&self, text: &str) {
        let aim = format!(
            "(() => {{
                const it = [...document.querySelectorAll('a, button, summary')]
                    .find(it => it.checkVisibility() && it.textContent.startsWith({}));
                window.wasHit = false;
                it?.addEventListener('click', () => window.wasHit = true, {{once: true}});
                it?.scrollIntoView({{block: 'center'}});
                const box = it?.getClientRects()[0];
                return box && [box.x + box.width / 2, box.y + box.height / 2].map(Math.round);
            }})()",
            json!(text)
        );
        eventually(|| {
            if let Value::Array(point) = self.evaluate(&aim) {
                let steps = json!([
                    {"type": "pointerMove", "x": point[0], "y": point[1], "duration": 0},
                    {"type": "pointerDown", "button": 0},
                    {"type": "pointerUp", "button": 0},
                ]);
                let mouse = json!({"type": "pointer", "id": "mouse", "actions": steps});
                self.0.command("actions", json!({"actions": [mouse]}));
            }
            let was_hit = self.evaluate("window.wasHit") == true;
            was_hit.then_some(()).ok_or_else(|| format!("no {text:?} in {:?}", self.texts("main")))
        });
    }

    /// `scheme` is the system's: `light` or `dark`.
    pub fn emulate(&self, (width, height): (u32, u32), scheme: &str) {
        let screen =
            json!({"width": width, "height": height, "deviceScaleFactor": 1, "mobile": false});
        self.devtools("Emulation.setDeviceMetricsOverride", screen);
        let features = json!({"features": [{"name": "prefers-color-scheme", "value": scheme}]});
        self.devtools("Emulation.setEmulatedMedia", features);
    }

    /// The errors and warnings since the last call, such as exceptions and policy violations.
    pub fn complaints(&self) -> Vec<String> {
        let log = self.0.command("se/log", json!({"type": "browser"}));
        log.as_array().unwrap().iter().map(|line| line["message"].to_string()).collect()
    }

    /// What axe-core finds against WCAG's levels A and AA, and its own best practices.
    pub fn barriers(&self) -> Value {
        if self.evaluate("typeof axe") == "undefined" {
            let axe = std::fs::read_to_string(PACKAGES.join("axe-core/axe.min.js")).unwrap();
            self.devtools("Runtime.evaluate", json!({"expression": axe}));
        }
        self.evaluate(
            "axe.run({preload: false, resultTypes: ['violations']}).then(({violations}) =>
                violations.flatMap(({nodes}) => nodes.map(it => it.html + it.failureSummary)))",
        )
    }

    /// Saves one if `KITHGRAPH_SCREENSHOTS` names a folder.
    pub fn screenshot(&self, name: &str) {
        let Some(folder) = std::env::var_os("KITHGRAPH_SCREENSHOTS") else { return };
        let picture = self.0.command("screenshot", Value::Null);
        let png = base64::prelude::BASE64_STANDARD.decode(picture.as_str().unwrap());
        std::fs::write(Path::new(&folder).join(format!("{name}.png")), png.unwrap()).unwrap();
    }
}
