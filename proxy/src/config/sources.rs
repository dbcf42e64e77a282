//! Merges the file with the environment, and says where a mistake stands.

use figment::error::Kind;
use figment::providers::{Env, Format, Serialized, Toml};
use figment::{Error, Figment};
use miette::{MietteDiagnostic, Report, miette};
use serde::de::DeserializeOwned;
use xveil_policy::{PolicyError, PolicyFile, TomlFile, suggest};

const PREFIX: &str = "XVEIL_";
const SEPARATOR: &str = "__";

/// Their variables are taken letter for letter: the password `007` is not the number 7.
const TEXT_KEYS: [&str; 5] = ["password", "secret", "user", "issuer", "audience"];

/// What the `XVEIL_` variables do.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Environment {
    #[default]
    Overrides,
    Ignored,
}

pub fn extract<T: DeserializeOwned>(
    file: &PolicyFile,
    variables: Environment,
) -> miette::Result<(T, Figment)> {
    // No error here quotes the file, which may hold passwords.
    let toml = TomlFile::parse(file).map_err(|e| miette!("{}: {}", e.location(), e.message))?;
    let environment =
        Env::prefixed(PREFIX).split(SEPARATOR).filter(move |_| variables != Environment::Ignored);
    let mut figment = Figment::from(Toml::string(&file.text)).merge(&environment);
    for (key, value) in environment.iter() {
        if key.as_str().rsplit('.').next().is_some_and(|last| TEXT_KEYS.contains(&last)) {
            figment = figment.merge(Serialized::default(key.as_str(), value));
        }
    }
    let value = figment.extract().map_err(|error| explain(&error, file, &toml, &environment))?;
    Ok((value, figment))
}

fn explain(error: &Error, file: &PolicyFile, toml: &TomlFile, environment: &Env) -> Report {
    let mut path = error.path.clone();
    let mut key_of = |name: &str| {
        if path.last().is_none_or(|last| last != name) {
            path.push(name.to_owned());
        }
        path.join(".")
    };
    let (message, help) = match (&error.kind, unknown_field(&error.kind)) {
        (_, Some((name, known))) => {
            (format!("unknown key `{}`", key_of(name)), suggest(name, known.iter().copied()))
        }
        (Kind::MissingField(name), _) => (format!("the key `{}` is missing", key_of(name)), None),
        (kind, _) => (format!("`{}` is not valid: {kind}", error.path.join(".")), None),
    };
    let place = variable_at(&path, environment)
        .or_else(|| key_in_file(&path, toml).map(|key| key.location()))
        .unwrap_or_else(|| file.name.clone());
    MietteDiagnostic { help, ..MietteDiagnostic::new(format!("{place}: {message}")) }.into()
}

/// The key and those that were expected. A table with flattened keys gives only a sentence.
fn unknown_field(kind: &Kind) -> Option<(&str, &[&'static str])> {
    match kind {
        Kind::UnknownField(name, known) => Some((name, known)),
        Kind::Message(text) => {
            Some((text.strip_prefix("unknown field `")?.strip_suffix('`')?, &[]))
        }
        _ => None,
    }
}

fn variable_at(path: &[String], environment: &Env) -> Option<String> {
    let leads_there = |key: &str| {
        !path.is_empty() && key.split('.').take(path.len()).eq(path.iter().map(String::as_str))
    };
    let (key, _) = environment.iter().find(|(key, _)| leads_there(key.as_str()))?;
    let name = key.as_str().replace('.', SEPARATOR).to_uppercase();
    Some(format!("the environment variable {PREFIX}{name}"))
}

fn key_in_file(path: &[String], toml: &TomlFile) -> Option<PolicyError> {
    let keys = path.iter().take_while(|key| key.parse::<usize>().is_err());
    let field = keys.into_iter().try_fold(toml.root(), |table, key| table.get(key))?;
    Some(field.key_error(String::new(), None))
}
