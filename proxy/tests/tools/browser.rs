//! Headless Chromium, driven over WebDriver. `chromedriver` must be on the `PATH`.

use std::net::{Ipv4Addr, SocketAddr};
use std::os::unix::fs::MetadataExt;
use std::process::Command;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::harness::{Connection, Request, wait_for};
use crate::support::{Running, list, text};

pub const TAB: &str = "\u{E004}";
pub const ENTER: &str = "\u{E007}";
pub const ESCAPE: &str = "\u{E00C}";
pub const END: &str = "\u{E010}";
pub const RIGHT: &str = "\u{E014}";
pub const DOWN: &str = "\u{E015}";

const FLAGS: [&str; 9] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1440,1000",
];

pub struct Browser {
    address: SocketAddr,
    session: String,
    _driver: Running,
    _profile: TempDir,
}

impl Browser {
    pub fn start() -> Self {
        let mut driver = Running::start(Command::new("chromedriver").arg("--port=0"));
        let port = wait_for("the driver's port", || {
            driver.line().split_once("successfully on port ")?.1.trim_end_matches('.').parse().ok()
        });
        let profile = TempDir::new().expect("a temporary folder");
        let mut flags = Vec::from(FLAGS.map(str::to_owned));
        flags.push(format!("--user-data-dir={}", profile.path().display()));
        // Chromium does not start as root with its sandbox.
        if profile.path().metadata().expect("the folder").uid() == 0 {
            flags.push("--no-sandbox".into());
        }
        let address = SocketAddr::from((Ipv4Addr::LOCALHOST, port));
        let mut browser =
            Self { address, session: String::new(), _driver: driver, _profile: profile };
        let wanted =
            json!({"goog:chromeOptions": {"args": flags}, "goog:loggingPrefs": {"browser": "ALL"}});
        let opened = browser.post("", &json!({"capabilities": {"alwaysMatch": wanted}}));
        browser.session = format!("/{}", text(&opened["sessionId"]));
        browser
    }

    #[track_caller]
    fn send(&self, request: &Request) -> Value {
        let reply = Connection::open(self.address).and_then(|mut open| open.send(request));
        let reply = reply.expect("the driver answers");
        assert_eq!(reply.status, 200, "{reply:?}");
        reply.json()["value"].take()
    }

    #[track_caller]
    fn post(&self, path: &str, body: &Value) -> Value {
        self.send(
            &Request::new("POST", &format!("/session{}{path}", self.session))
                .body(body.to_string()),
        )
    }

    pub fn open(&self, url: &str) {
        self.post("/url", &json!({"url": url}));
    }

    pub fn reload(&self) {
        self.post("/refresh", &json!({}));
    }

    pub fn evaluate(&self, expression: &str) -> Value {
        self.post("/execute/sync", &json!({"script": format!("return {expression}"), "args": []}))
    }

    /// The texts of the elements that a CSS selector finds, if they are shown.
    pub fn texts(&self, selector: &str) -> Vec<String> {
        let all = format!("[...document.querySelectorAll({})]", json!(selector));
        let texts = self
            .evaluate(&format!("{all}.filter(e => e.checkVisibility()).map(e => e.textContent)"));
        list(&texts).iter().map(|one| text(one).to_owned()).collect()
    }

    #[track_caller]
    pub fn wait_for_text(&self, selector: &str, wanted: &str) {
        wait_for(&format!("{wanted:?} in {selector}"), || {
            self.texts(selector).concat().contains(wanted).then_some(())
        });
    }

    /// Clicks the first element that an XPath finds.
    #[track_caller]
    pub fn click(&self, xpath: &str) {
        let found = self.post("/element", &json!({"using": "xpath", "value": xpath}));
        let id = found.as_object().and_then(|fields| fields.values().next()).expect("an element");
        self.post(&format!("/element/{}/click", text(id)), &json!({}));
    }

    /// Presses keys, wherever the focus is.
    pub fn press(&self, keys: &[&str]) {
        let keys = keys.concat();
        let strokes = keys
            .chars()
            .flat_map(|key| ["keyDown", "keyUp"].map(|t| json!({"type": t, "value": key})));
        let keyboard = json!({"type": "key", "id": "keyboard", "actions": Vec::from_iter(strokes)});
        self.post("/actions", &json!({"actions": [keyboard]}));
    }

    /// Script errors, failed loads and breaches of the content security policy, since the last call.
    pub fn complaints(&self) -> Value {
        self.post("/se/log", &json!({"type": "browser"}))
    }

    pub fn screenshot(&self) -> Vec<u8> {
        let png = self.send(&Request::get(&format!("/session{}/screenshot", self.session)));
        BASE64_STANDARD.decode(text(&png)).expect("Base64")
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let quit = Request::new("DELETE", &format!("/session{}", self.session));
        Connection::open(self.address).and_then(|mut open| open.send(&quit)).ok();
    }
}
