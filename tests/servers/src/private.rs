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
    java_options: String,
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
            java_options: format!("-XX:TieredStopAtLevel=1 {java_options}"),
            process: None,
        }
    }

    pub fn started(kind: Kind) -> Self {
        let mut server = Self::new(kind, "");
        server.start();
        server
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
            .args([self.server.kind.name(), &self.port.to_string()])
            .arg(self.folder.path().join("home"))
            .env("JAVA_OPTS", &self.java_options)
            .stdin(Stdio::null())
            .stdout(log.try_clone().expect("a log file"))
            .stderr(log)
            .spawn();
        let process = self.process.insert(process.expect("tests/servers/run starts"));
        let began = Instant::now();
        while TcpStream::connect(("127.0.0.1", self.port)).is_err() {
            if began.elapsed() > START_TIME || !matches!(process.try_wait(), Ok(None)) {
                let log = std::fs::read_to_string(&log_path).unwrap_or_default();
                panic!("{} did not start: {log}", self.server.kind.name());
            }
            std::thread::sleep(Duration::from_millis(100));
        }
        self.server.query("1").expect("the server answers");
    }

    /// Asks the server to end, as a service manager does, and waits for that.
    pub fn stop(&mut self) {
        if let Some(mut process) = self.process.take() {
            let signal = format!("kill -TERM {}", process.id());
            Command::new("sh").args(["-c", &signal]).status().expect("a signal is sent");
            process.wait().expect("the server ends");
        }
    }

    /// Ends the server at once, as a crash does.
    pub fn kill(&mut self) {
        if let Some(mut process) = self.process.take() {
            let _ = process.kill();
            let _ = process.wait();
        }
    }
}

impl Drop for PrivateServer {
    fn drop(&mut self) {
        self.kill();
    }
}

/// `TEST_PORTS`, as `FIRST-LAST`. The default lies below the ports that the system hands out, so
/// that one stays free while its server is down.
fn ports() -> RangeInclusive<u16> {
    let Ok(text) = std::env::var("TEST_PORTS") else { return 23000..=31999 };
    let bounds = text.split_once('-').and_then(|(a, b)| Some(a.parse().ok()?..=b.parse().ok()?));
    bounds.expect("TEST_PORTS is FIRST-LAST")
}
