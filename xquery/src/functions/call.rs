//! What the body of a built-in function is given.

use std::rc::Rc;

use crate::atomic::{Atomic, Collation, DecimalFormat, resolve_uri};
use crate::eval::Focus;
use crate::model::{Array, Item, Map, Node, Sequence};
use crate::syntax::Namespaces;
use crate::{Error, Host, Meter, Result, Run};

/// One call. Its arguments have been converted to the types of the signature, so the accessors
/// need no check. An optional argument that was left out reads as the empty sequence.
pub struct Call<'a> {
    pub run: &'a Run<'a>,
    pub meter: &'a Meter,
    pub arguments: &'a [Sequence],
    /// The prefixes that are known where the function is named.
    pub namespaces: &'a Namespaces,
    pub(crate) focus: Focus<'a>,
}

impl<'a> Call<'a> {
    /// Whether the argument was given, even if empty. Arguments count from 0.
    pub fn has(&self, index: usize) -> bool {
        index < self.arguments.len()
    }

    #[inline]
    pub fn argument(&self, index: usize) -> &'a Sequence {
        self.arguments.get(index).unwrap_or(const { &Sequence::EMPTY })
    }

    #[inline]
    pub fn item(&self, index: usize) -> Option<&'a Item> {
        self.argument(index).single()
    }

    #[inline]
    pub fn atomic(&self, index: usize) -> Option<&'a Atomic> {
        self.item(index)?.as_atomic()
    }

    /// `""` for the empty sequence.
    #[inline]
    pub fn string(&self, index: usize) -> &'a str {
        self.optional_string(index).unwrap_or_default()
    }

    #[inline]
    pub fn optional_string(&self, index: usize) -> Option<&'a str> {
        self.atomic(index)?.as_str()
    }

    /// The nearest value that fits.
    pub fn integer(&self, index: usize) -> Option<i64> {
        self.atomic(index)?.as_i64()
    }

    pub fn double(&self, index: usize) -> Option<f64> {
        self.atomic(index)?.as_f64()
    }

    pub fn node(&self, index: usize) -> Option<&'a Node> {
        self.item(index)?.as_node()
    }

    /// Fails only if the signature does not ask for exactly one map.
    pub fn map(&self, index: usize) -> Result<&'a Map> {
        if let Some(Item::Map(map)) = self.item(index) { Ok(map) } else { Err(lacks("a map")) }
    }

    pub fn array(&self, index: usize) -> Result<&'a Array> {
        match self.item(index) {
            Some(Item::Array(array)) => Ok(array),
            _ => Err(lacks("an array")),
        }
    }

    /// A function, map or array, for [`invoke`](Self::invoke).
    pub fn function(&self, index: usize) -> Result<&'a Item> {
        self.item(index).ok_or_else(|| lacks("a function"))
    }

    pub fn invoke(&self, function: &Item, arguments: Vec<Sequence>) -> Result<Sequence> {
        self.run.invoke(function, arguments)
    }

    /// The collation that an argument names, or the default one if it is absent or empty.
    pub fn collation(&self, index: usize) -> Result<Collation> {
        match self.optional_string(index) {
            Some(uri) => {
                self.meter.spend(64 + uri.len())?;
                self.run.statics.collation_named(uri)
            }
            None => Ok(self.run.statics.collation.clone()),
        }
    }

    pub fn base_uri(&self) -> Option<&'a str> {
        self.run.statics.base_uri.as_deref()
    }

    /// Resolved against the static base URI, where that is possible.
    pub fn absolute(&self, uri: &str) -> String {
        self.base_uri().and_then(|base| resolve_uri(uri, base).ok()).unwrap_or_else(|| uri.into())
    }

    /// With no name, the default format, which always exists.
    pub fn decimal_format(&self, name: Option<&xveil_xml::Name>) -> Option<&'a DecimalFormat> {
        let formats = self.run.statics.decimal_formats.iter();
        formats.into_iter().find(|(known, _)| known.as_ref() == name).map(|(_, format)| format)
    }

    /// `fn:current-dateTime`
    pub fn now(&self) -> Atomic {
        self.run.now()
    }

    pub fn host(&self) -> &'a dyn Host {
        self.run.host
    }

    /// The query's one value of this type, such as a cache.
    pub fn state<T: Default + 'static>(&self) -> Rc<T> {
        self.run.state()
    }
}

fn lacks(what: &str) -> Error {
    Error::new("XPTY0004", format!("expected {what}"))
}
