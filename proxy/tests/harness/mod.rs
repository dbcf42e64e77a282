//! Starts the real binary on a free port, and talks to it. Every test binary here shares this.

#![allow(dead_code, unused_imports, reason = "each test binary uses a part")]
#![allow(clippy::expect_used, clippy::panic, reason = "a failed set-up fails the test")]

mod http;
mod proxy;
mod setup;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

pub use http::{Connection, Reply, Request, encode};
pub use proxy::{Proxy, signal};
pub use setup::{HEADER_AUTH, Setup};

/// Only a broken test waits this long.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// The binary, with no setting from the caller's environment.
pub fn xveil() -> Command {
    without_settings(Command::new(env!("CARGO_BIN_EXE_xveil")))
}

fn without_settings(mut command: Command) -> Command {
    for (name, _) in std::env::vars_os() {
        if name.to_string_lossy().starts_with("XVEIL_") {
            command.env_remove(name);
        }
    }
    command
}

/// A path below `fixtures/`.
pub fn fixture(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../fixtures").join(path)
}

pub fn fixture_text(path: &str) -> String {
    std::fs::read_to_string(fixture(path)).expect("the fixture is there")
}

#[track_caller]
pub fn wait_for<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(found) = attempt() {
            return found;
        }
        assert!(began.elapsed() < PATIENCE, "waited in vain for {what}");
        std::thread::sleep(Duration::from_millis(15));
    }
}

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    wait_for(what, || holds().then_some(()));
}
