//! `xveil console`: the policy author's web page.
//!
//! It shows the source, so it has a listener of its own, on loopback, behind [`gate`].

mod api;
mod gate;
mod http;
mod outline;
mod preview;
mod workspace;

use std::net::Ipv4Addr;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use miette::{IntoDiagnostic, Result, miette};
use tokio::net::TcpListener;
use xveil_policy::Day;

use self::gate::Gate;
use self::workspace::Workspace;
use crate::input::Placing;
use crate::stack::STACK_BYTES;

#[derive(clap::Args, Debug)]
pub struct Console {
    /// The policy file; the page follows its changes
    #[arg(long, value_name = "FILE")]
    policy: PathBuf,
    #[command(flatten)]
    placing: Placing,
    /// The day that rules read as $TODAY [default: today in UTC]
    #[arg(long, value_name = "YYYY-MM-DD")]
    today: Option<Day>,
    /// The port on 127.0.0.1 [default: a free one]
    #[arg(long)]
    port: Option<u16>,
    /// Print each link as a line of JSON
    #[arg(long)]
    json: bool,
    /// XML files, or folders of them
    #[arg(value_name = "DOC", required = true)]
    documents: Vec<PathBuf>,
}

impl Console {
    pub(crate) fn run(self) -> Result<ExitCode> {
        let places = self.placing.find("".as_ref(), &self.documents)?;
        let workspace = Workspace::open(self.policy, places, self.today)?;
        let mut runtime = tokio::runtime::Builder::new_current_thread();
        let runtime =
            runtime.enable_all().thread_stack_size(STACK_BYTES).build().into_diagnostic()?;
        let served = runtime.block_on(async {
            let port = self.port.unwrap_or(0);
            let listener = (TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await)
                .map_err(|error| miette!("cannot listen on 127.0.0.1:{port}: {error}"))?;
            let gate = Gate::open(listener.local_addr().into_diagnostic()?, self.json)?;
            tokio::select! {
                never = http::serve(listener, Arc::new(http::Site { gate, workspace })) => match never {},
                stopped = tokio::signal::ctrl_c() => stopped.into_diagnostic(),
            }
        });
        // A long check need not end first: it changes nothing.
        runtime.shutdown_background();
        served.map(|()| ExitCode::SUCCESS)
    }
}
