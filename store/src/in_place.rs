//! Views that are read where they are stored, node by node, by an evaluator outside the store.
//!
//! A node is its stored id; merged text has its first piece's. A caller may pass only 0, the
//! document node, and ids that it was given.

use std::borrow::Cow;
use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;

use self_cell::self_cell;
use xveil_rewriter::plan::{Expr, Nodes, Plan, Reading, Setting};
use xveil_rewriter::{Answer, Item, Kind as NodeKind, Page};
use xveil_xml::{TagName, Writer};

use crate::StoreError;
use crate::budget::{Flow, GO, Meter, STOP};
use crate::eval::{Focus, Need, Node, Run, Wanted};
use crate::snapshot::Snapshot;
use crate::tree::{Binding, DOCUMENT, Id, Kind, Label, Output, Tree};

/// One request's way to the views of one state of the store. Once its budget is spent, the views
/// hide everything, so nothing read may be used before a later [`InPlace::check`] has passed.
#[derive(Clone)]
pub struct InPlace(Rc<Request>);

struct Request {
    snapshot: Arc<Snapshot>,
    meter: Meter,
    /// The steps that [`InPlace::new_steps`] has told.
    told: Cell<u64>,
}

self_cell!(
    /// The documents at one path, as one user sees them.
    struct Opened {
        owner: (InPlace, Setting),
        #[not_covariant]
        dependent: Run,
    }
);

/// One visible document.
#[derive(Clone)]
pub struct View {
    opened: Rc<Opened>,
    document: u32,
}

/// Where a walk leads.
#[derive(Clone, Copy, Debug)]
pub enum Way {
    /// Of an element.
    Attributes,
    /// Of a document or element, like `Descendants`.
    Children,
    Descendants,
    /// Of a child, like `PrecedingSiblings`.
    FollowingSiblings,
    /// The nearest first.
    PrecedingSiblings,
}

