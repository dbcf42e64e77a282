//! Nodes as the view shows them: labels, merged text, string values and namespace nodes.

use std::borrow::Cow;

use xveil_policy::RESTRICTED;
use xveil_rewriter::plan::Reading;
use xveil_xml::XML_NAMESPACE;

use super::verdict::Verdict;
use super::{Check, Node, Run, Sink, Text};
use crate::budget::{Flow, GO};
use crate::tree::{Binding, Id, Kind, Label, Look, Looks, Output, Walker};

/// Marks a namespace node that is numbered among the bindings of an element that is not readable.
const OF_RESTRICTED: u32 = 1 << 31;

/// Room for this many bytes spares most joined values a second allocation.
const SHORT_TEXT: usize = 128;

/// A compiled [`Reading`].
pub(super) enum Reader<'a> {
    Source,
    Masked(Check<'a>),
    SourceIfLeaf,
    View,
}

impl<'a> Reader<'a> {
    pub fn new(reading: &'a Reading) -> Self {
        match reading {
            Reading::Source => Self::Source,
            Reading::Masked(guard) => Self::Masked(Check::new(guard)),
            Reading::SourceIfLeaf => Self::SourceIfLeaf,
            Reading::View => Self::View,
        }
    }

    #[inline]
    pub fn value(&self, run: &Run<'a>, node: Node) -> Text<'a> {
        if node.namespace != 0 {
            return run.binding(node).1.into();
        }
        let tree = run.tree(node);
        match (self, tree.simple_value(node.id)) {
            (Self::Source | Self::SourceIfLeaf, Some(value)) => value.into(),
            (Self::Source, None) => run.text_below(node, |_| Look::Readable),
            (Self::Masked(check), Some(value)) => {
                if check.passes(run, node) { value } else { mask(tree.kind(node.id)) }.into()
            }
            _ => run.view_value(node),
        }
    }
}

fn mask(kind: Kind) -> &'static str {
    if kind == Kind::Instruction { "" } else { RESTRICTED }
}

impl<'a> Run<'a> {
    /// For a stored node whose parent is in the view.
    #[inline]
    pub fn shows(&self, node: Node) -> bool {
        match self.looks().get(self.tree(node).class(node.id)) {
            Some(look) => look != Look::Hidden,
            None => self.shown.passes(self, node),
        }
    }

    #[inline]
    pub(super) fn looks(&self) -> &Looks {
        self.looks.get_or_init(|| self.vocabulary.looks(self.setting.view()))
    }

    /// For a stored node whose parent is in the view.
    #[inline]
    pub(super) fn look(&self, node: Node) -> Look {
        self.look_in(node)(node.id)
    }

    /// Tells the look of any node in the document of `any`.
    #[inline]
    pub(super) fn look_in(&self, any: Node) -> impl Fn(Id) -> Look {
        let (tree, looks) = (self.tree(any), self.looks());
        move |id| looks.get(tree.class(id)).unwrap_or_else(|| self.open_look(any.at(id)))
    }

    /// Verdicts are wrong once the budget is spent, and must not show anything then.
    fn open_look(&self, node: Node) -> Look {
        let look = self.meter.uncounted(|| self.judge(node));
        if self.meter.has_failed() { Look::Hidden } else { look }
    }

