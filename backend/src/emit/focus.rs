//! Where an expression stands.

use xveil_rewriter::plan::NodeTest;

use crate::tree::{Form, Xq, call, empty, integer};

/// The context node, position and size.
#[derive(Clone, Debug)]
pub(crate) struct Focus {
    pub node: Xq,
    /// What the node is known to pass.
    pub known: NodeTest,
    /// The position and size, unless they are `position()` and `last()`.
    pub place: Option<(Xq, Xq)>,
}

impl Focus {
    /// Outside every predicate.
    pub fn top() -> Self {
        Self::on(&empty())
    }

    pub fn on(node: &Xq) -> Self {
        Self::knowing(node, NodeTest::Any)
    }

    /// In a predicate.
    pub fn context(known: NodeTest) -> Self {
        Self::knowing(&Form::Context.into(), known)
    }

    pub fn knowing(node: &Xq, known: NodeTest) -> Self {
        Self { node: node.clone(), known, place: None }
    }

    pub fn is_top(&self) -> bool {
        self.node.is_empty()
    }

    pub fn is_namespace(&self) -> bool {
        matches!(self.known, NodeTest::Namespace(_))
    }

    pub fn position(&self) -> Xq {
        self.place.as_ref().map_or_else(|| call("position", &[]), |(at, _)| at.clone())
    }

    pub fn last(&self) -> Xq {
        self.place.as_ref().map_or_else(|| call("last", &[]), |(_, size)| size.clone())
    }

    /// The node, or a namespace node's element.
    pub fn stored_node(&self) -> Xq {
        if self.is_namespace() { self.node.get(&integer(1)) } else { self.node.clone() }
    }

    pub fn root(&self) -> Xq {
        match self.known {
            NodeTest::Document => self.node.clone(),
            _ => self.stored_node().pipe("root"),
        }
    }
}

/// A node-set that a step starts from.
#[derive(Clone)]
pub(crate) struct Start {
    pub nodes: Xq,
    pub known: NodeTest,
    /// At most one node in each document.
    pub single: bool,
}

impl Start {
    pub fn at(focus: &Focus) -> Self {
        Self { nodes: focus.node.clone(), known: focus.known.clone(), single: true }
    }

    pub fn many(nodes: Xq, known: NodeTest) -> Self {
        Self { nodes, known, single: false }
    }
}
