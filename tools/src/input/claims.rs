//! Who is asking, and on which day.

use miette::{Result, bail};
use xveil_policy::{Day, Identity, Policy, USER_VARIABLE, suggest};

/// What a token would say about a user.
#[derive(clap::Args, Clone, Debug, Default)]
pub struct Claims {
    /// A further subject that the user is, as a token's group would say
    #[arg(long = "role", value_name = "SUBJECT", requires = "user")]
    pub roles: Vec<String>,
    /// A rule variable, as a token's claim would give it
    #[arg(long = "var", value_name = "NAME=VALUE", value_parser = variable)]
    pub variables: Vec<(String, String)>,
    /// The day that rules read as $TODAY [default: today in UTC]
    #[arg(long, value_name = "YYYY-MM-DD")]
    pub today: Option<Day>,
}

impl Claims {
    pub fn identity(&self, name: &str) -> Identity {
        let user = Identity::user(name);
        Identity {
            roles: self.roles.iter().cloned().collect(),
            variables: self.variables.iter().cloned().collect(),
            today: self.today.or(user.today),
            ..user
        }
    }
}

pub fn variable(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once('=').ok_or("a variable is written NAME=VALUE")?;
    match name.trim().trim_start_matches('$') {
        USER_VARIABLE => Err("$USER is the user's name, and is not set as a variable".into()),
        name => Ok((name.to_owned(), value.to_owned())),
    }
}

/// A misspelt user sees nothing, which would pass for a safe policy.
pub fn require_known(policy: &Policy, identity: &Identity) -> Result<()> {
    let known = &policy.subjects.parents;
    let login = identity.roles.is_empty().then_some(&identity.name);
    match login.into_iter().chain(&identity.roles).find(|name| !known.contains_key(*name)) {
        None => Ok(()),
        Some(name) => {
            let help = suggest(name, known.keys().map(String::as_str))
                .unwrap_or_else(|| "give the roles of a user whom it does not list".to_owned());
            bail!(help = help, "{} has no subject `{name}`, who sees nothing", policy.file.name)
        }
    }
}
