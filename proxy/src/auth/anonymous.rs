//! Who a request with no credentials is.

use std::sync::Arc;

use miette::MietteDiagnostic;
use xveil_policy::{Effect, Identity, Policy, Privilege, suggest};

use crate::config::AnonymousConfig;

pub struct Guest {
    pub identity: Arc<Identity>,
    pub may_write: bool,
}

impl Guest {
    pub fn new(config: &AnonymousConfig, policy: &Policy) -> miette::Result<Self> {
        let (name, identity) = (&config.user, Identity::user(&config.user));
        let subjects = policy.subjects.of(&identity);
        if subjects.is_empty() {
            let message =
                format!("`auth.anonymous.user` is `{name}`, whom the policy does not list");
            let help = suggest(name, policy.subjects.parents.keys().map(String::as_str));
            return Err(MietteDiagnostic { help, ..MietteDiagnostic::new(message) }.into());
        }
        let is_write =
            |privilege: &Privilege| !matches!(privilege, Privilege::Read | Privilege::Position);
        let may_write = policy.rules.iter().any(|rule| {
            rule.effect == Effect::Accept
                && rule.privileges.iter().any(is_write)
                && rule.subjects.iter().any(|subject| subjects.contains(subject.as_str()))
        });
        Ok(Self { identity: Arc::new(identity), may_write })
    }
}
