//! A server that one test owns, and may kill.

use std::fs::File;
use std::net::{TcpListener, TcpStream};
use std::ops::RangeInclusive;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;

use crate::{Kind, Server};

const START_TIME: Duration = Duration::from_secs(300);

/// Keeps its port and its data from one start to the next, and is killed when dropped.
#[derive(Debug)]
pub struct PrivateServer {
    server: Server,
    port: u16,
    folder: TempDir,
    /// The name that `tests/servers/run` takes, and a variable that it reads.
    name: &'static str,
    variable: (&'static str, String),
    process: Option<Child>,
}

impl PrivateServer {
    /// Not yet started. `java_options` may be empty, or for example `-Dorg.basex.TIMEOUT=2`.
    pub fn new(kind: Kind, java_options: &str) -> Self {
        let ports = ports();
        let is_free = |port: &u16| TcpListener::bind(("127.0.0.1", *port)).is_ok();
        let port = std::iter::repeat_with(|| fastrand::u16(ports.clone())).take(100).find(is_free);
        let port = port.expect("a free port");
        Self {
            server: Server::at(kind, kind.address(port)),
            port,
            folder: TempDir::new().expect("a temporary folder"),
            name: kind.name(),
            variable: ("JAVA_OPTS", format!("-XX:TieredStopAtLevel=1 {java_options}")),
            process: None,
        }
    }

    pub fn started(kind: Kind) -> Self {
        let mut server = Self::new(kind, "");
        server.start();
        server
    }

    /// Started, and streaming from this PostgreSQL.
    pub fn standby(&self) -> Self {
        Self::following(&self.server, "postgres-standby")
    }

    /// Started, and pooling by transaction.
    pub fn pgbouncer(postgres: &Server) -> Self {
        Self::following(postgres, "pgbouncer")
    }

    fn following(primary: &Server, name: &'static str) -> Self {
        let (_, port) = primary.address.rsplit_once(':').expect("a port");
        let mut server = Self::new(primary.kind, "");
        (server.name, server.variable) = (name, ("POSTGRES_PRIMARY", port.to_owned()));
        server.start();
        server
    }

    /// Puts a file into the server's folder.
    pub fn write(&self, name: &str, text: &str) {
        let home = self.folder.path().join("home");
        std::fs::create_dir_all(&home).expect("a folder");
        std::fs::write(home.join(name), text).expect("a new file");
    }

    pub fn server(&self) -> &Server {
        &self.server
    }

    /// Returns when the server answers. One that is running is killed first.
    pub fn start(&mut self) {
        self.kill();
        let log_path = self.folder.path().join("log");
        let log = File::create(&log_path).expect("a log file");
        let process = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/run"))
            .args([self.name, &self.port.to_string()])
            .arg(self.folder.path().join("home"))
            .env(self.variable.0, &self.variable.1)
            .stdin(Stdio::null())
            .stdout(log.try_clone().expect("a log file"))
            .stderr(log)
            .spawn();
        let process = self.process.insert(process.expect("tests/servers/run starts"));
        let began = Instant::now();
        // PostgreSQL's port is open while it recovers.
        let is_postgres = self.server.kind.is_postgres();
        let ask = || self.server.query(if is_postgres { "SELECT 1" } else { "1" });
        while TcpStream::connect(("127.0.0.1", self.port)).is_err() || is_postgres && ask().is_err()
        {
            if began.elapsed() > START_TIME || !matches!(process.try_wait(), Ok(None)) {
                let log = std::fs::read_to_string(&log_path).unwrap_or_default();
                panic!("{} did not start: {log}", self.name);
            }
            std::thread::sleep(Duration::from_millis(100));
        }
        ask().expect("the server answers");
    }

    /// Asks the server to end, as a service manager does, and waits for that.
    pub fn stop(&mut self) {
        if let Some(mut process) = self.process.take() {
            // On SIGTERM, PostgreSQL would wait for its clients.
            send(if self.server.kind.is_postgres() { "INT" } else { "TERM" }, &[process.id()]);
            process.wait().expect("the server ends");
        }
    }

    /// Sends a signal, such as `STOP`, to each of the server's processes.
    pub fn signal(&self, name: &str) {
        if let Some(process) = &self.process {
            // So that it starts no further ones.
            send("STOP", &[process.id()]);
            send(name, &[children(process.id()), vec![process.id()]].concat());
        }
    }

    /// Ends the server at once, as a crash does.
    pub fn kill(&mut self) {
        if self.process.as_mut().is_some_and(|process| matches!(process.try_wait(), Ok(None))) {
            self.signal("KILL");
        }
        if let Some(mut process) = self.process.take() {
            let _ = process.wait();
        }
    }
}

impl Drop for PrivateServer {
    fn drop(&mut self) {
        self.kill();
    }
}

fn send(signal: &str, processes: &[u32]) {
    let mut shell = Command::new("sh");
    shell.args(["-c", "kill -s \"$0\" \"$@\"", signal]).args(processes.iter().map(u32::to_string));
    shell.stderr(Stdio::null()).status().expect("a signal is sent");
}

fn children(parent: u32) -> Vec<u32> {
    let is_child = |id: &u32| {
        let status = std::fs::read_to_string(format!("/proc/{id}/status"));
        status.is_ok_and(|status| status.contains(&format!("\nPPid:\t{parent}\n")))
    };
    let entries = std::fs::read_dir("/proc").expect("the processes").flatten();
    entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).filter(is_child).collect()
}

/// `TEST_PORTS`, as `FIRST-LAST`. The default lies below the ports that the system hands out, so
/// that one stays free while its server is down.
fn ports() -> RangeInclusive<u16> {
    let Ok(text) = std::env::var("TEST_PORTS") else { return 23000..=31999 };
    let bounds = text.split_once('-').and_then(|(a, b)| Some(a.parse().ok()?..=b.parse().ok()?));
    bounds.expect("TEST_PORTS is FIRST-LAST")
}
