//! The prefixes and variables that a client gives with its query.

use std::collections::BTreeMap;

use xveil_policy::USER_VARIABLE;
use xveil_rewriter::scalar::is_space;
use xveil_rewriter::{Bindings, Scalar};
use xveil_xml::{Name, is_ncname, is_xml_char};

use super::Problem;
use super::prolog::Prolog;

#[derive(Default)]
pub struct Given {
    namespaces: BTreeMap<String, String>,
    variables: Vec<Variable>,
}

pub struct Variable {
    /// As written, with its prefix if it has one.
    pub name: String,
    /// Without it, the prefix is looked up.
    pub namespace: Option<String>,
    pub value: String,
    /// An XML Schema type. Without it, the one in the prolog counts, else it is a string.
    pub schema_type: Option<String>,
}

impl Variable {
    pub fn untyped(name: &str, value: String) -> Self {
        let name = name.strip_prefix('$').unwrap_or(name).to_owned();
        Self { name, namespace: None, value, schema_type: None }
    }
}

impl Given {
    pub fn namespace(&mut self, prefix: &str, namespace: &str) -> Result<(), Problem> {
        match self.namespaces.insert(prefix.to_owned(), namespace.to_owned()) {
            Some(earlier) if earlier != namespace => {
                Err(Problem::bad_request(format!("the prefix `{prefix}` has two namespaces")))
            }
            _ => Ok(()),
        }
    }

    pub fn variable(&mut self, variable: Variable) {
        self.variables.push(variable);
    }

    pub fn into_bindings(self, prolog: &Prolog) -> Result<Bindings, Problem> {
        let mut bindings = Bindings { namespaces: self.namespaces, ..Bindings::default() };
        bindings.namespaces.extend(prolog.namespaces.clone());
        for variable in self.variables {
            let refusal = |verdict: String| {
                Problem::bad_request(format!("the variable `${}` {verdict}", variable.name))
            };
            let name = expand(&variable, &bindings.namespaces).map_err(refusal)?;
            let declared = prolog.variables.get(&variable.name).and_then(Option::as_deref);
            let schema_type = variable.schema_type.as_deref().or(declared);
            let value = scalar(&variable.value, schema_type).map_err(refusal)?;
            if bindings.variables.insert(name, value).is_some() {
                return Err(refusal("is given more than once".to_owned()));
            }
        }
        Ok(bindings)
    }
}

fn expand(variable: &Variable, namespaces: &BTreeMap<String, String>) -> Result<Name, String> {
    let (prefix, local) = variable.name.split_once(':').unwrap_or(("", &variable.name));
    if !is_ncname(local) {
        return Err("has an invalid name".to_owned());
    }
    let namespace = match (&variable.namespace, prefix) {
        (Some(namespace), _) => namespace,
        (None, "") => "",
        (None, _) => namespaces.get(prefix).ok_or("has a prefix that is not declared")?,
    };
    if namespace.is_empty() && local == USER_VARIABLE {
        return Err("is the login name, and cannot be set".to_owned());
    }
    Ok(Name::new(namespace, local))
}

fn scalar(value: &str, schema_type: Option<&str>) -> Result<Scalar, String> {
    if !value.chars().all(is_xml_char) {
        return Err("holds a character that XML does not allow".to_owned());
    }
    let schema_type = schema_type.unwrap_or("xs:string");
    let trimmed = value.trim_matches(is_space);
    let number = |marks: &str| {
        let is_numeral = trimmed.chars().all(|c| c.is_ascii_digit() || marks.contains(c));
        trimmed.parse().ok().filter(|_| is_numeral).map(Scalar::Number)
    };
    let parsed = match schema_type.strip_prefix("xs:").unwrap_or(schema_type) {
        "string" | "untypedAtomic" | "anyURI" | "anyAtomicType" => {
            Some(Scalar::String(value.into()))
        }
        "boolean" => match trimmed {
            "true" | "1" => Some(Scalar::Boolean(true)),
            "false" | "0" => Some(Scalar::Boolean(false)),
            _ => None,
        },
        "integer" | "long" | "int" | "short" | "byte" => number("+-"),
        "nonNegativeInteger" | "positiveInteger" | "unsignedLong" | "unsignedInt" => number("+"),
        "decimal" => number("+-."),
        "double" | "float" => match trimmed {
            "INF" => Some(Scalar::Number(f64::INFINITY)),
            "-INF" => Some(Scalar::Number(f64::NEG_INFINITY)),
            "NaN" => Some(Scalar::Number(f64::NAN)),
            _ => number("+-.eE"),
        },
        _ => return Err(format!("must be a string, number or boolean, not `{schema_type}`")),
    };
    parsed.ok_or_else(|| format!("is not a valid `{schema_type}`"))
}
