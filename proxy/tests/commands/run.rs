//! Runs a command in a folder that holds `policy.toml`.

use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::harness::{Setup, xveil};

pub const PATIENTS: &str = "data/hospital/patients.xml";

pub fn modifications(operations: &str) -> String {
    let root = "modifications version='1.0' xmlns='http://www.xmldb.org/xupdate'";
    format!("<{root}>{operations}</modifications>")
}

#[derive(Debug)]
pub struct Ended {
    pub code: Option<i32>,
    pub stdout: Vec<u8>,
    /// On one line, without a diagnostic's margin.
    pub stderr: String,
}

impl Ended {
    #[track_caller]
    pub fn text(&self) -> &str {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        str::from_utf8(&self.stdout).unwrap()
    }

    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.stdout).unwrap_or_else(|_| panic!("not JSON: {self:?}"))
    }

    #[track_caller]
    pub fn assert_fails(&self, code: i32, words: &str) {
        let is_right = self.code == Some(code) && self.stderr.contains(words);
        assert!(is_right && self.stdout.is_empty(), "expected {code} with {words:?}: {self:?}");
    }
}

pub fn command(setup: &Setup, name: &str, user: &str, arguments: &[&str]) -> Command {
    let mut command = xveil();
    command.args([name, "--policy", "policy.toml", "--as", user]).args(arguments);
    command.current_dir(setup.path("")).env("NO_COLOR", "1");
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

pub fn run(setup: &Setup, name: &str, user: &str, arguments: &[&str]) -> Ended {
    feed(command(setup, name, user, arguments), "")
}

pub fn feed(mut command: Command, input: &str) -> Ended {
    let mut child = command.spawn().unwrap();
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    let stderr = String::from_utf8_lossy(&output.stderr).replace('│', " ");
    let stderr = Vec::from_iter(stderr.split_whitespace()).join(" ");
    Ended { code: output.status.code(), stdout: output.stdout, stderr }
}
