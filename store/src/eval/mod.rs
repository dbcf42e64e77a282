//! Runs plans. Each part of a plan is compiled to a closure, which owns its caches.
//!
//! Node-sets are pushed to a sink that can stop them, so nothing is computed past a page, an `[n]`
//! or a first match. Nothing here fails: a spent [`Meter`] stops every loop instead.

mod admitted;
mod answer;
mod axis;
mod compare;
mod condition;
mod guard;
mod guide;
mod impersonal;
mod look_up;
mod navigate;
mod node_test;
mod nodes;
mod path;
mod position;
mod probe;
mod scalar;
mod shortlist;
mod sift;
mod step;
mod sweep;
mod texts;
mod uses;
mod verdict;
mod view;

use std::borrow::Cow;
use std::cell::{Cell, OnceCell, RefCell};
use std::sync::Arc;

use rustc_hash::FxHashMap;
use xveil_rewriter::plan::{Guard, Setting};

use self::compare::StringSets;
pub(crate) use self::guard::Check;
use self::guard::Decisions;
use self::look_up::{Among, EXPOSED, Sifted};
pub use self::navigate::Wanted;
pub(crate) use self::nodes::Need;
use crate::StoreError;
use crate::budget::{Flow, GO, Meter, STOP};
use crate::document::Document;
use crate::snapshot::Snapshot;
use crate::tree::{DOCUMENT, Id, Kind, Looks, Tree, Vocabulary};

/// Ordered as the documents are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Node {
    /// An index into the run's documents.
    pub document: u32,
    pub id: Id,
    /// Not 0 for a namespace node of the element `id`.
    pub namespace: u32,
}

impl Node {
    /// Another node of the same document.
    #[inline]
    pub fn at(self, id: Id) -> Self {
        Self { document: self.document, id, namespace: 0 }
    }
}

/// The context of an expression. Outside predicates it is not looked at.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Focus {
    node: Node,
    position: usize,
    size: usize,
}

impl From<Node> for Focus {
    #[inline]
    fn from(node: Node) -> Self {
        Self { node, position: 1, size: 1 }
    }
}

/// The value of an update's variable.
#[derive(Debug)]
pub(crate) enum Value {
    Nodes(Vec<Node>),
    /// A single string too.
    Strings(Vec<String>),
    Number(f64),
    Boolean(bool),
}

/// What the statements of an update share.
#[derive(Default)]
pub(crate) struct Shared {
    pub variables: FxHashMap<usize, Value>,
    pub sifted: Sifted,
}

pub(crate) type Sink<'s> = &'s mut dyn FnMut(Node) -> Flow;
pub(crate) type Compiled<'a, T> = Box<dyn Fn(&Run<'a>, &Focus) -> T + 'a>;
type Text<'a> = Cow<'a, str>;

/// One evaluation on one snapshot.
pub(crate) struct Run<'a> {
    pub vocabulary: &'a Vocabulary,
    pub documents: &'a [Arc<Document>],
    pub meter: &'a Meter,
    setting: &'a Setting,
    shared: Option<&'a Shared>,
    shown: Check<'a>,
    readable: Check<'a>,
    exposed: Check<'a>,
    root: Check<'a>,
    looks: OnceCell<Arc<Looks>>,
    decisions: Decisions<'a>,
    string_sets: StringSets<'a>,
    sifted: Sifted,
    /// For the look-ups of what is being compiled.
    among: Cell<Among>,
}

impl<'a> Run<'a> {
    pub fn new(
        snapshot: &'a Snapshot,
        setting: &'a Setting,
        meter: &'a Meter,
        shared: Option<&'a Shared>,
    ) -> Self {
        Self {
            vocabulary: &snapshot.vocabulary,
            documents: &snapshot.documents[snapshot.range(setting.path())],
            meter,
            setting,
            shared,
            shown: Check::new(&Guard::Shown),
            readable: Check::new(&Guard::Readable),
            exposed: Check::new(&EXPOSED),
            root: Check::new(&setting.view().root),
            looks: OnceCell::new(),
            decisions: Decisions::default(),
            string_sets: StringSets::default(),
            sifted: Sifted::default(),
            among: Cell::new(Among::View),
        }
    }

    /// Starts a request, which needs a visible document.
    pub fn admit(&self) -> Result<(), StoreError> {
        if self.meter.spend(self.documents.len()).is_continue() {
            self.meter.allow_for_source(self.documents.iter().map(|each| each.tree.bytes()).sum());
        }
        let exists = self.visible_documents(false, &mut |_| STOP).is_break();
        self.meter.check()?;
        if exists { Ok(()) } else { Err(StoreError::NotFound) }
    }

    pub fn visible_documents(&self, backward: bool, sink: Sink) -> Flow {
        let count = self.documents.len() as u32;
        (0..count).map(|at| if backward { count - 1 - at } else { at }).try_for_each(|document| {
            self.meter.spend(1)?;
            let node = Node { document, id: DOCUMENT, namespace: 0 };
            let root = self.tree(node).root_element();
            let is_visible = root.is_some_and(|root| self.root.passes(self, node.at(root)));
            if is_visible { sink(node) } else { GO }
        })
    }

    #[inline]
    pub fn tree(&self, node: Node) -> &'a Tree {
        &self.documents[node.document as usize].tree
    }

    #[inline]
    pub fn kind(&self, node: Node) -> Kind {
        if node.namespace == 0 { self.tree(node).kind(node.id) } else { Kind::Namespace }
    }

    #[inline]
    fn parent(&self, node: Node) -> Option<Node> {
        if node.namespace != 0 {
            return Some(node.at(node.id));
        }
        (node.id != DOCUMENT).then(|| node.at(self.tree(node).parent(node.id)))
    }

    /// The first id after a node and all that is below it.
    #[inline]
    fn end(&self, node: Node) -> Id {
        if node.namespace == 0 { self.tree(node).end(node.id) } else { node.id + 1 }
    }

    fn sifted(&self) -> &Sifted {
        self.shared.map_or(&self.sifted, |shared| &shared.sifted)
    }

    fn variable(&self, slot: usize) -> Option<&'a Value> {
        let value = self.shared.and_then(|shared| shared.variables.get(&slot));
        if value.is_none() {
            let _ = self.meter.fail(StoreError::Unbound);
        }
        value
    }
}

fn address<T>(part: &T) -> usize {
    std::ptr::from_ref(part).addr()
}

/// Compiles a part of the plan just once, wherever it is used.
fn once<P, T: Clone>(
    known: &RefCell<FxHashMap<usize, T>>,
    part: &P,
    compile: impl FnOnce() -> T,
) -> T {
    let found = known.borrow().get(&address(part)).cloned();
    found.unwrap_or_else(|| {
        let compiled = compile();
        known.borrow_mut().insert(address(part), compiled.clone());
        compiled
    })
}

/// Remembers a value for the latest document. Evaluation visits one document after another.
struct PerDocument<T>(RefCell<Option<(u32, T)>>);

impl<T: Clone> PerDocument<T> {
    fn new() -> Self {
        Self(RefCell::new(None))
    }

    #[inline]
    fn get(&self, node: Node, compute: impl FnOnce() -> T) -> T {
        if let Some((document, value)) = &*self.0.borrow()
            && *document == node.document
        {
            return value.clone();
        }
        let value = compute();
        self.0.replace(Some((node.document, value.clone())));
        value
    }
}
