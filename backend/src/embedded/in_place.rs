//! The embedded store's views as trees for XQuery. Nothing is copied.

use std::borrow::Cow;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};

use xveil_policy::RESTRICTED;
use xveil_rewriter::Kind;
use xveil_rewriter::plan::Plan;
use xveil_store::{Part, StoreError, View, Wanted, Way};
use xveil_xml::TagName;
use xveil_xquery::model::{Binding, Id, NodeKind, Output, Test, Tree, Walk};
use xveil_xquery::{Error, Meter, Result};

use crate::BackendError;

/// In a test's memo: no stored node has the name.
const ABSENT: u64 = u64::MAX;
/// In a test's memo: it has no whole name, or one that masked elements take.
const UNNAMED: u64 = u64::MAX - 1;

/// One state of the store, whatever is written meanwhile, for one query on one thread.
pub struct InPlace {
    request: xveil_store::InPlace,
    /// Tells this query's name numbers from those that a test has kept for another.
    serial: usize,
}

/// A visible document. Its ids are the stored nodes'; merged text has its first piece's.
#[derive(Clone)]
pub struct StoredTree {
    view: View,
    serial: usize,
}

impl InPlace {
    pub fn new(request: xveil_store::InPlace) -> Self {
        // Odd, so that none is an address.
        static SERIALS: AtomicUsize = AtomicUsize::new(1);
        Self { request, serial: SERIALS.fetch_add(2, Ordering::Relaxed) }
    }

    /// The visible documents at the plan's path, with their paths and in their order. A query
    /// should keep the first tree that it gets for each.
    pub fn documents(&self, plan: &Plan, meter: &Meter) -> Result<Vec<(String, StoredTree)>> {
        let views = self.request.documents(plan).map_err(raise)?;
        settle(&self.request, meter)?;
        let tree = |view: View| (view.path().to_owned(), StoredTree { view, serial: self.serial });
        Ok(views.into_iter().map(tree).collect())
    }

    /// Must pass before anything that the query has found is used, its errors included.
    pub fn check(&self) -> Result<(), BackendError> {
        Ok(self.request.check()?)
    }
}

#[cold]
fn raise(error: StoreError) -> Error {
    let error = BackendError::from(error);
    Error::host(error.to_string()).with_payload(error)
}

/// Charges the store's work to the query.
#[inline]
fn settle(request: &xveil_store::InPlace, meter: &Meter) -> Result<()> {
    request.check().map_err(raise)?;
    meter.spend(request.new_steps() as usize)
}

impl StoredTree {
    pub fn view(&self) -> &View {
        &self.view
    }

    pub fn path(&self) -> &str {
        self.view.path()
    }

    #[inline]
    fn settled<T>(&self, value: T, meter: &Meter) -> Result<T> {
        settle(self.view.request(), meter).map(|()| value)
    }

    /// The number of the test's name, [`ABSENT`] or [`UNNAMED`].
    #[inline]
    fn name_number(&self, test: &Test) -> u64 {
        test.memo(self.serial, || {
            let (Some(namespace), Some(local)) = (&test.namespace, &test.local) else {
                return UNNAMED;
            };
            let is_attribute = match test.kind {
                Some(NodeKind::Attribute) => true,
                Some(NodeKind::Element) if (&**namespace, &**local) != ("", RESTRICTED) => false,
                _ => return UNNAMED,
            };
            let number = self.view.request().name_number(is_attribute, namespace, local);
            number.map_or(ABSENT, u64::from)
        })
    }

    fn look_up(
        &self,
        test: &Test,
        meter: &Meter,
        find: impl FnOnce(u32) -> Option<Vec<Id>>,
    ) -> Result<Option<Vec<Id>>> {
        let found = match self.name_number(test) {
            ABSENT => Some(Vec::new()),
            UNNAMED => None,
            number => find(number as u32),
        };
        self.settled(found, meter)
    }
}

impl Tree for StoredTree {
    fn kind(&self, id: Id) -> NodeKind {
        match self.view.kind(id) {
            Kind::Document => NodeKind::Document,
            Kind::Element => NodeKind::Element,
            Kind::Attribute => NodeKind::Attribute,
            Kind::Text => NodeKind::Text,
            Kind::Comment => NodeKind::Comment,
            Kind::Instruction => NodeKind::Instruction,
            Kind::Namespace => NodeKind::Namespace,
        }
    }

    fn parent(&self, id: Id) -> Option<Id> {
        self.view.parent(id)
    }

    fn name(&self, id: Id) -> TagName<'_> {
        self.view.name(id)
    }

    fn string_value(&self, id: Id, meter: &Meter) -> Result<Cow<'_, str>> {
        self.settled(self.view.string_value(id), meter)
    }

    fn namespaces(&self, id: Id, meter: &Meter) -> Result<Vec<Binding<'_>>> {
        self.settled(self.view.bindings(id), meter)
    }

    fn walk(
        &self,
        from: Id,
        walk: Walk,
        test: &Test,
        meter: &Meter,
        visit: &mut dyn FnMut(Id) -> ControlFlow<()>,
    ) -> Result<()> {
        let way = match walk {
            Walk::Children => Way::Children,
            Walk::Attributes => Way::Attributes,
            Walk::Descendants => Way::Descendants,
            Walk::FollowingSiblings => Way::FollowingSiblings,
            Walk::PrecedingSiblings => Way::PrecedingSiblings,
        };
        match self.name_number(test) {
            _ if test.kind == Some(NodeKind::Attribute) && walk != Walk::Attributes => {}
            ABSENT => {}
            UNNAMED => {
                let is_element = test.kind == Some(NodeKind::Element);
                let wanted = if is_element { Wanted::Elements } else { Wanted::Any };
                self.view.walk(from, way, wanted, |id| {
                    let passes = test.passes(self.kind(id), || self.name(id));
                    if passes { visit(id) } else { ControlFlow::Continue(()) }
                });
            }
            number => self.view.walk(from, way, Wanted::Named(number as u32), visit),
        }
        self.settled((), meter)
    }

    fn write(&self, id: Id, meter: &Meter, out: &mut dyn Output) -> Result<()> {
        let mut written = Ok(());
        self.view.write(id, |part| {
            written = match part {
                Part::Start(name, changed) => out.start(name, changed),
                Part::Attribute(name, value) => out.attribute(name, value),
                Part::End => out.end(),
                Part::Text(text) => out.text(text),
                Part::Comment(text) => out.comment(text),
                Part::Instruction(target, data) => out.instruction(target, data),
            };
            if written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        self.settled(written, meter)?
    }

    fn find(&self, below: Id, test: &Test, value: &str, meter: &Meter) -> Result<Option<Vec<Id>>> {
        self.look_up(test, meter, |name| self.view.find(below, name, value))
    }

    fn find_text(
        &self,
        below: Id,
        element: &Test,
        value: &str,
        meter: &Meter,
    ) -> Result<Option<Vec<Id>>> {
        self.look_up(element, meter, |name| self.view.find_text(below, name, value))
    }
}
