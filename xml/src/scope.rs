//! The namespace bindings of the open elements.

use crate::XML_NAMESPACE;

/// A stack of (prefix, namespace) pairs. An empty namespace undeclares the default one.
#[derive(Debug, Default)]
pub(crate) struct Scopes(pub(crate) Vec<(String, String)>);

impl Scopes {
    pub(crate) fn resolve(&self, prefix: &str) -> Option<&str> {
        match self.0.iter().rfind(|(bound, _)| bound == prefix) {
            Some((_, namespace)) => Some(namespace),
            None if prefix.is_empty() => Some(""),
            None => (prefix == "xml").then_some(XML_NAMESPACE),
        }
    }

    pub(crate) fn declare(&mut self, prefix: &str, namespace: &str) -> Result<(), String> {
        let is_reserved = prefix == "xmlns"
            || namespace == "http://www.w3.org/2000/xmlns/"
            || (prefix == "xml") != (namespace == XML_NAMESPACE);
        if is_reserved {
            return Err("`xml`, `xmlns` and their namespaces cannot be rebound".to_owned());
        } else if namespace.is_empty() && !prefix.is_empty() {
            return Err(format!("the prefix `{prefix}` is bound to an empty namespace"));
        }
        if self.resolve(prefix) != Some(namespace) {
            self.0.push((prefix.to_owned(), namespace.to_owned()));
        }
        Ok(())
    }
}
