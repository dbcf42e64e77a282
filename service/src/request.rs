//! A query with all that a client sends beside it.

use std::collections::BTreeMap;

use xveil_policy::USER_VARIABLE;
use xveil_rewriter::{DocumentPath, Page};
use xveil_xml::{Name, is_ncname};

use crate::Dialect;

#[derive(Clone, Debug)]
pub struct ClientQuery {
    pub text: String,
    pub dialect: Dialect,
    /// The documents that `/` starts from.
    pub path: DocumentPath,
    /// Whether a path with no visible document gives no documents, rather than an error.
    pub may_find_nothing: bool,
    /// In place of the documents, a value of the client's.
    pub context: Option<Given>,
    /// Prefixes beyond the policy's.
    pub namespaces: BTreeMap<String, String>,
    pub variables: Vec<External>,
    pub page: Page,
    /// Serialization parameters. The query's own come on top.
    pub parameters: Vec<(String, String)>,
    pub output: Output,
}

impl ClientQuery {
    pub fn new(text: impl Into<String>, dialect: Dialect, path: DocumentPath) -> Self {
        Self {
            text: text.into(),
            dialect,
            path,
            may_find_nothing: false,
            context: None,
            namespaces: BTreeMap::new(),
            variables: Vec::new(),
            page: Page::ALL,
            parameters: Vec::new(),
            output: Output::AsAsked,
        }
    }
}

/// A variable that the client binds.
#[derive(Clone, Debug)]
pub struct External {
    /// As written, with its prefix if it has one.
    pub name: String,
    /// Without it, the prefix is looked up.
    pub namespace: Option<String>,
    pub values: Vec<Given>,
}

impl External {
    pub fn new(name: &str, text: String, item_type: Option<String>) -> Self {
        let name = name.strip_prefix('$').unwrap_or(name).to_owned();
        Self { name, namespace: None, values: vec![Given { text, item_type }] }
    }

    /// The error completes "the variable … ".
    pub fn expanded<'a>(
        &'a self,
        namespace_of: impl FnOnce(&str) -> Option<&'a str>,
    ) -> Result<Name, &'static str> {
        let (prefix, local) = self.name.split_once(':').unwrap_or(("", &self.name));
        if !is_ncname(local) {
            return Err("has an invalid name");
        }
        let namespace = match (&self.namespace, prefix) {
            (Some(namespace), _) => namespace,
            (None, "") => "",
            (None, _) => namespace_of(prefix).ok_or("has a prefix that is not declared")?,
        };
        if namespace.is_empty() && local == USER_VARIABLE {
            return Err("is the login name, and cannot be set");
        }
        Ok(Name::new(namespace, local))
    }
}

/// One item of a variable's value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Given {
    pub text: String,
    /// Such as `xs:date` or `element()`. Without it the value is untyped, and takes the type that
    /// the query declares.
    pub item_type: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Output {
    /// One text if a method of serialization is asked for, else item by item.
    AsAsked,
    /// Item by item, each serialized as is asked.
    EachAsAsked,
    /// Item by item, with their origins. Only another method than the dialect's own is applied.
    Located,
    /// Item by item, for a wrapper in XML: the method and the media type have no effect.
    Wrapped,
    /// Item by item, whatever is asked.
    Plain,
}
