//! Runs a client's XQuery. The evaluator only ever meets nodes of the view.

mod assemble;
mod changes;
mod check;
mod drafted;
mod host;
mod in_place;
mod library;
mod output;
mod plans;
mod projected;
mod run;
mod scope;
mod surroundings;
mod update;
mod variables;
mod xupdate;

pub(crate) use check::check;
pub(crate) use library::{Foreseen, Library, Session};
pub use output::is_serialization_parameter;
pub use plans::{Explained, explain};
pub(crate) use run::run;
pub(crate) use update::run as run_update;
pub(crate) use xupdate::run as run_xupdate;
