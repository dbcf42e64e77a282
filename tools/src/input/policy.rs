//! Loads a policy as the proxy does.

use std::path::Path;
use std::sync::Arc;

use miette::Result;
use xveil_policy::{LoadError, Policy};
use xveil_rewriter::{Limits, Rewriter};

use crate::terminal::print_warnings;

pub fn load_policy(file: &Path, limits: Limits) -> Result<Rewriter> {
    load_policy_quietly(file, limits).inspect(print_warnings)
}

/// For a command that reports the warnings itself. A mistake in the file is a `PolicyError`.
pub fn load_policy_quietly(file: &Path, limits: Limits) -> Result<Rewriter> {
    match Policy::load(file) {
        Ok(policy) => Ok(Rewriter::new(Arc::new(policy), limits)?),
        Err(LoadError::Invalid(error)) => Err(error.into()),
        Err(unreadable) => Err(unreadable.into()),
    }
}
