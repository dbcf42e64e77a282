//! The users that a tool tries: every subject, and stand-ins for those who come with a token.

use std::collections::{BTreeMap, BTreeSet};

use miette::Result;
use xveil_policy::{Identity, USER_VARIABLE};

use crate::anatomy::Evaluator;
use crate::engine::Engine;
use crate::input::{Claims, Sample, require_known};
use crate::terminal::quoted;

/// How many of the documents' values are tried for a variable.
const MOST_VALUES: usize = 3;
const LONGEST_VALUE: usize = 200;
/// For a variable that no document has a value for.
const ANY_VALUE: &str = "any";

/// Which users to try.
#[derive(clap::Args, Clone, Debug, Default)]
pub struct Cast {
    /// Only this user, instead of every subject
    #[arg(long = "as", value_name = "USER")]
    pub user: Option<String>,
    #[command(flatten)]
    pub claims: Claims,
}

/// Users whom the rules cannot tell apart.
pub struct Persona {
    /// One of them.
    pub identity: Identity,
    pub names: Vec<String>,
}

impl Persona {
    pub fn name(&self) -> String {
        describe(&self.identity)
    }
}

impl Cast {
    /// The users that any of the policies treats differently.
    pub fn personas(&self, engines: &[&Engine], samples: &[Sample]) -> Result<Vec<Persona>> {
        Ok(group(engines, self.identities(engines, samples)?))
    }

    pub fn identities(&self, engines: &[&Engine], samples: &[Sample]) -> Result<Vec<Identity>> {
        let values = compared_values(engines, samples)?;
        let mut users = Vec::new();
        if let Some(name) = &self.user {
            let user = self.claims.identity(name);
            let known = engines.iter().map(|engine| require_known(&engine.policy, &user));
            known.reduce(Result::or).transpose()?;
            users.push(user);
        } else {
            let subjects = engines.iter().flat_map(|engine| engine.policy.subjects.parents.keys());
            users.extend(
                BTreeSet::from_iter(subjects).iter().map(|name| self.claims.identity(name)),
            );
            for role in roles_that_use_the_login(engines) {
                users.extend(values.get(USER_VARIABLE).into_iter().flatten().map(|name| {
                    Identity { roles: BTreeSet::from([role.clone()]), ..self.claims.identity(name) }
                }));
            }
        }
        Ok(users.into_iter().flat_map(|user| with_variables(engines, user, &values)).collect())
    }
}

fn roles_that_use_the_login<'a>(engines: &[&'a Engine]) -> BTreeSet<&'a String> {
    (engines.iter().flat_map(|engine| engine.policy.rules.iter().zip(&engine.anatomy)))
        .filter(|(_, anatomy)| anatomy.variables.contains(USER_VARIABLE))
        .flat_map(|(rule, _)| &rule.subjects)
        .collect()
}

/// The subjects that rules address the user by, and the variables that those rules use.
fn addressed<'a>(engine: &'a Engine, user: &Identity) -> (BTreeSet<&'a str>, BTreeSet<&'a str>) {
    let is = engine.policy.subjects.of(user);
    let (mut subjects, mut variables) = (BTreeSet::new(), BTreeSet::new());
    for (rule, anatomy) in engine.policy.rules.iter().zip(&engine.anatomy) {
        for subject in rule.subjects.iter().filter(|subject| is.contains(subject.as_str())) {
            subjects.insert(subject.as_str());
            variables.extend(anatomy.variables.iter().map(String::as_str));
        }
    }
    (subjects, variables)
}

/// The user, once for each value that their missing variables could have.
fn with_variables(
    engines: &[&Engine],
    user: Identity,
    values: &BTreeMap<String, Vec<String>>,
) -> Vec<Identity> {
    let mut missing =
        BTreeSet::from_iter(engines.iter().flat_map(|engine| addressed(engine, &user).1));
    missing.retain(|name| user.variable(name).is_none());
    let rounds = missing.iter().filter_map(|name| values.get(*name)).map(Vec::len).max();
    let fill = |round| {
        let mut user = user.clone();
        for &name in &missing {
            let value = values.get(name).and_then(|values| values.iter().cycle().nth(round));
            user.variables.insert(name.to_owned(), value.map_or(ANY_VALUE, |v| v).to_owned());
        }
        user
    };
    (0..rounds.unwrap_or(1).max(1)).map(fill).collect()
}

/// For each variable, the first values in the documents that a rule compares it with.
/// A listed subject is not among those of `$USER`: that user is tried anyway.
fn compared_values(
    engines: &[&Engine],
    samples: &[Sample],
) -> Result<BTreeMap<String, Vec<String>>> {
    let is_listed =
        |name: &String| engines.iter().any(|e| e.policy.subjects.parents.contains_key(name));
    let mut values: BTreeMap<String, Vec<String>> = BTreeMap::new();
    for (engine, sample) in engines.iter().flat_map(|e| samples.iter().map(move |s| (e, s))) {
        for anatomy in engine.anatomy.iter().filter(|anatomy| !anatomy.variables.is_empty()) {
            let mut evaluator = Evaluator::new(&engine.policy, anatomy, &sample.tree);
            for condition in &anatomy.conditions {
                for (variable, other) in &condition.comparisons {
                    let found = values.entry(variable.clone()).or_default();
                    for tested in evaluator.select(&condition.tested)? {
                        if found.len() >= MOST_VALUES {
                            break;
                        }
                        let is_new = |value: &String| {
                            !(value.trim().is_empty()
                                || value.len() > LONGEST_VALUE
                                || found.contains(value)
                                || variable == USER_VARIABLE && is_listed(value))
                        };
                        let value = evaluator.strings(tested, other)?.into_iter().find(is_new);
                        found.extend(value);
                    }
                }
            }
        }
    }
    Ok(values)
}

pub fn group(engines: &[&Engine], users: Vec<Identity>) -> Vec<Persona> {
    let mut personas: Vec<Persona> = Vec::new();
    let mut places = BTreeMap::new();
    for identity in users {
        let key = Vec::from_iter(engines.iter().map(|engine| {
            let (subjects, variables) = addressed(engine, &identity);
            let values = variables.iter().map(|name| identity.variable(name).map(String::from));
            (subjects, Vec::from_iter(values))
        }));
        let at = *places.entry(key).or_insert(personas.len());
        match personas.get_mut(at) {
            Some(persona) => persona.names.push(describe(&identity)),
            None => personas.push(Persona { names: vec![describe(&identity)], identity }),
        }
    }
    personas
}

/// `ann`, or `"ann" (role doctor, $ward = "3")`.
pub fn describe(user: &Identity) -> String {
    let roles = user.roles.iter().map(|role| format!("role {role}"));
    let variables =
        user.variables.iter().map(|(name, value)| format!("${name} = {}", quoted(value)));
    let claims = Vec::from_iter(roles.chain(variables)).join(", ");
    match (claims.is_empty(), user.roles.is_empty()) {
        (true, _) => user.name.clone(),
        (false, true) => format!("{} ({claims})", user.name),
        (false, false) => format!("{} ({claims})", quoted(&user.name)),
    }
}
