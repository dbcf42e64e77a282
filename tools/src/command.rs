//! The list of commands.

use std::process::ExitCode;

use crate::stack::on_deep_stack;
use crate::{check, console, diff, expect, explain, trial};

/// Every command but `verify`, which needs the proxy's configuration.
#[derive(clap::Subcommand, Debug)]
pub enum Command {
    /// Answer XPath or XQuery on a user's view of a document
    Query(trial::Query),
    /// Apply XUpdate or an update in XQuery as a user, and print or save the new source
    Update(trial::Update),
    /// Rehearse a user's save of an edited view, and print the new source
    Save(trial::Save),
    /// Print a user's materialized view of a document
    View(trial::View),
    /// Print the XQuery that a backend would be sent for a query
    Rewrite(trial::Rewrite),
    /// Validate a policy, and find its likely mistakes on sample documents
    Check(check::Check),
    /// Show the rules that decide a user's privileges on source nodes, or their save
    Explain(explain::Explain),
    /// Show who gains or loses what between two policies
    Diff(diff::Diff),
    /// Run files of expectations against their policies
    Test(expect::Test),
    /// Explore a policy in the browser, with source and view side by side
    Console(console::Console),
}

impl Command {
    /// Gives 0, or 1 for a finding or a hidden document. An error is bad usage or input.
    pub fn run(self) -> miette::Result<ExitCode> {
        on_deep_stack(|| match self {
            Self::Query(query) => query.output.conclude(query.run()),
            Self::Update(update) => update.output.conclude(update.run()),
            Self::Save(save) => save.output.conclude(save.run()),
            Self::View(view) => view.output.conclude(view.run()),
            Self::Rewrite(rewrite) => rewrite.output.conclude(rewrite.run()),
            Self::Check(check) => check.run(),
            Self::Explain(explain) => explain.run(),
            Self::Diff(diff) => diff.run(),
            Self::Test(test) => test.run(),
            Self::Console(console) => console.run(),
        })
    }
}
