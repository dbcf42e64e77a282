//! Runs a client's XQuery. The evaluator only ever meets nodes of the view.

mod assemble;
mod host;
mod in_place;
mod library;
mod output;
mod plans;
mod projected;
mod run;
mod surroundings;
mod variables;

pub(crate) use library::{Foreseen, Library};
pub use output::is_serialization_parameter;
pub use plans::{Explained, explain};
pub(crate) use run::run;
