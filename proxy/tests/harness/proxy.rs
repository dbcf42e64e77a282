//! A running `xveil serve`.

use std::fs::File;
use std::net::SocketAddr;
use std::process::{Child, Command, ExitStatus};

use serde_json::Value;

use super::{Connection, Reply, Request, Setup, wait_for};

/// Killed when dropped.
pub struct Proxy {
    pub setup: Setup,
    pub address: SocketAddr,
    process: Child,
}

pub fn signal(process: u32, name: &str) {
    let sent = Command::new("sh").args(["-c", &format!("kill -{name} {process}")]).status();
    assert!(sent.expect("a shell").success());
}

impl Proxy {
    pub(super) fn spawn(setup: Setup) -> Self {
        let process = launch(&setup);
        Self { setup, address: SocketAddr::from(([127, 0, 0, 1], 0)), process }
    }

    pub(super) fn wait_until_listening(&mut self) {
        let line = wait_for("the port to open", || {
            assert!(self.is_running(), "it did not start");
            self.logged("listening").pop()
        });
        self.address = address_in(&line);
    }

    /// Kills the process and starts another on the same files, and on another port.
    pub fn restart(&mut self) {
        self.kill();
        self.process = launch(&self.setup);
        self.wait_until_listening();
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    pub fn connect(&self) -> Connection {
        Connection::open(self.address).expect("a connection")
    }

    /// On a connection of its own.
    pub fn send(&self, request: Request) -> Reply {
        self.connect().send(&request).expect("a whole reply")
    }

    pub fn get(&self, user: &str, target: &str) -> Reply {
        self.send(Request::get(target).user(user))
    }

    /// POSTs XML.
    pub fn post(&self, user: &str, target: &str, xml: impl AsRef<[u8]>) -> Reply {
        self.send(Request::post(target, xml).user(user))
    }

    /// The string form of a query's scalar answer.
    #[track_caller]
    pub fn value(&self, user: &str, document: &str, xpath: &str) -> String {
        self.send(Request::query(document, xpath).user(user)).value()
    }

    pub fn log(&self) -> String {
        let bytes = std::fs::read(self.setup.path("stderr")).unwrap_or_default();
        String::from_utf8_lossy(&bytes).into_owned()
    }

    /// The log's lines whose message starts so.
    pub fn logged(&self, message: &str) -> Vec<Value> {
        let log = self.log();
        let lines = log.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
        lines
            .filter(|line| line["message"].as_str().is_some_and(|m| m.starts_with(message)))
            .collect()
    }

    pub fn wait_for_log(&self, message: &str) -> Value {
        wait_for(message, || self.logged(message).pop())
    }

    /// Sends SIGHUP, and gives the log line that tells how it went.
    pub fn reload(&self) -> Value {
        let before = self.logged("reload").len();
        signal(self.id(), "HUP");
        wait_for("the reload", || self.logged("reload").into_iter().nth(before))
    }

    /// Needs a `[metrics]` table.
    pub fn metrics_address(&self) -> SocketAddr {
        address_in(&self.wait_for_log("serving metrics"))
    }

    pub fn metrics(&self) -> String {
        let mut connection = Connection::open(self.metrics_address()).expect("a connection");
        connection.send(&Request::get("/metrics")).expect("the metrics").text()
    }

    /// A series that is not there counts as 0.
    pub fn metric(&self, series: &str) -> f64 {
        let metrics = self.metrics();
        let value = metrics.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' '));
        value.map_or(0.0, |value| value.parse().expect("a number"))
    }

    /// Bytes of a field of the kernel's process status, such as `RssAnon` or `VmHWM`.
    pub fn memory(&self, field: &str) -> usize {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.id()));
        let status = status.expect("the process's status");
        let line = status.lines().find(|line| line.starts_with(field)).expect("the field");
        line.split_whitespace().nth(1).and_then(|kib| kib.parse::<usize>().ok()).expect("KiB") << 10
    }

    pub fn id(&self) -> u32 {
        self.process.id()
    }

    pub fn is_running(&mut self) -> bool {
        matches!(self.process.try_wait(), Ok(None))
    }

    pub fn wait(&mut self) -> ExitStatus {
        wait_for("the process to end", || self.process.try_wait().expect("its status"))
    }

    pub fn kill(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            let log = self.log();
            let lines: Vec<&str> = log.lines().collect();
            eprintln!(
                "the proxy's log ends:\n{}",
                lines[lines.len().saturating_sub(20)..].join("\n")
            );
        }
    }
}

fn launch(setup: &Setup) -> Child {
    let output = |name| File::create(setup.path(name)).expect("a log file");
    let process = setup.serve_command().stdout(output("stdout")).stderr(output("stderr")).spawn();
    process.expect("the binary starts")
}

fn address_in(line: &Value) -> SocketAddr {
    line["address"].as_str().and_then(|address| address.parse().ok()).expect("an address")
}
