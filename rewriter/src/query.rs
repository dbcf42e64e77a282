//! A parsed query, and the names that a client binds for it.

use std::collections::BTreeMap;
use std::sync::Arc;

use xveil_policy::USER_VARIABLE;
use xveil_xml::{Name, is_xml_char};

use crate::error::{Fault, RequestError};
use crate::limits::Limits;
use crate::plan::Comparison;
use crate::rules::USER_PARAMETER;
use crate::scalar::parse_number;
use crate::xpath::{self, Ast, Environment, Form, Parsed};

#[derive(Clone, Debug, PartialEq)]
pub enum Scalar {
    String(String),
    Number(f64),
    Boolean(bool),
}

/// These hide the policy's prefixes and `$USER` in the query. They never reach a rule.
#[derive(Clone, Debug, Default)]
pub struct Bindings {
    pub namespaces: BTreeMap<String, String>,
    pub variables: BTreeMap<Name, Scalar>,
}

/// Valid XPath 1.0, with every name resolved. It belongs to no user.
#[derive(Clone, Debug)]
pub struct Query {
    pub(crate) ast: Ast,
    pub(crate) text: Arc<str>,
    named_context: Option<String>,
}

impl Query {
    pub(crate) fn parse(
        text: &str,
        policy_namespaces: &BTreeMap<String, String>,
        bindings: &Bindings,
        limits: &Limits,
    ) -> Result<Self, RequestError> {
        let parsed = check_characters(bindings)
            .and_then(|()| xpath::parse(text, &mut Names { policy_namespaces, bindings }, limits));
        let Parsed { ast, named_context } = parsed.map_err(|fault| fault.in_request(text))?;
        Ok(Self { ast, text: text.into(), named_context })
    }

    /// Whether it has `<` or the like against a string that is no number, which is never true.
    pub fn orders_text(&self) -> bool {
        let is_text =
            |side: &Ast| matches!(&side.form, Form::Str(text) if parse_number(text).is_nan());
        let ordering = |part: &Ast| match &part.form {
            Form::Compare(Comparison::Equal | Comparison::NotEqual, ..) => None,
            Form::Compare(_, left, right) => (is_text(left) || is_text(right)).then_some(()),
            _ => None,
        };
        self.ast.find_map(&ordering).is_some()
    }

    /// The path in a leading `doc('…')` or `collection('…')`. The caller must run the query there.
    pub fn named_context(&self) -> Option<&str> {
        self.named_context.as_deref()
    }
}

fn check_characters(bindings: &Bindings) -> Result<(), Fault> {
    let values = bindings.variables.iter().filter_map(|(name, value)| match value {
        Scalar::String(text) => Some((&name.local, text)),
        _ => None,
    });
    match bindings.namespaces.iter().chain(values).find(|(_, text)| !text.chars().all(is_xml_char))
    {
        Some((name, _)) => {
            let message = format!("{name:?} is bound to a character that XML does not allow");
            Err(Fault::new(0..0, message))
        }
        None => Ok(()),
    }
}

struct Names<'a> {
    policy_namespaces: &'a BTreeMap<String, String>,
    bindings: &'a Bindings,
}

impl Environment for Names<'_> {
    fn namespace(&self, prefix: &str) -> Option<&str> {
        let own = self.bindings.namespaces.get(prefix);
        own.or_else(|| self.policy_namespaces.get(prefix)).map(String::as_str)
    }

    fn variable(&mut self, name: &Name) -> Option<Form> {
        match self.bindings.variables.get(name) {
            Some(Scalar::String(text)) => Some(Form::Str(text.clone())),
            Some(Scalar::Number(number)) => Some(Form::Num(*number)),
            Some(Scalar::Boolean(value)) => Some(Form::Bool(*value)),
            None => user_variable(name),
        }
    }

    fn allows_named_context(&self) -> bool {
        true
    }
}

/// `$USER`, which every request may read.
pub(crate) fn user_variable(name: &Name) -> Option<Form> {
    (name.namespace.is_empty() && name.local == USER_VARIABLE)
        .then_some(Form::Parameter(USER_PARAMETER))
}
