//! All that a query can reach beyond its own text.

use std::rc::Rc;
use std::time::SystemTime;

use xveil_xml::XML_NAMESPACE;

use crate::functions::Call;
use crate::model::{Item, Node, Sequence, TagName};
use crate::syntax::{Name, NamespaceBinding, Settings};
use crate::{Meter, Result};

/// What `.`, `/` and a relative path start from, outside any predicate or path.
#[derive(Clone, Debug)]
pub enum Start {
    Absent,
    /// The standard's context item.
    Item(Item),
    /// Any number of document nodes, in order, as on BaseX and eXist-db.
    Documents(Sequence),
}

pub type HostFunctionBody = Rc<dyn Fn(&Call) -> Result<Sequence>>;

/// A function that the host adds, such as a vendor's.
#[derive(Clone)]
pub struct HostFunction {
    /// As for a [`Builtin`](crate::functions::Builtin); the name in it is for messages alone.
    pub signature: &'static str,
    /// Whether it adds to the pending updates. If its result is `empty-sequence()`, a call is an
    /// updating expression of XQuery Update. Else it may stand anywhere, as eXist-db's do.
    pub is_updating: bool,
    /// Whether equal arguments give the same items, and a call has no effect. Then a loop may
    /// call it just once.
    pub is_stable: bool,
    pub body: HostFunctionBody,
}

/// The defaults offer nothing. A URI has been resolved against the static base URI, if there is
/// one; else it is as the query gave it.
///
/// Within one query, a document must be the same [`Node`] however it is reached.
pub trait Host {
    /// Prefixes that need no declaration, beyond the standard's.
    fn prefixes(&self) -> Vec<NamespaceBinding> {
        Vec::new()
    }

    /// For [`parse`](crate::parse). A host with built-in modules or vendor syntax says so here.
    fn syntax(&self) -> Settings {
        let prefixes = self.prefixes().into_iter();
        let namespaces = prefixes.map(|(prefix, uri)| (prefix.to_string(), uri.to_string()));
        Settings { namespaces: namespaces.collect(), ..Settings::default() }
    }

    /// Asked before the built-in functions, so it may stand in for one.
    fn function(&self, _name: &Name, _arity: usize) -> Option<HostFunction> {
        None
    }

    /// Why a function is not offered. Asked after [`function`](Self::function) and before the
    /// built-in functions.
    fn refusal(&self, _name: &Name) -> Option<String> {
        None
    }

    fn base_uri(&self) -> Option<String> {
        None
    }

    /// Variables that a query may use without declaring them.
    fn implicit_variables(&self) -> Vec<Name> {
        Vec::new()
    }

    /// The value of an external or implicit variable. It is converted to the declared type as an
    /// argument is, so an untyped value is cast.
    fn variable(&self, _name: &Name, _meter: &Meter) -> Result<Option<Sequence>> {
        Ok(None)
    }

    /// Asked at most once, when the query first needs it.
    fn start(&self, _meter: &Meter) -> Result<Start> {
        Ok(Start::Absent)
    }

    /// Asked once for each URI.
    fn document(&self, _uri: &str, _meter: &Meter) -> Result<Option<Node>> {
        Ok(None)
    }

    fn has_document(&self, uri: &str, meter: &Meter) -> Result<bool> {
        Ok(self.document(uri, meter)?.is_some())
    }

    /// With no URI, the default collection. Asked once for each URI.
    fn collection(&self, _uri: Option<&str>, _meter: &Meter) -> Result<Option<Sequence>> {
        Ok(None)
    }

    fn collection_uris(&self, uri: Option<&str>, meter: &Meter) -> Result<Option<Vec<String>>> {
        let uri_of = |item: Item| Some(item.as_node()?.document_uri()?.to_string());
        Ok(self.collection(uri, meter)?.map(|items| items.iter().filter_map(uri_of).collect()))
    }

    /// The decoded text of a resource, for `fn:unparsed-text` and `fn:json-doc`.
    fn text(&self, _uri: &str, _encoding: Option<&str>) -> Result<Option<String>> {
        Ok(None)
    }

    /// Names and values, for `fn:environment-variable`.
    fn environment(&self) -> Vec<(String, String)> {
        Vec::new()
    }

    /// Whether `fn:id` looks at attributes of this name.
    fn is_id(&self, attribute: TagName) -> bool {
        attribute.local == "id" && attribute.namespace == XML_NAMESPACE
    }

    /// Asked at most once.
    fn now(&self) -> SystemTime {
        SystemTime::now()
    }

    /// Asked when the query has ended, well or not. An error from here takes the place of the
    /// outcome: a tree that cannot fail at once, and gives wrong values instead, reports it so.
    fn check(&self) -> Result<()> {
        Ok(())
    }
}

/// A host that offers nothing.
impl Host for () {}
