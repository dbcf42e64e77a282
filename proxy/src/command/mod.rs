//! The commands that try a policy on files, with no server to set up.

mod demo;
mod input;
mod output;
mod query;
mod rewrite;
mod update;
mod view;

use std::process::ExitCode;
use std::time::Duration;

use xveil_store::Budget;

#[derive(clap::Subcommand, Debug)]
pub enum Command {
    /// Serve an example hospital from a temporary copy, and print requests to try
    Demo(demo::Demo),
    /// Answer an XPath query on a user's view of a document, by rewriting
    Query(query::Query),
    /// Apply XUpdate modifications as a user, and print or save the new source
    Update(update::Update),
    /// Print a user's materialized view of a document
    View(view::View),
    /// Print the XQuery that a backend would be sent for a query
    Rewrite(rewrite::Rewrite),
}

impl Command {
    /// Gives 0, or 1 if the document is hidden from the user. An error is bad usage or input.
    pub fn run(self) -> miette::Result<ExitCode> {
        match self {
            Self::Demo(demo) => demo.run(),
            Self::Query(query) => query.output.conclude(query.run()),
            Self::Update(update) => update.output.conclude(update.run()),
            Self::View(view) => view.output.conclude(view.run()),
            Self::Rewrite(rewrite) => rewrite.output.conclude(rewrite.run()),
        }
    }
}

/// The proxy's budget shields users from each other. Here there is one, who can press Ctrl-C.
fn unlimited() -> Budget {
    Budget { time: Duration::from_secs(u32::MAX.into()), work: u64::MAX, result_bytes: 1 << 30 }
}
