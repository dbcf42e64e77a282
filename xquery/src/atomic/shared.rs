//! The parts of atomic values that are on the heap and are no strings.

use std::ops::Deref;
use std::rc::Rc;

use xveil_xml::QName;

use crate::memory::{Held, OVERHEAD};

/// A value that is cheap to clone, and counts as held memory.
#[derive(Clone, Debug)]
pub struct Shared<T>(Rc<(T, Held)>);

impl<T> Deref for Shared<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0.0
    }
}

impl From<Vec<u8>> for Shared<Vec<u8>> {
    fn from(bytes: Vec<u8>) -> Self {
        let held = Held::new(bytes.capacity() + 3 * OVERHEAD);
        Self(Rc::new((bytes, held)))
    }
}

impl From<QName> for Shared<QName> {
    fn from(name: QName) -> Self {
        let held = Held::new(qname_size(&name) + 4 * OVERHEAD);
        Self(Rc::new((name, held)))
    }
}

pub(super) fn qname_size(name: &QName) -> usize {
    size_of::<QName>() + name.prefix.len() + name.name.namespace.len() + name.name.local.len()
}
