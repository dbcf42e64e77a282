//! Which privileges a user holds on which source nodes (axiom 14).

use std::sync::Arc;

use super::{Context, Error, Label, NodeId, Tree};
use crate::{Effect, Identity, Policy, Privilege, Rule, Scope};

/// Whether the rule is about this user and the document at `path`.
pub fn applies(policy: &Policy, rule: &Rule, identity: &Identity, path: &str) -> bool {
    let subjects = policy.subjects.of(identity);
    rule.subjects.iter().any(|subject| subjects.contains(subject.as_str()))
        && rule.documents.as_ref().is_none_or(|glob| glob.matches(path))
}

/// The nodes that the rule's path and scope reach, in document order, whomever it [`applies`] to.
pub fn covered(rule: &Rule, context: &Context, source: &Arc<Tree>) -> Result<Vec<NodeId>, Error> {
    let mut nodes: Vec<NodeId> = Vec::new();
    for id in context.select(&rule.path, source)? {
        match rule.scope {
            Scope::Node => nodes.push(id),
            Scope::Subtree if nodes.last().is_some_and(|&last| id <= last) => {}
            Scope::Subtree => nodes.extend(source.subtree(id)),
        }
    }
    Ok(nodes)
}

/// For each node and privilege, the rule that decides. `create` and `drop` are decided on the root
/// element alone.
#[derive(Debug)]
pub struct Permissions {
    decisions: Vec<[Option<(usize, Effect)>; Privilege::ALL.len()]>,
}

impl Permissions {
    pub fn new(policy: &Policy, identity: &Identity, source: &Arc<Tree>) -> Result<Self, Error> {
        let context = Context::new(policy, identity);
        let mut decisions = vec![[None; Privilege::ALL.len()]; source.nodes().len()];
        // Rules come in rising priority, so the last to cover a node decides.
        for (index, rule) in policy.rules.iter().enumerate() {
            if applies(policy, rule, identity, source.path()) {
                for node in covered(rule, &context, source)? {
                    let is_root = source.parent(node) == Some(NodeId::DOCUMENT)
                        && matches!(source.label(node), Label::Element(..));
                    let fits = |privilege: &&Privilege| is_root || !privilege.is_on_documents();
                    for &privilege in rule.privileges.iter().filter(fits) {
                        decisions[node.index()][privilege as usize] = Some((index, rule.effect));
                    }
                }
            }
        }
        Ok(Self { decisions })
    }

    /// An index into [`Policy::rules`]. With none, the privilege is denied.
    pub fn deciding_rule(&self, node: NodeId, privilege: Privilege) -> Option<usize> {
        self.decisions[node.index()][privilege as usize].map(|(index, _)| index)
    }

    pub fn holds(&self, node: NodeId, privilege: Privilege) -> bool {
        matches!(self.decisions[node.index()][privilege as usize], Some((_, Effect::Accept)))
    }
}
