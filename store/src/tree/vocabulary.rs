//! The names and classes that all documents of a store share.
//!
//! A class is a path of labels from the document node, such as `/patients/patient/@id`. Whatever
//! depends only on the names of a node and its ancestors is the same for its whole class.

use std::sync::Arc;

use xveil_rewriter::plan::View;
use xveil_xml::{Name, QName};

use super::Kind;
use super::interner::{Interner, Symbols};
use super::looks::{KnownLooks, Looks};

pub(crate) type Class = u32;
/// A kind and an expanded name.
pub(crate) type NameId = u32;
/// A prefix and its namespace.
pub(crate) type Binding<'a> = (&'a str, &'a str);

pub(crate) const DOCUMENT_CLASS: Class = 0;
/// A node has 29 bits for its class.
const MOST_CLASSES: usize = 1 << 29;
/// Ends each prefix and namespace in a packed list of bindings. XML has no such character.
const END: char = '\0';

/// The name of an element or attribute, or an instruction's target.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Label<'a> {
    pub written: &'a str,
    pub namespace: &'a str,
}

impl<'a> Label<'a> {
    pub fn plain(written: &'a str) -> Self {
        Self { written, namespace: "" }
    }

    /// The prefix and the local name.
    pub fn parts(self) -> (&'a str, &'a str) {
        self.written.split_once(':').unwrap_or(("", self.written))
    }

    pub fn to_qname(self) -> QName {
        let (prefix, local) = self.parts();
        QName { prefix: prefix.to_owned(), name: Name::new(self.namespace, local) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct ClassKey {
    parent: Class,
    written: u32,
    namespace: u32,
    /// The packed bindings that differ from the parent's.
    declared: u32,
    kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct NameKey {
    kind: Kind,
    namespace: u32,
    local: u32,
}

/// It only grows, so a tree stays valid with any later copy.
#[derive(Clone, Debug, Default)]
pub(crate) struct Vocabulary {
    symbols: Symbols,
    classes: Interner<ClassKey>,
    names: Interner<NameKey>,
    name_of_class: Vec<NameId>,
    /// By class: whether any binding is in scope.
    has_bindings: Vec<bool>,
    /// By name: whether a node of that name can lie inside another.
    nests: Vec<bool>,
    looks: KnownLooks,
}

impl Vocabulary {
    pub fn new() -> Self {
        let mut vocabulary = Self::default();
        vocabulary.add(DOCUMENT_CLASS, Kind::Document, Label::default(), "");
        vocabulary
    }

    /// Copies a shared vocabulary only for a new class. `None` when there is no room for it.
    #[inline]
    pub fn class(
        this: &mut Arc<Self>,
        parent: Class,
        kind: Kind,
        label: Label,
        declared: &[Binding],
    ) -> Option<Class> {
        let mut packed = String::new();
        for (prefix, namespace) in declared {
            for part in [prefix, namespace] {
                packed.push_str(part);
                packed.push(END);
            }
        }
        this.find_class(parent, kind, label, &packed).or_else(|| {
            let more = 2 * label.written.len() + label.namespace.len() + packed.len();
            let fits = u32::try_from(this.symbols.text_bytes() + more).is_ok();
            (fits && this.class_count() < MOST_CLASSES)
                .then(|| Arc::make_mut(this).add(parent, kind, label, &packed))
        })
    }

    #[inline]
    fn find_class(&self, parent: Class, kind: Kind, label: Label, packed: &str) -> Option<Class> {
        self.classes.find(&ClassKey {
            parent,
            kind,
            written: self.symbols.find(label.written)?,
            namespace: self.symbols.find(label.namespace)?,
            declared: self.symbols.find(packed)?,
        })
    }

    fn add(&mut self, parent: Class, kind: Kind, label: Label, packed: &str) -> Class {
        let [written, namespace, declared, local] =
            [label.written, label.namespace, packed, label.parts().1]
                .map(|symbol| self.symbols.intern(symbol));
        let class = self.classes.intern(ClassKey { parent, written, namespace, declared, kind });
        let name = self.names.intern(NameKey { kind, namespace, local });
        self.name_of_class.push(name);
        self.has_bindings.push(declared != 0 || (class != 0 && self.has_bindings(parent)));
        if name as usize == self.nests.len() {
            self.nests.push(false);
        } else if kind == Kind::Element && !self.nests(name) {
            let nests = self.lineage(parent).any(|above| self.name(above) == name);
            self.nests[name as usize] = nests;
        }
        class
    }

    pub fn class_count(&self) -> usize {
        self.name_of_class.len()
    }

    #[inline]
    pub fn parent(&self, class: Class) -> Option<Class> {
        (class != DOCUMENT_CLASS).then(|| self.classes.get(class).parent)
    }

    /// The class and those above it.
    #[inline]
    pub fn lineage(&self, class: Class) -> impl Iterator<Item = Class> {
        std::iter::successors(Some(class), |&class| self.parent(class))
    }

    #[inline]
    pub fn kind(&self, class: Class) -> Kind {
        self.classes.get(class).kind
    }

    #[inline]
    pub fn label(&self, class: Class) -> Label<'_> {
        let key = self.classes.get(class);
        Label { written: self.symbols.get(key.written), namespace: self.symbols.get(key.namespace) }
    }

    #[inline]
    pub fn name(&self, class: Class) -> NameId {
        self.name_of_class[class as usize]
    }

    /// `None` if no node has that name.
    pub fn find_name(&self, kind: Kind, namespace: &str, local: &str) -> Option<NameId> {
        let (namespace, local) = (self.symbols.find(namespace)?, self.symbols.find(local)?);
        self.names.find(&NameKey { kind, namespace, local })
    }

    pub fn nests(&self, name: NameId) -> bool {
        self.nests[name as usize]
    }

    #[inline]
    pub fn has_bindings(&self, class: Class) -> bool {
        self.has_bindings[class as usize]
    }

    /// The bindings that differ from the parent's. An empty namespace takes the default one away.
    #[inline]
    pub fn declared(&self, class: Class) -> Vec<Binding<'_>> {
        match self.classes.get(class).declared {
            0 => Vec::new(),
            packed => {
                let mut parts = self.symbols.get(packed).split(END);
                std::iter::from_fn(|| parts.next().zip(parts.next())).collect()
            }
        }
    }

    /// Ordered by prefix, and without `xml`.
    pub fn in_scope(&self, class: Class) -> Vec<Binding<'_>> {
        let declaring = self.lineage(class).take_while(|&class| self.has_bindings(class));
        effective(declaring.flat_map(|class| self.declared(class)).collect())
    }

    pub fn looks(&self, view: &Arc<View>) -> Arc<Looks> {
        self.looks.of(view, self.class_count())
    }

    pub fn bytes(&self) -> usize {
        let tables = self.symbols.bytes() + self.classes.bytes() + self.names.bytes();
        tables + 5 * self.name_of_class.capacity() + self.nests.capacity()
    }

    pub fn shrink(&mut self) {
        self.symbols.shrink();
        self.classes.shrink();
        self.names.shrink();
        self.name_of_class.shrink_to_fit();
        self.has_bindings.shrink_to_fit();
    }
}

/// The bindings in force, ordered by prefix, from a list that starts with the innermost.
pub(super) fn effective(mut bindings: Vec<Binding>) -> Vec<Binding> {
    bindings.sort_by_key(|&(prefix, _)| prefix);
    bindings.dedup_by_key(|(prefix, _)| *prefix);
    bindings.retain(|&(prefix, namespace)| !namespace.is_empty() && prefix != "xml");
    bindings
}
