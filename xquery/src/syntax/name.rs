//! Names, and the namespaces in which they are resolved.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

/// The namespaces that the standards define.
pub mod ns {
    pub const ARRAY: &str = "http://www.w3.org/2005/xpath-functions/array";
    pub const ERR: &str = "http://www.w3.org/2005/xqt-errors";
    pub const FN: &str = "http://www.w3.org/2005/xpath-functions";
    pub const LOCAL: &str = "http://www.w3.org/2005/xquery-local-functions";
    pub const MAP: &str = "http://www.w3.org/2005/xpath-functions/map";
    pub const MATH: &str = "http://www.w3.org/2005/xpath-functions/math";
    pub const OUTPUT: &str = "http://www.w3.org/2010/xslt-xquery-serialization";
    pub const XML: &str = "http://www.w3.org/XML/1998/namespace";
    pub const XMLNS: &str = "http://www.w3.org/2000/xmlns/";
    /// Of annotations and options that have no prefix.
    pub const XQUERY: &str = "http://www.w3.org/2012/xquery";
    pub const XS: &str = "http://www.w3.org/2001/XMLSchema";
    pub const XSI: &str = "http://www.w3.org/2001/XMLSchema-instance";
}

/// An expanded name. An absent part is empty, and the prefix takes no part in comparisons.
#[derive(Clone, Debug)]
pub struct Name {
    pub uri: Arc<str>,
    pub prefix: Arc<str>,
    pub local: Arc<str>,
}

impl Name {
    pub fn new(uri: &str, prefix: &str, local: &str) -> Self {
        Self { uri: uri.into(), prefix: prefix.into(), local: local.into() }
    }

    pub fn is(&self, uri: &str, local: &str) -> bool {
        *self.local == *local && *self.uri == *uri
    }
}

impl From<&Name> for xveil_xml::QName {
    fn from(name: &Name) -> Self {
        let expanded = xveil_xml::Name::new(&*name.uri, &*name.local);
        Self { prefix: name.prefix.to_string(), name: expanded }
    }
}

impl PartialEq for Name {
    fn eq(&self, other: &Self) -> bool {
        self.is(&other.uri, &other.local)
    }
}

impl Eq for Name {}

impl Hash for Name {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.uri.hash(state);
        self.local.hash(state);
    }
}

/// The name as it was written, without its namespace.
impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if !self.prefix.is_empty() {
            write!(f, "{}:", self.prefix)?;
        }
        f.write_str(&self.local)
    }
}

/// A prefix and its namespace. The empty prefix stands for the default element namespace, and
/// the empty namespace takes a prefix away.
pub type NamespaceBinding = (Arc<str>, Arc<str>);

/// The statically known namespaces at one place in a query. A clone is one reference count.
#[derive(Clone, Default)]
pub struct Namespaces(Option<Arc<Scope>>);

struct Scope {
    /// Sorted by prefix, each once.
    bindings: Vec<NamespaceBinding>,
    outer: Namespaces,
}

impl Namespaces {
    /// These namespaces, overridden by `bindings`. Of two for one prefix, the later counts.
    pub fn with(&self, mut bindings: Vec<NamespaceBinding>) -> Self {
        if bindings.is_empty() {
            return self.clone();
        }
        bindings.reverse();
        bindings.sort_by(|a, b| a.0.cmp(&b.0));
        bindings.dedup_by(|a, b| a.0 == b.0);
        Self(Some(Arc::new(Scope { bindings, outer: self.clone() })))
    }

    /// The namespace of a prefix; for `""`, the default element namespace if there is one.
    pub fn get(&self, prefix: &str) -> Option<&Arc<str>> {
        let found = self.scopes().find_map(|scope| {
            let at = scope.bindings.binary_search_by(|binding| (*binding.0).cmp(prefix)).ok()?;
            Some(&scope.bindings[at].1)
        });
        found.filter(|uri| !uri.is_empty())
    }

    /// Every binding that is in force.
    pub fn iter(&self) -> impl Iterator<Item = &NamespaceBinding> {
        let mut seen = rustc_hash::FxHashSet::default();
        let all = self.scopes().flat_map(|scope| &scope.bindings);
        all.filter(move |(prefix, uri)| seen.insert(prefix.clone()) && !uri.is_empty())
    }

    fn scopes(&self) -> impl Iterator<Item = &Scope> {
        std::iter::successors(self.0.as_deref(), |scope| scope.outer.0.as_deref())
    }
}

impl fmt::Debug for Namespaces {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("Namespaces")
    }
}
