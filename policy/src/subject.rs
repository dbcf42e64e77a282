//! Who is asking, and the `isa` hierarchy (axioms 11 and 12).

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use crate::Day;

/// The variable that holds the login name.
pub const USER_VARIABLE: &str = "USER";
/// The variable that holds the date, unless a login gives it.
pub const TODAY_VARIABLE: &str = "TODAY";

/// An authenticated user.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Identity {
    /// The login name: `$USER`, and a subject if the policy lists it.
    pub name: String,
    /// Further subjects that the user is, such as the groups in a token.
    pub roles: BTreeSet<String>,
    /// Rule variables other than `$USER`.
    pub variables: BTreeMap<String, String>,
    /// Set when `name` comes from an outside issuer, so that it must not be taken for a subject.
    pub roles_only: bool,
    /// The day on which the user asks. None if `$TODAY` must come from the login.
    pub today: Option<Day>,
}

impl Identity {
    /// One who asks today.
    pub fn user(name: impl Into<String>) -> Self {
        Self { name: name.into(), today: Some(Day::current()), ..Self::default() }
    }

    pub fn variable(&self, name: &str) -> Option<Cow<'_, str>> {
        match (name, self.variables.get(name)) {
            (USER_VARIABLE, _) => Some(self.name.as_str().into()),
            (TODAY_VARIABLE, None) => self.today.map(|day| day.to_string().into()),
            (_, value) => value.map(Cow::from),
        }
    }
}

/// Each subject and what it directly is.
#[derive(Clone, Debug, Default)]
pub struct Subjects {
    pub parents: BTreeMap<String, Vec<String>>,
}

impl Subjects {
    /// Every subject that the user is. Empty for a user whom the policy does not know.
    pub fn of(&self, identity: &Identity) -> BTreeSet<&str> {
        let login = (!identity.roles_only).then_some(&identity.name);
        let mut pending: Vec<&String> = login.into_iter().chain(&identity.roles).collect();
        let mut found = BTreeSet::new();
        while let Some(name) = pending.pop() {
            if let Some((subject, parents)) = self.parents.get_key_value(name)
                && found.insert(subject.as_str())
            {
                pending.extend(parents);
            }
        }
        found
    }
}
