//! From what a gateway, an issuer or a certificate says of a user to their identity.

use miette::{MietteDiagnostic, ensure};
use xveil_policy::{Identity, Policy, TODAY_VARIABLE, USER_VARIABLE, suggest};
use xveil_xml::{is_ncname, is_xml_char};

use super::Refusal;
use crate::config::Mapping;

const LONGEST_NAME: usize = 1024;

pub fn is_usable_name(name: &str) -> bool {
    (1..=LONGEST_NAME).contains(&name.len())
        && name.chars().all(|c| is_xml_char(c) && !c.is_control())
}

impl Mapping {
    /// `table` is its key in the configuration.
    pub(super) fn checked(&self, table: &str, policy: &Policy) -> miette::Result<Self> {
        ensure!(
            self.roles.is_none() || self.groups.is_some(),
            "`{table}.roles` needs `{table}.groups`, which says where the groups are listed"
        );
        ensure!(
            self.user_is_subject != Some(false) || self.groups.is_some(),
            "without `{table}.groups`, `user_is_subject = false` leaves users no subject at all"
        );
        let subjects = &policy.subjects.parents;
        let mut roles = self.roles.iter().flatten().flat_map(|(_, roles)| roles.names());
        if let Some(role) = roles.find(|role| !subjects.contains_key(*role)) {
            let message = format!("`{table}.roles` names `{role}`, which the policy does not list");
            let help = suggest(role, subjects.keys().map(String::as_str));
            return Err(MietteDiagnostic { help, ..MietteDiagnostic::new(message) }.into());
        }
        for name in self.variables.keys() {
            ensure!(
                is_ncname(name) && name != USER_VARIABLE,
                "`{table}.variables` cannot define a variable named `{name}`"
            );
        }
        Ok(self.clone())
    }

    /// The claims that it reads.
    pub(super) fn claims(&self) -> impl Iterator<Item = &String> {
        self.groups.iter().chain(self.variables.values())
    }

    /// `values` gives a claim's values: none if it is absent.
    pub(super) fn identity(
        &self,
        user_claim: &str,
        values: impl Fn(&str) -> Result<Vec<String>, Refusal>,
    ) -> Result<Identity, Refusal> {
        let name = only(values(user_claim)?).filter(|name| is_usable_name(name));
        let name = name.ok_or(Refusal::Invalid("the credentials give no single, usable name"))?;
        let mut identity = Identity::user(name);
        identity.roles_only = !self.user_is_subject.unwrap_or(self.groups.is_none());
        for group in self.groups.as_deref().map(&values).transpose()?.unwrap_or_default() {
            match &self.roles {
                None => identity.roles.extend([group]),
                Some(roles) => {
                    let subjects = roles.get(&group).into_iter().flat_map(|roles| roles.names());
                    identity.roles.extend(subjects.cloned());
                }
            }
        }
        // Where the login is to give the date, the clock does not stand in for a missing claim.
        identity.today.take_if(|_| self.variables.contains_key(TODAY_VARIABLE));
        for (variable, claim) in &self.variables {
            // An empty value would equal every absent node's string value.
            if let Some(value) = only(values(claim)?).filter(|value| !value.is_empty()) {
                identity.variables.insert(variable.clone(), value);
            }
        }
        Ok(identity)
    }
}

fn only(mut values: Vec<String>) -> Option<String> {
    values.pop().filter(|_| values.is_empty())
}
