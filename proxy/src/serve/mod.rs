//! `xveil serve`: starts the proxy, reloads it on SIGHUP and ends it on SIGTERM or SIGINT.

mod activity;
mod admission;
mod body;
mod call;
mod connection;
mod execute;
mod failure;
mod generation;
mod handler;
mod host;
mod plans;
mod readiness;
mod reload;
mod rest;
mod server;
mod status;
mod upload;

use std::io::Write;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use miette::{IntoDiagnostic, WrapErr};
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};

use self::connection::Port;
pub use self::connection::stopped;
pub use self::generation::Generation;
pub use self::server::Server;
pub use self::upload::Pace;
pub use self::{
    call::{Call, Ended, catching_bugs},
    execute::Done,
    failure::Failure,
};
use crate::auth::Throttle;
use crate::config::Config;
use crate::observe::start_log;

/// A backend that is up passes its probe in this time, and one that is down delays nothing more.
const FIRST_PROBE_WAIT: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
pub struct Serve {
    /// The configuration file
    #[arg(long, short, value_name = "FILE", default_value = "xveil.toml")]
    config: PathBuf,
    /// Only check the configuration, the policy, the users and the certificates
    #[arg(long)]
    check: bool,
}

impl Serve {
    pub fn run(self) -> miette::Result<ExitCode> {
        let config = Config::load(&self.config)?;
        if !self.check {
            return run(config, |_| ());
        }
        let generation = Generation::load(&config, &config.limits, &Throttle::new())?;
        xveil_tools::print_warnings(generation.plans.rewriter());
        let (file, version) = (self.config.display(), generation.version);
        let _ = writeln!(std::io::stdout(), "{file} is valid; the policy's version is {version}");
        Ok(ExitCode::SUCCESS)
    }
}

/// Serves until a signal ends it. `on_ready` is told the address once the port is open.
pub fn run(config: Config, on_ready: impl FnOnce(SocketAddr)) -> miette::Result<ExitCode> {
    start_log(&config.log);
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .thread_stack_size(config.limits.stack_bytes())
        .enable_all()
        .build()
        .into_diagnostic()?;
    let ended = runtime.block_on(serve(config, on_ready));
    runtime.shutdown_timeout(Duration::from_secs(1));
    ended.map(|()| ExitCode::SUCCESS)
}

async fn serve(config: Config, on_ready: impl FnOnce(SocketAddr)) -> miette::Result<()> {
    // Before the slow steps, during which a SIGHUP would end the process.
    let mut hangup = signal(SignalKind::hangup()).into_diagnostic()?;
    let mut terminate = signal(SignalKind::terminate()).into_diagnostic()?;
    let mut interrupt = signal(SignalKind::interrupt()).into_diagnostic()?;
    let mut stop_signal = async || {
        tokio::select! { _ = terminate.recv() => (), _ = interrupt.recv() => () }
    };

    let loading = tokio::task::spawn_blocking(|| Server::new(config));
    let server = tokio::select! {
        server = loading => Arc::new(server.into_diagnostic()??),
        () = stop_signal() => return Ok(()),
    };
    let address = server.start().await?;
    on_ready(address);

    let reloading = Arc::clone(&server);
    tokio::spawn(async move {
        while hangup.recv().await.is_some() {
            let server = Arc::clone(&reloading);
            let _ = tokio::task::spawn_blocking(move || server.reload()).await;
        }
    });
    stop_signal().await;

    tracing::info!("shutting down");
    server.stopping.send_replace(true);
    tokio::select! {
        () = server.stopping.closed() => tracing::info!("stopped"),
        () = tokio::time::sleep(server.config.limits.shutdown_time) => {
            tracing::warn!("stopped with requests in progress: the time for a shutdown is up");
        }
        () = stop_signal() => tracing::warn!("stopped with requests in progress: a second signal"),
    }
    Ok(())
}

impl Server {
    async fn start(self: &Arc<Self>) -> miette::Result<SocketAddr> {
        let (listener, address) = bind(self.config.listen).await?;
        if let Some(metrics) = &self.config.metrics {
            let (listener, address) = bind(metrics.listen).await?;
            tokio::spawn(connection::accept(Arc::clone(self), listener, Port::Metrics));
            tracing::info!(%address, "serving metrics");
        }
        let basex = match &self.config.basex_protocol {
            Some(basex) => Some(bind(basex.listen).await?),
            None => None,
        };
        let server = Arc::clone(self);
        tokio::spawn(async move {
            server.readiness.watch(&*server.backend, server.config.limits.evaluation_time).await;
        });
        let _ = self.readiness.require(FIRST_PROBE_WAIT).await;
        if let Some((listener, address)) = basex {
            tokio::spawn(connection::accept(Arc::clone(self), listener, Port::Basex));
            tracing::info!(%address, "serving BaseX's protocol");
        }
        tokio::spawn(connection::accept(Arc::clone(self), listener, Port::Data));
        let (tls, policy) = (self.config.tls.is_some(), &self.generation.load().version);
        tracing::info!(%address, tls, policy = &**policy, "listening");
        Ok(address)
    }
}

async fn bind(address: SocketAddr) -> miette::Result<(TcpListener, SocketAddr)> {
    let listener = TcpListener::bind(address).await.into_diagnostic();
    let listener = listener.wrap_err_with(|| format!("cannot listen on {address}"))?;
    let bound = listener.local_addr().into_diagnostic()?;
    Ok((listener, bound))
}
