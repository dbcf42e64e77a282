//! The access control model: subjects, rules and the policy file. Internal: no API is promised.

mod glob;
mod model;
mod subject;

pub use glob::{Glob, GlobPart};
pub use model::{
    Effect, Indentation, Policy, PolicyError, PolicyFile, Privilege, RESTRICTED, Rule, Scope,
};
pub use subject::{Identity, Subjects, USER_VARIABLE};
