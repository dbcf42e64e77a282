//! Runs a compiled query.

mod run;

pub use run::Run;
