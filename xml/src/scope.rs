//! The namespace bindings of the open elements.

use std::collections::HashMap;

use crate::XML_NAMESPACE;

/// So many bindings are searched one by one; any further ones are indexed.
const FEW: usize = 16;

/// A stack of (prefix, namespace) pairs. An empty namespace undeclares the default one.
#[derive(Debug, Default)]
pub(crate) struct Scopes {
    bindings: Vec<(String, String)>,
    /// For each prefix, where it is bound after the first few.
    later: HashMap<String, Vec<usize>>,
}

impl Scopes {
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.bindings.len()
    }

    pub(crate) fn after(&self, len: usize) -> &[(String, String)] {
        &self.bindings[len..]
    }

    pub(crate) fn push(&mut self, prefix: &str, namespace: &str) {
        if self.len() >= FEW {
            self.later.entry(prefix.to_owned()).or_default().push(self.bindings.len());
        }
        self.bindings.push((prefix.to_owned(), namespace.to_owned()));
    }

    #[inline]
    pub(crate) fn truncate(&mut self, len: usize) {
        while self.len() > len
            && let Some((prefix, _)) = self.bindings.pop()
        {
            if let Some(places) = self.later.get_mut(&prefix) {
                places.pop();
            }
        }
    }

    pub(crate) fn resolve(&self, prefix: &str) -> Option<&str> {
        let later = self.later.get(prefix).and_then(|places| self.bindings.get(*places.last()?));
        let first = || self.bindings.iter().take(FEW).rfind(|(bound, _)| bound == prefix);
        match later.or_else(first) {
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
            self.push(prefix, namespace);
        }
        Ok(())
    }
}
