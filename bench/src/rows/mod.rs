//! The measures. Each gives one or more lines of the table.

mod direct;
mod embedded;
mod growth;
mod guesses;
mod policy;
mod postgres;
mod protocols;
mod saves;
mod serving;
mod throughput;
mod updates;
mod xquery;

use anyhow::Result;

use crate::bench::Bench;
use crate::data::Dataset;
use crate::oracle::Case;
use crate::report::Figure;
use crate::workload::Query;

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum Row {
    /// Embedded and protected, against libxml2 with no protection
    Libxml2,
    /// Embedded, protected against unprotected
    Overhead,
    /// On a database, the rewritten query against the best one protected directly
    Direct,
    /// Queries that the policy can't affect
    Unguarded,
    /// Look-ups in a hundred times the data
    Index,
    /// The whole view through the proxy, against the raw document
    View,
    /// Look-ups, against materializing the view with XSLT
    Xslt,
    /// Small queries a second, against /healthz
    Throughput,
    /// 1,000 rules against 12, and the size of the generated query
    Rules,
    /// The embedded store's memory
    Memory,
    /// Each axis in ten times the data
    Axes,
    /// Updates of one node
    Updates,
    /// One edit saved in a large document
    Save,
    /// A right guess at a hidden value, against a wrong one
    Guess,
    /// Clients' XQuery, on every backend
    Xquery,
    /// A look-up through the clients' own protocols, against REST
    Protocols,
    /// Look-ups, scans, memory and updates on PostgreSQL
    Postgres,
}

impl Row {
    pub fn measure(self, bench: &Bench) -> Result<Vec<Figure>> {
        match self {
            Self::Libxml2 => embedded::against_libxml2(bench),
            Self::Overhead => embedded::against_unprotected(bench),
            Self::Direct => direct::measure(bench),
            Self::Unguarded => policy::unguarded(bench),
            Self::Index => growth::look_ups(bench),
            Self::View => serving::whole_view(bench),
            Self::Xslt => embedded::against_xslt(bench),
            Self::Throughput => throughput::measure(bench),
            Self::Rules => policy::many_rules(bench),
            Self::Memory => serving::memory(bench),
            Self::Axes => growth::axes(bench),
            Self::Updates => updates::measure(bench),
            Self::Save => saves::measure(bench),
            Self::Xquery => xquery::measure(bench),
            Self::Protocols => protocols::measure(bench),
            Self::Postgres => postgres::measure(bench),
            Self::Guess => guesses::measure(bench),
        }
    }
}

/// The query for each role.
fn protected<'a>(data: &'a Dataset, query: &'a Query) -> Vec<Case<'a>> {
    data.workload.roles.iter().map(|role| Case { data, query, role: Some(role) }).collect()
}

fn unprotected<'a>(data: &'a Dataset, query: &'a Query) -> Case<'a> {
    Case { data, query, role: None }
}
