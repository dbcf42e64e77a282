//! The servers in the URL, with a pool for each.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use deadpool_postgres::{Connect, Manager, ManagerConfig, Pool, PoolError, Runtime};
use tokio::task::JoinHandle;
use tokio::time::{Instant, timeout_at};
use tokio_postgres::config::{Host, SslMode, TargetSessionAttrs};
use tokio_postgres::{Client, Config, Error};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::connection::Connection;
use super::fault::{Fault, TIMEOUT, detail};
use crate::transport::fault::causes;
use crate::transport::tls;
use crate::{OpenError, PostgresConfig};

/// How long one of several hosts may take to accept a login, unless the URL says.
const LOGIN_TIME: Duration = Duration::from_secs(3);
const KEEPALIVE: Duration = Duration::from_secs(30);

/// The library can try several hosts itself, but stays for ever with one that accepts the
/// connection and then hangs.
pub(super) struct Hosts {
    pools: Vec<Pool>,
    /// The one that answered last.
    current: AtomicUsize,
    tls: MakeRustlsConnect,
}

impl Hosts {
    pub fn new(settings: &PostgresConfig) -> Result<Self, OpenError> {
        // Every certificate is verified in full, so these say no more than `require`.
        let url = settings.url.replace("sslmode=verify-full", "sslmode=require");
        let url = url.replace("sslmode=verify-ca", "sslmode=require");
        let mut all: Config = url.parse().map_err(|it| OpenError::setting("url", causes(&it)))?;
        let (hosts, ports) = (all.get_hosts().len(), all.get_ports().len());
        if hosts == 0 || all.get_user().is_none() || (ports > 1 && ports != hosts) {
            let form = "it needs the form postgres://USER@HOST:PORT/DATABASE";
            return Err(OpenError::setting("url", form));
        } else if settings.connections == 0 {
            return Err(OpenError::setting("connections", "it must be at least 1"));
        }
        let uses_tls = match (all.get_ssl_mode(), &settings.ca) {
            (SslMode::Disable, Some(_)) => {
                return Err(OpenError::setting("ca", "the URL has `sslmode=disable`"));
            }
            (mode, ca) => mode == SslMode::Require || ca.is_some(),
        };
        all.ssl_mode(if uses_tls { SslMode::Require } else { SslMode::Disable });
        if !settings.password.0.is_empty() {
            all.password(&settings.password.0);
        }
        let tls = MakeRustlsConnect::new(tls::config(uses_tls, settings.ca.as_deref())?);
        let login_time = all.get_connect_timeout().copied().or((hosts > 1).then_some(LOGIN_TIME));
        let pools = (0..hosts).map(|index| {
            let (host, quiet) = (one_host(&all, index), Quiet(tls.clone()));
            let pool = Pool::builder(Manager::from_connect(host, quiet, ManagerConfig::default()));
            let pool = pool.max_size(settings.connections).create_timeout(login_time);
            pool.runtime(Runtime::Tokio1).build().map_err(|it| OpenError::setting("url", it))
        });
        Ok(Self { pools: pools.collect::<Result<_, _>>()?, current: 0.into(), tls })
    }

    pub async fn connect(&self, deadline: Instant) -> Result<Connection, Fault> {
        let (first, mut fault) = (self.current.load(Relaxed), TIMEOUT);
        for index in (first..self.pools.len()).chain(0..first) {
            match timeout_at(deadline, self.pools[index].get()).await.map_err(|_| TIMEOUT)? {
                Ok(client) => {
                    self.current.store(index, Relaxed);
                    return Ok(Connection::new(client, self.tls.clone(), deadline));
                }
                Err(PoolError::Backend(error)) => fault = Fault::failed(detail(&error)),
                Err(_) => {}
            }
        }
        Err(fault)
    }
}

fn one_host(all: &Config, index: usize) -> Config {
    let mut one = Config::new();
    match &all.get_hosts()[index] {
        Host::Tcp(name) => one.host(name),
        Host::Unix(folder) => one.host_path(folder),
    };
    all.get_hostaddrs().get(index).map(|address| one.hostaddr(*address));
    all.get_ports().get(index).or(all.get_ports().first()).map(|port| one.port(*port));
    all.get_user().map(|user| one.user(user));
    all.get_password().map(|password| one.password(password));
    all.get_dbname().map(|name| one.dbname(name));
    all.get_options().map(|options| one.options(options));
    all.get_tcp_user_timeout().map(|time| one.tcp_user_timeout(*time));
    // A standby may lag behind a write that was acknowledged.
    let wanted = match all.get_target_session_attrs() {
        TargetSessionAttrs::Any if all.get_hosts().len() > 1 => TargetSessionAttrs::ReadWrite,
        given => given,
    };
    one.application_name(all.get_application_name().unwrap_or("xveil"))
        .ssl_mode(all.get_ssl_mode())
        .ssl_negotiation(all.get_ssl_negotiation())
        .channel_binding(all.get_channel_binding())
        .keepalives(all.get_keepalives())
        .keepalives_idle(all.get_keepalives_idle().min(KEEPALIVE))
        .target_session_attrs(wanted);
    one
}

/// Drops the server's notices, which the library would log. They may quote a document.
struct Quiet(MakeRustlsConnect);

type Connecting<'a> =
    Pin<Box<dyn Future<Output = Result<(Client, JoinHandle<()>), Error>> + Send + 'a>>;

impl Connect for Quiet {
    fn connect(&self, config: &Config) -> Connecting<'_> {
        let (config, tls) = (config.clone(), self.0.clone());
        Box::pin(async move {
            let (client, mut connection) = config.connect(tls).await?;
            let task = tokio::spawn(async move {
                while let Some(Ok(_)) = poll_fn(|context| connection.poll_message(context)).await {}
            });
            Ok((client, task))
        })
    }
}
