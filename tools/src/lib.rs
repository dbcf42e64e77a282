//! The policy author's tools of xveil. Internal: no API is promised.
//!
//! They ask the reference who sees what and why, and run queries and updates by rewriting, as the
//! proxy does. Unlike the proxy, they show the source.

mod anatomy;
mod check;
mod citation;
mod console;
mod diff;
mod engine;
mod expect;
mod explain;
mod input;
mod nodes;
mod persona;
mod rehearsal;
mod terminal;
mod verify;

use std::process::ExitCode;

use miette::IntoDiagnostic;

pub use engine::{Engine, refusal};
pub use input::{Claims, Sample, default_path, require_known};
pub use terminal::{print, print_warnings};
pub use verify::Verify;

/// Rewriting and the reference recurse as deep as documents and expressions nest.
const STACK_BYTES: usize = 64 << 20;

/// Every tool but [`Verify`], which needs the proxy's configuration.
#[derive(clap::Subcommand, Debug)]
pub enum Command {
    /// Validate a policy, and find its likely mistakes on sample documents
    Check(check::Check),
    /// Show a user's privileges on source nodes, and the rules that decide them
    Explain(explain::Explain),
    /// Show who gains or loses what between two policies
    Diff(diff::Diff),
    /// Run files of expectations against their policies
    Test(expect::Test),
    /// Explore a policy in the browser, with source and view side by side
    Console(console::Console),
}

impl Command {
    /// Gives 0, or 1 for a finding. An error is bad usage or input.
    pub fn run(self) -> miette::Result<ExitCode> {
        on_deep_stack(|| match self {
            Self::Check(check) => check.run(),
            Self::Explain(explain) => explain.run(),
            Self::Diff(diff) => diff.run(),
            Self::Test(test) => test.run(),
            Self::Console(console) => console.run(),
        })
    }
}

fn on_deep_stack<T: Send>(work: impl FnOnce() -> miette::Result<T> + Send) -> miette::Result<T> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work);
        thread.into_diagnostic()?.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
