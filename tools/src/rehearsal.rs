//! A user's views before and after a write, and which node became which.

use std::sync::Arc;

use miette::{IntoDiagnostic, Result, miette};
use xveil_policy::reference::{self, NodeId, Tree, View, Visibility};
use xveil_policy::{Identity, Policy};

use crate::alignment::align;
use crate::nodes::{kind, own_value};

pub struct Rehearsal<'a> {
    pub before: &'a View,
    pub after: View,
    /// By old node. An update on the reference needs none: it keeps the nodes' numbers.
    partners: Option<Vec<Option<NodeId>>>,
}

impl<'a> Rehearsal<'a> {
    /// Runs an update on the reference. `modifications` must be a request that the rewriter accepts.
    pub fn new(
        policy: &Policy,
        identity: &Identity,
        before: &'a View,
        modifications: &str,
    ) -> Result<Self> {
        let sources = [Arc::clone(before.source())];
        let (sources, _) =
            reference::update(policy, identity, &sources, modifications).into_diagnostic()?;
        let source = sources.first().ok_or_else(|| miette!("the document is gone"))?;
        let after = View::new(policy, identity, source).into_diagnostic()?;
        Ok(Self { before, after, partners: None })
    }

    /// For a write that was made elsewhere.
    pub fn ending_in(before: &'a View, after: View) -> Self {
        Self { before, partners: Some(align(before.source(), after.source())), after }
    }

    /// What a stored node has become.
    pub fn counterpart(&self, node: NodeId) -> Option<NodeId> {
        match &self.partners {
            Some(partners) => partners[node.index()],
            None => with_its_number(self.before.source(), node, self.after.source()),
        }
    }

    /// The stored nodes that the user now sees more of, as they were and as they are.
    pub fn uncovered(&self) -> Vec<(NodeId, NodeId)> {
        let (old, new) = (self.before.source(), self.after.source());
        let uncovered = |node: NodeId| {
            let was = self.before.visibility(node);
            if was == Visibility::Readable || self.before.is_indentation(node) {
                return None;
            }
            let next = self.counterpart(node)?;
            let is = self.after.visibility(next);
            // New content can take the number of a removed node, and text can grow by merging.
            let values = own_value(old.label(node)).zip(own_value(new.label(next)));
            let is_stored = old.name(node) == new.name(next)
                && values.is_none_or(|(stored, now)| now.contains(stored));
            (is_stored && is != was && is != Visibility::Hidden).then_some((node, next))
        };
        old.nodes().filter_map(uncovered).collect()
    }
}

fn with_its_number(tree: &Tree, node: NodeId, other: &Tree) -> Option<NodeId> {
    let Some(number) = tree.number(node) else { return Some(NodeId::DOCUMENT) };
    let parent_number = |tree: &Tree, node| tree.number(tree.parent(node)?);
    other.find(&number).filter(|&found| {
        kind(tree.label(node)) == kind(other.label(found))
            && parent_number(tree, node) == parent_number(other, found)
    })
}
