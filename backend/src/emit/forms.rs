//! How a database wants single things written. The defaults are standard XQuery.

use xveil_rewriter::DocumentPath;
use xveil_rewriter::plan::{Axis, NodeTest};

use crate::reply::ReplyForm;
use crate::tree::{Form, Library, Operator, Pass, Test, Xq, integer};

/// The functions that every product's [`Library`] begins with.
pub(crate) const COMMON_FUNCTIONS: &str = include_str!("functions.xq");

/// The databases count in 32 bits.
pub(crate) const MOST_ITEMS: usize = 1 << 29;

#[derive(Clone, Copy)]
pub(crate) enum Sort {
    Number,
    Boolean,
    String,
    Nodes,
}

/// Statistics from which a database counts the nodes on a path of names, whatever its size.
pub(crate) struct Summary {
    /// All the documents that they cover.
    pub documents: Xq,
    /// A condition: whether the database would count from them.
    pub is_usable: Xq,
}

pub(crate) trait Forms: Sync {
    fn library(&self) -> &'static Library;

    /// What rewrites the finished tree.
    fn passes(&self) -> &'static [Pass];

    /// The start of the prolog.
    fn settings(&self) -> &'static str {
        ""
    }

    /// Whether a request's values travel as external variables.
    fn takes_constants(&self) -> bool {
        false
    }

    fn reply_form(&self) -> ReplyForm {
        ReplyForm::default()
    }

    /// Whether it can write a name with a prefix that stands for another namespace there.
    fn confuses_prefixes(&self) -> bool {
        false
    }

    /// Whether its parser fails on this local name.
    fn is_keyword(&self, _name: &str) -> bool {
        false
    }

    /// The XML documents at or below `path`. `text` writes a string that differs between requests.
    fn documents(&self, path: &DocumentPath, text: &mut dyn FnMut(&str) -> Xq) -> Xq;

    /// A document that is not stored.
    fn sample(&self, xml: &str) -> Xq;

    /// Makes `reply` from one state of the stored documents.
    fn isolated(&self, _stored: &Xq, reply: Xq) -> Xq {
        reply
    }

    /// `reply`, or an error if steps by name cannot be trusted on the stored documents.
    fn if_intact(&self, _stored: &Xq, reply: Xq) -> Xq {
        reply
    }

    /// All qualified names in the path's database, with spaces between them, if that is cheap.
    fn stored_names(&self, _: &DocumentPath) -> Option<Xq> {
        None
    }

    fn summary(&self, _: &DocumentPath) -> Option<Summary> {
        None
    }

    /// The value, hidden from the optimizer.
    fn opaque(&self, _: Sort, value: Xq) -> Xq {
        value
    }

    /// The number, fit to be compared.
    fn comparable(&self, number: Xq) -> Xq {
        number
    }

    fn exists(&self, nodes: &Xq) -> Xq {
        nodes.pipe("exists")
    }

    /// Of two or more node-sets, whose nodes all pass `known`.
    fn union(&self, parts: Vec<Xq>, _known: &NodeTest) -> Xq {
        Form::Operation(Operator::Union, parts).into()
    }

    /// Whether nodes are filtered by predicates. If not, they are by loops.
    fn has_predicates(&self) -> bool {
        true
    }

    /// `items[condition]`
    fn predicate(&self, items: &Xq, _known: &NodeTest, condition: &Xq) -> Xq {
        items.filter(condition)
    }

    /// Whether it stops at the wanted position on this axis, rather than walking it whole.
    fn stops_early(&self, axis: Axis) -> bool {
        !axis.runs_backwards()
    }

    /// Whether the node passes a kind test, which is that of `kind`.
    fn is_of_kind(&self, node: &Xq, test: Test, _kind: &NodeTest) -> Xq {
        Form::InstanceOf(node.clone(), test).into()
    }

    /// An instruction's target.
    fn target(&self, instruction: &Xq) -> Xq;

    fn stored_value(&self, node: &Xq, _known: &NodeTest) -> Xq {
        node.pipe("string")
    }

    /// Text that is stored in pieces side by side is stood for by the first.
    fn children(&self, parent: &Xq) -> Xq {
        parent.then(&Form::Step(Axis::Child, Test::NODE).into())
    }

    /// Of [`Self::children`], the one after the node.
    fn next_sibling(&self, node: &Xq) -> Xq {
        let siblings = Xq::from(Form::Step(Axis::FollowingSibling, Test::NODE));
        node.then(&siblings.filter(&integer(1)))
    }

    /// All the stored nodes that one of [`Self::children`] stands for.
    fn stored_pieces(&self, node: &Xq) -> Xq {
        node.clone()
    }

    /// Orders siblings: numbers with slashes between them, perhaps after the parent's and a dot.
    fn rank(&self, node: &Xq) -> Xq;

    /// When an element must be sent inside another to be written rightly, and that other one.
    fn wrapper(&self, _element: &Xq) -> Option<(Xq, Xq)> {
        None
    }
}