    fn judge(&self, node: Node) -> Look {
        if self.kind(node) == Kind::Indentation && self.setting.view().layout {
            return if self.shows_indentation(node) { Look::Readable } else { Look::Hidden };
        }
        let (class, mut is_by_names) = (self.tree(node).class(node.id), true);
        let mut passes = |check: &Check<'a>| {
            let verdict = check.verdict(self, class);
            is_by_names &= matches!(verdict, Verdict::Known(_));
            verdict.holds(self, node)
        };
        let look = match passes(&self.shown) {
            false => Look::Hidden,
            true if passes(&self.readable) => Look::Readable,
            true => Look::Restricted,
        };
        if is_by_names && !self.meter.has_failed() {
            self.looks().set(class, look);
        }
        look
    }

    pub(super) fn shows_indentation(&self, node: Node) -> bool {
        let tree = self.tree(node);
        let is_indentation = |sibling: Node| tree.kind(sibling.id) == Kind::Indentation;
        match self.siblings_after(node).find(|&each| is_indentation(each) || self.shows(each)) {
            Some(next) => !is_indentation(next),
            None => {
                self.siblings_before(node).any(|each| !is_indentation(each) && self.shows(each))
            }
        }
    }

    pub(super) fn is_first_piece(&self, node: Node) -> bool {
        let before = self.siblings_before(node).find(|&sibling| self.shows(sibling));
        before.is_none_or(|sibling| !self.kind(sibling).is_text())
    }

    pub(super) fn siblings_before(&self, node: Node) -> impl Iterator<Item = Node> {
        let tree = self.tree(node);
        let ids = std::iter::successors(Some(node.id), |&id| tree.previous_sibling(id)).skip(1);
        ids.take_while(|_| self.meter.spend(1).is_continue()).map(move |id| node.at(id))
    }

    /// Of a text node. Any other gets none.
    fn siblings_after(&self, text: Node) -> impl Iterator<Item = Node> {
        let tree = self.tree(text);
        let end = if self.kind(text).is_text() { tree.end(tree.parent(text.id)) } else { 0 };
        let ids = tree.siblings(text.id + 1..end);
        ids.take_while(|_| self.meter.spend(1).is_continue()).map(move |id| text.at(id))
    }

    /// The stored nodes that a node of the view stands for.
    pub fn pieces(&self, first: Node) -> impl Iterator<Item = Node> {
        let tree = self.tree(first);
        let shown = self.siblings_after(first).filter(|&sibling| self.shows(sibling));
        [first].into_iter().chain(shown.take_while(|sibling| tree.kind(sibling.id).is_text()))
    }

    pub(super) fn view_value(&self, node: Node) -> Text<'a> {
        let (tree, kind) = (self.tree(node), self.kind(node));
        if kind.is_parent() {
            return self.text_below(node, self.look_in(node));
        }
        let mut value = Text::default();
        for piece in self.pieces(node) {
            let is_readable = self.look(piece) == Look::Readable;
            let _ = self
                .append(&mut value, if is_readable { tree.value(piece.id) } else { mask(kind) });
        }
        value
    }

    fn text_below(&self, top: Node, look: impl Fn(Id) -> Look) -> Text<'a> {
        let (tree, mut value) = (self.tree(top), Text::default());
        let (mut id, end) = (top.id + 1, tree.end(top.id));
        while id < end && self.meter.spend(1).is_continue() {
            let kind = tree.kind(id);
            if kind.is_text() {
                let _ = match look(id) {
                    Look::Hidden => GO,
                    Look::Restricted => self.append(&mut value, RESTRICTED),
                    Look::Readable => self.append(&mut value, tree.value(id)),
                };
            }
            let skips = kind == Kind::Element && look(id) == Look::Hidden;
            id = if skips { tree.end(id) } else { id + 1 };
        }
        value
    }

    /// Copies nothing while there is just one part.
    #[inline]
    pub(super) fn append(&self, whole: &mut Text<'a>, part: impl Into<Text<'a>>) -> Flow {
        let part = part.into();
        if whole.is_empty() {
            *whole = part;
            return GO;
        }
        if let Cow::Borrowed(first) = *whole {
            self.meter.hold(first.len())?;
            *whole =
                (String::with_capacity(SHORT_TEXT.max(first.len() + part.len())) + first).into();
        }
        self.meter.hold(part.len())?;
        whole.to_mut().push_str(&part);
        GO
    }

    /// The string value of a node of the view.
    pub fn value(&self, node: Node, reading: &'a Reading) -> Text<'a> {
        Reader::new(reading).value(self, node)
    }

    /// The stored label, which is empty for a node that has no name.
    pub fn label(&self, node: Node) -> Label<'a> {
        match node.namespace {
            0 => self.vocabulary.label(self.tree(node).class(node.id)),
            _ => Label::plain(self.binding(node).0),
        }
    }

    pub fn view_label(&self, node: Node, reading: &Reading) -> Label<'a> {
        let is_masked = matches!(self.kind(node), Kind::Element | Kind::Instruction)
            && *reading != Reading::Source
            && self.look(node) != Look::Readable;
        if is_masked { Label::plain(RESTRICTED) } else { self.label(node) }
    }

    /// Gives a stored node with all below it; of merged text, only this piece.
    pub fn write<O: Output>(
        &self,
        node: Node,
        reading: &Reading,
        out: &mut O,
        mut after_node: impl FnMut(&mut O) -> Flow,
    ) -> Flow {
        let after_node = |out: &mut O| {
            self.meter.spend(4)?;
            after_node(out)
        };
        if *reading == Reading::Source {
            self.walker(node, |_| Look::Readable).write(node.id, out, after_node)
        } else {
            self.walker(node, self.look_in(node)).write(node.id, out, after_node)
        }
    }

    fn walker<L>(&self, node: Node, look: L) -> Walker<'a, L> {
        Walker { tree: self.tree(node), vocabulary: self.vocabulary, look }
    }

    /// Those in scope of an element of the view, ordered by prefix and without `xml`.
    pub fn view_bindings(&self, element: Node) -> Vec<Binding<'a>> {
        let bindings = self.walker(element, self.look_in(element)).bindings(element.id);
        let _ = self.meter.spend(16 * (1 + bindings.len()));
        bindings
    }

    /// An element's namespace nodes, in order.
    pub(super) fn namespace_nodes(&self, element: Node, in_view: bool, sink: Sink) -> Flow {
        let is_restricted = in_view && !self.readable.passes(self, element);
        let first = if is_restricted { OF_RESTRICTED + 1 } else { 1 };
        let count = self.bindings(element, is_restricted).len() as u32;
        (first..first + count).try_for_each(|namespace| {
            self.meter.spend(1)?;
            sink(Node { namespace, ..element })
        })
    }

    pub(super) fn binding(&self, node: Node) -> Binding<'a> {
        let bindings = self.bindings(node, node.namespace & OF_RESTRICTED != 0);
        bindings.get((node.namespace & !OF_RESTRICTED) as usize - 1).copied().unwrap_or_default()
    }

    fn bindings(&self, element: Node, is_restricted: bool) -> Vec<Binding<'a>> {
        let look = |id| if is_restricted { self.look_in(element)(id) } else { Look::Readable };
        let mut bindings = self.walker(element, look).bindings(element.id);
        let _ = self.meter.spend(16 * (1 + bindings.len()));
        let place = bindings.partition_point(|&(prefix, _)| prefix < "xml");
        bindings.insert(place, ("xml", XML_NAMESPACE));
        bindings
    }
}
