//! Short ways to write a policy and to run a command on it.

use std::io::{BufRead, BufReader, Lines};
use std::net::SocketAddr;
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::Value;

use crate::harness::{Setup, fixture_text, xveil};

pub const PATIENTS: &str = "data/hospital/patients.xml";
pub const READ_ALL: &str = "accept read /* subtree";

/// Each rule is `EFFECT PRIVILEGE,… PATH [subtree]` for `staff`, and further keys on lines below.
pub fn policy(rules: &[&str]) -> String {
    let mut toml =
        String::from("namespaces.h = 'urn:h'\nsubjects = { staff = [], ann = ['staff'] }\n");
    for rule in rules {
        let (line, keys) = rule.split_once('\n').unwrap_or((rule, ""));
        let (line, scope) =
            line.strip_suffix(" subtree").map_or((line, "node"), |l| (l, "subtree"));
        let [effect, privileges, path] = line.splitn(3, ' ').collect::<Vec<_>>()[..] else {
            panic!("not a rule: {rule}")
        };
        let privileges = Vec::from_iter(privileges.split(','));
        toml += &format!(
            "[[rule]]\neffect = '{effect}'\nprivilege = {privileges:?}\npath = {path:?}\n\
             scope = '{scope}'\nsubject = 'staff'\n{keys}\n"
        );
    }
    toml
}

/// `policy.toml` and `data/d.xml`.
pub fn deployment(rules: &[&str], xml: &str) -> Setup {
    Setup::new(&policy(rules)).document("d.xml", xml)
}

pub fn ccda() -> Setup {
    Setup::new(&fixture_text("ccda/policy.toml"))
        .document("records/sample.xml", fixture_text("ccda/data/records/sample.xml"))
}

/// Runs in the deployment's folder. `words` is split at spaces; `more` is taken as it is.
pub fn command(setup: &Setup, words: &str, more: &[&str]) -> Command {
    let mut command = xveil();
    command.current_dir(setup.path("")).args(words.split(' ')).args(more);
    command
}

pub fn run(setup: &Setup, words: &str, more: &[&str]) -> Ran {
    let output = command(setup, words, more).output().expect("the binary runs");
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Ran { code: output.status.code(), out: text(&output.stdout), err: text(&output.stderr) }
}

#[derive(Debug)]
pub struct Ran {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Ran {
    /// Whitespace, and how errors are wrapped, do not count.
    #[track_caller]
    pub fn says(&self, code: i32, phrases: &[&str]) {
        let flat = |text: &str| Vec::from_iter(text.replace('│', " ").split_whitespace()).join(" ");
        let all = format!("{}{}", self.out, self.err);
        assert_eq!(self.code, Some(code), "{all}");
        for phrase in phrases {
            assert!(flat(&all).contains(&flat(phrase)), "no {phrase:?} in:\n{all}");
        }
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|_| panic!("not JSON: {self:?}"))
    }
}

pub fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap_or_else(|| panic!("not a list: {value}"))
}

pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("not a string: {value}"))
}

/// A process that runs until it is dropped.
pub struct Running {
    child: Child,
    lines: Lines<BufReader<ChildStdout>>,
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let started = command.stdout(Stdio::piped()).spawn();
        let mut child = started.unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
        let lines = BufReader::new(child.stdout.take().expect("a pipe")).lines();
        Self { child, lines }
    }

    pub fn line(&mut self) -> String {
        self.lines.next().expect("the process goes on").expect("a line")
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

/// `xveil console` on the deployment's documents.
pub struct Console(Running);

pub struct Link {
    pub url: String,
    pub address: SocketAddr,
    pub token: String,
}

impl Console {
    pub fn start(setup: &Setup) -> Self {
        Self::start_with(setup, &[])
    }

    pub fn start_with(setup: &Setup, more: &[&str]) -> Self {
        Self(Running::start(&mut command(setup, "console --json --policy policy.toml data", more)))
    }

    pub fn next_link(&mut self) -> Link {
        let line: Value = serde_json::from_str(&self.0.line()).expect("JSON");
        let url = text(&line["url"]);
        let (address, token) = url.trim_start_matches("http://").split_once("/#").expect("a token");
        Link { url: url.into(), address: address.parse().expect("an address"), token: token.into() }
    }
}
