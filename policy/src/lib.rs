//! The access control model: subjects, rules and the policy file. Internal: no API is promised.

mod day;
mod glob;
mod load;
mod model;
pub mod reference;
mod subject;
mod suggest;
mod waiver;

pub use day::Day;
pub use glob::{Glob, GlobPart};
pub use load::{Field, LoadError, TomlFile};
pub use model::{
    Effect, Indentation, Policy, PolicyError, PolicyFile, Privilege, RESTRICTED, Rule, Scope,
};
pub use subject::{Identity, Subjects, TODAY_VARIABLE, USER_VARIABLE};
pub use suggest::{nearest, suggest};
pub use waiver::{FindingKind, Waiver};