/// A part of a subtree, in document order.
#[derive(Clone, Copy, Debug)]
pub enum Part<'a> {
    /// With at least the bindings that differ from those of the parent given before.
    Start(TagName<'a>, &'a [Binding<'a>]),
    Attribute(TagName<'a>, &'a str),
    End,
    /// One text node may come in several parts.
    Text(&'a str),
    Comment(&'a str),
    Instruction(&'a str, &'a str),
}

impl InPlace {
    pub(crate) fn new(snapshot: Arc<Snapshot>, meter: Meter) -> Self {
        Self(Rc::new(Request { snapshot, meter, told: Cell::new(0) }))
    }

    /// The visible documents at the plan's path, in the order of their paths.
    pub fn documents(&self, plan: &Plan) -> Result<Vec<View>, StoreError> {
        let found = self.select(plan, &Nodes::Documents);
        match found {
            Err(StoreError::NotFound) => Ok(Vec::new()),
            found => Ok(found?.into_iter().map(|(view, _)| view).collect()),
        }
    }

    /// The nodes that a plan for a node-set gives, in document order.
    pub fn nodes(&self, plan: &Plan) -> Result<Vec<(View, Id)>, StoreError> {
        match plan.body() {
            Expr::Nodes(nodes, _) => self.select(plan, nodes),
            _ => self.select(plan, &Nodes::Empty),
        }
    }

    pub fn answer(&self, plan: &Plan) -> Result<Answer, StoreError> {
        self.start(plan)?.answer(plan.body(), Page::ALL)
    }

    fn start<'a>(&'a self, plan: &'a Plan) -> Result<Run<'a>, StoreError> {
        let run = Run::new(&self.0.snapshot, plan.setting(), &self.0.meter, None);
        run.admit().map(|()| run)
    }

    fn select(&self, plan: &Plan, nodes: &Nodes) -> Result<Vec<(View, Id)>, StoreError> {
        let found = self.0.meter.statement(|| {
            let run = self.start(plan)?;
            Ok(run.nodes(nodes, Need::ALL).collect(&run, &Focus::default()))
        })?;
        self.check()?;
        let owner = (self.clone(), plan.setting().clone());
        let opened = Rc::new(Opened::new(owner, |(this, setting)| {
            Run::new(&this.0.snapshot, setting, &this.0.meter, None)
        }));
        let in_view =
            |node: Node| (View { opened: Rc::clone(&opened), document: node.document }, node.id);
        Ok(found.into_iter().filter(|node| node.namespace == 0).map(in_view).collect())
    }

    /// What stands for the name of an element or attribute in all views of this request. `None` if
    /// no stored node has the name. Masked elements are not found by their `RESTRICTED`.
    pub fn name_number(&self, is_attribute: bool, namespace: &str, local: &str) -> Option<u32> {
        let kind = if is_attribute { Kind::Attribute } else { Kind::Element };
        self.0.snapshot.vocabulary.find_name(kind, namespace, local)
    }

    /// The work counted since the last call.
    #[inline]
    pub fn new_steps(&self) -> u64 {
        let used = self.0.meter.used();
        used - self.0.told.replace(used)
    }

    #[inline]
    pub fn check(&self) -> Result<(), StoreError> {
        self.0.meter.check()
    }
}

impl View {
    #[inline]
    pub fn request(&self) -> &InPlace {
        &self.opened.borrow_owner().0
    }

    pub fn path(&self) -> &str {
        self.opened.with_dependent(|_, run| &run.documents[self.document as usize].path)
    }

    #[inline]
    fn node(&self, id: Id) -> Node {
        Node { document: self.document, id, namespace: 0 }
    }

    #[inline]
    fn tree(&self) -> &Tree {
        self.opened.with_dependent(|_, run| run.tree(self.node(DOCUMENT)))
    }

    #[inline]
    pub fn kind(&self, id: Id) -> NodeKind {
        self.tree().kind(id).into()
    }

    #[inline]
    pub fn parent(&self, id: Id) -> Option<Id> {
        (id != DOCUMENT).then(|| self.tree().parent(id))
    }

    /// The node of this view that a node of the same document, `earlier` in the transaction, has
    /// become. `None` if it is gone or hidden.
    pub fn follow(&self, earlier: &Self, id: Id) -> Option<Id> {
        let [own, earlier] = [self, earlier].map(|view| {
            view.opened.with_dependent(|_, run| Arc::clone(&run.documents[view.document as usize]))
        });
        if Arc::ptr_eq(&own, &earlier) {
            return Some(id);
        }
        let mut id = own.follow(&earlier, id)?;
        let mut lineage = std::iter::successors(Some(id), |&id| self.parent(id));
        let is_shown =
            |id| id == DOCUMENT || self.opened.with_dependent(|_, run| run.shows(self.node(id)));
        lineage.all(is_shown).then_some(())?;
        if self.kind(id) == NodeKind::Text {
            // It may be a later piece of merged text now.
            let piece = id;
            self.walk(self.parent(piece)?, Way::Children, Wanted::Any, |child| {
                (child <= piece).then(|| id = child).map_or(STOP, |()| GO)
            });
        }
        Some(id)
    }

    /// Of an element or attribute, or an instruction's target. Else empty.
    #[inline]
    pub fn name(&self, id: Id) -> TagName<'_> {
        self.opened.with_dependent(|_, run| tag(run.view_label(self.node(id), &Reading::View)))
    }

    #[inline]
    pub fn string_value(&self, id: Id) -> Cow<'_, str> {
        self.opened.with_dependent(|_, run| run.string_value(self.node(id)))
    }

    /// Those in scope of an element, ordered by prefix and without `xml`.
    pub fn bindings(&self, element: Id) -> Vec<Binding<'_>> {
        self.opened.with_dependent(|_, run| run.view_bindings(self.node(element)))
    }

    /// Until `visit` breaks. It may use the view meanwhile.
    #[inline]
    pub fn walk(&self, from: Id, way: Way, wanted: Wanted, visit: impl FnMut(Id) -> Flow) {
        let from = self.node(from);
        let _ = self.opened.with_dependent(|_, run| match way {
            Way::Attributes => run.attributes(from, wanted, visit),
            Way::Children => run.children(from, wanted, visit),
            Way::Descendants => run.descendants(from, wanted, visit),
            Way::FollowingSiblings => run.following_siblings(from, wanted, visit),
            Way::PrecedingSiblings => run.preceding_siblings(from, wanted, visit),
        });
    }

    /// The nodes at or below `top` with this name and string value, in order, unless that would take
    /// a long walk. Whether it would does not depend on hidden values.
    pub fn find(&self, top: Id, name: u32, value: &str) -> Option<Vec<Id>> {
        self.opened.with_dependent(|_, run| run.find(self.node(top), name, value))
    }

    /// The same for the text nodes whose parent has the name.
    pub fn find_text(&self, top: Id, name: u32, value: &str) -> Option<Vec<Id>> {
        self.opened.with_dependent(|_, run| run.find_text(self.node(top), name, value))
    }

    /// Gives a document's children, or an element with all below it, until `take` breaks.
    pub fn write(&self, id: Id, take: impl FnMut(Part) -> Flow) {
        let mut parts = Parts { take, flow: GO };
        let _ = self.opened.with_dependent(|_, run| {
            run.write(self.node(id), &Reading::View, &mut parts, |parts| parts.flow)
        });
    }

    /// A node as an answer has it, after `bytes_before` of other items.
    pub fn item(&self, id: Id, bytes_before: usize) -> Result<Item, StoreError> {
        let item = self.opened.with_dependent(|_, run| {
            let item = || run.item(self.node(id), &Reading::View, bytes_before, &mut Writer::new());
            run.meter.scoped(item).continue_value()
        });
        self.request().check()?;
        item.ok_or(StoreError::TooLarge)
    }
}

#[inline]
fn tag(label: Label<'_>) -> TagName<'_> {
    let (prefix, local) = label.parts();
    TagName { prefix, namespace: label.namespace, local }
}

struct Parts<T> {
    take: T,
    flow: Flow,
}

impl<T: FnMut(Part) -> Flow> Parts<T> {
    #[inline]
    fn give(&mut self, part: Part) {
        if self.flow.is_continue() {
            self.flow = (self.take)(part);
        }
    }
}

impl<T: FnMut(Part) -> Flow> Output for Parts<T> {
    fn start(&mut self, label: Label, changed: &[Binding]) {
        self.give(Part::Start(tag(label), changed));
    }

    fn attribute(&mut self, label: Label, value: &str) {
        self.give(Part::Attribute(tag(label), value));
    }

    fn end(&mut self) {
        self.give(Part::End);
    }

    fn text(&mut self, text: &str) {
        self.give(Part::Text(text));
    }

    fn comment(&mut self, text: &str) {
        self.give(Part::Comment(text));
    }

    fn instruction(&mut self, target: &str, data: &str) {
        self.give(Part::Instruction(target, data));
    }
}
