//! A deployment in a temporary folder.

use std::path::PathBuf;
use std::process::{Command, Stdio};

use tempfile::TempDir;

use super::{Proxy, fixture_text, wait_until, without_settings, xveil};

pub const HEADER_AUTH: &str = "[auth.header]\nname = 'X-Remote-User'\ntrusted = ['127.0.0.1/32']";

/// Unless told otherwise: the embedded store, and the trusted header that `Request::user` sets.
pub struct Setup {
    folder: TempDir,
    top: String,
    backend: String,
    auth: String,
    tables: String,
    environment: Vec<(String, String)>,
    memory_cap: Option<usize>,
}

impl Setup {
    pub fn new(policy: &str) -> Self {
        let setup = Self {
            folder: TempDir::new().expect("a temporary folder"),
            top: String::new(),
            backend: "[backend]\nkind = 'embedded'\npath = 'data'".into(),
            auth: HEADER_AUTH.into(),
            tables: String::new(),
            environment: Vec::new(),
            memory_cap: None,
        };
        std::fs::create_dir(setup.path("data")).expect("a data folder");
        setup.file("policy.toml", policy)
    }

    /// The paper's hospital. `users.htpasswd` gives each user their name as password.
    pub fn hospital() -> Self {
        Self::new(&fixture_text("hospital/policy.toml"))
            .document("hospital/patients.xml", fixture_text("hospital/data/hospital/patients.xml"))
            .file("users.htpasswd", fixture_text("hospital/users.htpasswd"))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().expect("a folder")).expect("a new folder");
        std::fs::write(path, bytes).expect("a new file");
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).expect("the file is there")
    }

    pub fn file(self, name: &str, bytes: impl AsRef<[u8]>) -> Self {
        self.write(name, bytes);
        self
    }

    /// A document of the embedded store.
    pub fn document(self, path: &str, xml: impl AsRef<[u8]>) -> Self {
        self.file(&format!("data/{path}"), xml)
    }

    /// Replaces the `[backend]` table.
    pub fn backend(self, toml: &str) -> Self {
        Self { backend: toml.into(), ..self }
    }

    /// Replaces the `[auth]` tables.
    pub fn auth(self, toml: &str) -> Self {
        Self { auth: toml.into(), ..self }
    }

    /// Adds keys outside any table.
    pub fn top(self, toml: &str) -> Self {
        Self { top: format!("{}{toml}\n", self.top), ..self }
    }

    /// Adds tables.
    pub fn config(self, toml: &str) -> Self {
        Self { tables: format!("{}{toml}\n", self.tables), ..self }
    }

    pub fn env(mut self, name: &str, value: &str) -> Self {
        self.environment.push((name.into(), value.into()));
        self
    }

    /// Has the kernel refuse the process more writable memory than this, thread stacks included.
    pub fn memory_cap(self, bytes: usize) -> Self {
        Self { memory_cap: Some(bytes), ..self }
    }

    pub fn config_text(&self) -> String {
        let Self { top, backend, auth, tables, .. } = self;
        format!("listen = '127.0.0.1:0'\npolicy = 'policy.toml'\n{top}{backend}\n{auth}\n{tables}")
    }

    /// Writes `xveil.toml`, unless the test has written its own.
    pub fn config_file(&self) -> PathBuf {
        let path = self.path("xveil.toml");
        if !path.exists() {
            self.write("xveil.toml", self.config_text());
        }
        path
    }

    pub fn serve_command(&self) -> Command {
        let mut command = match self.memory_cap {
            Some(bytes) => {
                let mut shell = without_settings(Command::new("sh"));
                let script = format!("ulimit -d {} && exec \"$0\" \"$@\"", bytes / 1024);
                shell.args(["-c", &script]).arg(xveil().get_program());
                // Or the stacks would grow with the machine's cores.
                shell.env("TOKIO_WORKER_THREADS", "2");
                shell
            }
            None => xveil(),
        };
        command.args(["serve", "--config"]).arg(self.config_file());
        command.envs(self.environment.iter().cloned()).stdin(Stdio::null());
        command
    }

    /// Returns when the backend is ready.
    pub fn start(self) -> Proxy {
        let proxy = self.start_unready();
        proxy.wait_for_log("the backend is ready");
        proxy
    }

    /// Returns when the port is open.
    pub fn start_unready(self) -> Proxy {
        let mut proxy = Proxy::spawn(self);
        proxy.wait_until_listening();
        proxy
    }

    /// What `serve` says when it refuses to start, on one line.
    pub fn refusal(self) -> String {
        let mut proxy = Proxy::spawn(self);
        wait_until("the refusal", || !proxy.is_running() || !proxy.logged("listening").is_empty());
        assert!(!proxy.is_running(), "it started: {}", proxy.log());
        assert_eq!(proxy.wait().code(), Some(2), "{}", proxy.log());
        proxy.log().replace('│', " ").split_whitespace().collect::<Vec<_>>().join(" ")
    }
}
