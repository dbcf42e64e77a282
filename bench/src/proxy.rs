//! The `xveil` binary, as a user runs it.

use std::collections::BTreeSet;
use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::{Result, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use tempfile::TempDir;
use xveil_test_servers::Kind;

use crate::basex_session::digest;
use crate::data::Dataset;
use crate::database::Database;
use crate::process::{Process, free_port, output, sibling};
use crate::race::Sample;

pub const PASSWORD: &str = "benchmark";
/// Fewer than by default, so that a thousand look-ups are all new to the cache.
pub const PLAN_CACHE_ENTRIES: usize = 64;

pub struct Proxy {
    pub process: Process,
    pub url: String,
    /// Of BaseX's protocol, where each role of the workload can log in.
    pub basex_port: u16,
    agent: ureq::Agent,
    folder: TempDir,
}

/// How clients log in.
#[derive(Clone, Copy)]
pub enum Login<'a> {
    Password(&'a str),
    Gateway,
}

impl Proxy {
    /// In front of the database, or else of the embedded store.
    pub fn start(
        data: &Dataset,
        database: Option<&Database>,
        policy: &str,
        login: Login,
    ) -> Result<Self> {
        let backend = match database {
            None => format!("kind = 'embedded'\npath = {}", toml_path(&data.root)?),
            Some(database) => {
                let (kind, key) = match database.server.kind() {
                    Kind::Basex | Kind::Basex11 => ("basex", "address"),
                    other => (other.name(), "url"),
                };
                let (address, (user, password)) =
                    (database.server.address(), database.server.admin_login());
                format!(
                    "kind = '{kind}'\n{key} = '{address}'\nuser = '{user}'\npassword = '{password}'"
                )
            }
        };
        let users = data.workload.roles.iter().map(|role| role.login()).collect();
        Self::before(&backend, policy, login, users)
    }

    /// `backend` has the keys of that table. `users` may log in by BaseX's protocol.
    pub fn before(
        backend: &str,
        policy: &str,
        login: Login,
        users: BTreeSet<&str>,
    ) -> Result<Self> {
        let (folder, port) = (TempDir::new()?, free_port()?);
        let auth = match login {
            Login::Password(user) => {
                fs::write(
                    folder.path().join("users"),
                    format!("{user}:{}\n", bcrypt::hash(PASSWORD, 10)?),
                )?;
                "[auth.basic]\nfile = 'users'"
            }
            Login::Gateway => "[auth.header]\nname = 'X-Remote-User'\ntrusted = ['127.0.0.1/32']",
        };
        let basex_port = free_port()?;
        let lines = users.into_iter().map(|user| format!("{user}:BaseX:{}\n", digest(user)));
        fs::write(folder.path().join("digests"), String::from_iter(lines))?;
        let config = folder.path().join("xveil.toml");
        fs::write(folder.path().join("policy.toml"), policy)?;
        fs::write(
            &config,
            format!(
                "listen = '127.0.0.1:{port}'\npolicy = 'policy.toml'\n\
                 [limits]\nevaluation_seconds = 120\nplan_cache_entries = {PLAN_CACHE_ENTRIES}\n\
                 [backend]\n{backend}\n{auth}\n\
                 [basex_protocol]\nlisten = '127.0.0.1:{basex_port}'\nusers = 'digests'\n"
            ),
        )?;
        let mut command = Command::new(sibling("xveil")?);
        command.args(["serve", "--config"]).arg(&config);
        let process = Process::serve(&mut command, port, &folder.path().join("log"))?;
        let url = format!("http://127.0.0.1:{port}");
        let proxy = Self { process, url, basex_port, agent: agent(), folder };
        proxy.wait_until_ready()?;
        Ok(proxy)
    }

    fn wait_until_ready(&self) -> Result<()> {
        for _ in 0..600 {
            if self.get("", "/readyz").is_ok() {
                break;
            }
            std::thread::sleep(Duration::from_millis(100));
        }
        self.get("", "/readyz").map(drop)
    }

    pub fn scratch_file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// As a gateway asks for its user.
    pub fn get(&self, user: &str, target: &str) -> Result<Sample> {
        Sample::of(|| {
            let request =
                self.agent.get(format!("{}{target}", self.url)).header("X-Remote-User", user);
            let (mut response, mut body) = (request.call()?, String::new());
            response.body_mut().as_reader().read_to_string(&mut body)?;
            ensure!(response.status() == 200, "{target}: {}: {body}", response.status());
            Ok(body)
        })
    }
}

pub fn query_target(data: &Dataset, xpath: &str) -> String {
    let query: String = form_urlencoded::byte_serialize(xpath.as_bytes()).collect();
    format!("/rest/{}?query={query}", data.path)
}

pub fn agent() -> ureq::Agent {
    ureq::Agent::config_builder().http_status_as_error(false).proxy(None).build().new_agent()
}

pub fn basic_login(user: &str, password: &str) -> String {
    format!("Basic {}", BASE64_STANDARD.encode(format!("{user}:{password}")))
}

/// The XQuery that `xveil rewrite` shows for each product.
pub fn rewrite(policy: &Path, user: &str, xpath: &str) -> Result<[String; 2]> {
    let [basex, exist] = ["basex", "exist"].map(|product| {
        let mut command = Command::new(sibling("xveil")?);
        command
            .args(["rewrite", "--as", user, "--product", product, "--policy"])
            .arg(policy)
            .arg(xpath);
        output(&mut command)
    });
    Ok([basex?, exist?])
}

fn toml_path(path: &Path) -> Result<toml::Value> {
    Ok(path.canonicalize()?.to_string_lossy().into_owned().into())
}
