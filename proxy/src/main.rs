//! The `xveil` binary: the command line, and the proxy that `serve` runs.
//!
//! ```text
//! serve::connection ─▶ auth ─▶ dialect ─▶ serve::plans ─▶ backend ─▶ dialect ─▶ serve::body
//!                                     observe: the log, the audit log and the metrics
//! ```

mod auth;
mod basex_protocol;
mod cache;
mod config;
mod demo;
mod dialect;
mod observe;
mod passwd;
mod serve;
mod tls;
mod xmlrpc;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use miette::IntoDiagnostic;

const BAD_INPUT: u8 = 2;

/// Node-level access control for XML databases, by query rewriting
#[derive(Parser)]
#[command(name = "xveil", version)]
enum Cli {
    /// Run the proxy
    Serve(serve::Serve),
    /// Serve an example hospital from a temporary copy, and print requests to try
    Demo(demo::Demo),
    #[command(flatten)]
    Tools(xveil_tools::Command),
    /// Compare rewriting with materialized views, on a deployment's own data and backend
    Verify(xveil_tools::Verify),
    /// Create what a PostgreSQL table lacks; no row is changed
    Setup(xveil_tools::Setup),
    /// Store a folder's documents in a PostgreSQL table
    Import(xveil_tools::Import),
    /// Add a user to a password file, change their password, or remove them
    Passwd(passwd::Passwd),
    /// Print the script that completes xveil's commands in a shell
    Completions { shell: clap_complete::Shell },
}

impl Cli {
    fn run(self) -> miette::Result<ExitCode> {
        match self {
            Self::Serve(serve) => serve.run(),
            Self::Demo(demo) => demo.run(),
            Self::Tools(tool) => tool.run(),
            Self::Verify(verify) => run_verify(verify),
            Self::Setup(setup) => {
                let config = config::Config::load(&setup.config)?;
                block_on(&config, setup.run(&config.backend))
            }
            Self::Import(import) => {
                let config = config::Config::load(&import.config)?;
                block_on(&config, import.run(&config.backend, &config.limits.text().xml))
            }
            Self::Passwd(passwd) => passwd.run(),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Self::command(), "xveil", &mut script);
                std::io::stdout().write_all(&script).into_diagnostic()?;
                Ok(ExitCode::SUCCESS)
            }
        }
    }
}

fn run_verify(verify: xveil_tools::Verify) -> miette::Result<ExitCode> {
    let config = config::Config::load(&verify.config)?;
    let policy = xveil_tools::load_policy(&config.policy, config.limits.text())?;
    let policy = xveil_policy::Policy::clone(policy.policy());
    block_on(&config, async {
        verify.run(policy, config.open_backend_to_read()?, config.limits.text()).await
    })
}

fn block_on(
    config: &config::Config,
    command: impl Future<Output = miette::Result<ExitCode>>,
) -> miette::Result<ExitCode> {
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    let runtime = runtime.enable_all().thread_stack_size(config.limits.stack_bytes()).build();
    runtime.into_diagnostic()?.block_on(command)
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    let worker = std::thread::Builder::new().stack_size(config::Limits::default().stack_bytes());
    let ended = worker
        .spawn(move || cli.run())
        .into_diagnostic()
        .and_then(|worker| worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
    ended.unwrap_or_else(|report| {
        let _ = writeln!(std::io::stderr(), "{report:?}");
        ExitCode::from(BAD_INPUT)
    })
}
