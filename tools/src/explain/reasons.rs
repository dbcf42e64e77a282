//! Works out why a user holds or lacks each privilege on a node.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use miette::{IntoDiagnostic, Result};
use serde::Serialize;
use xveil_policy::reference::{Context, NodeId, View, Visibility};
use xveil_policy::{Identity, Policy, Privilege, Rule, Scope};

use crate::citation::Citation;
use crate::engine::Engine;
use crate::input::Sample;
use crate::nodes::{self, hidden_ancestor, lineage, locate};

#[derive(Serialize)]
pub struct Explanation {
    pub path: String,
    pub kind: &'static str,
    pub value: Option<String>,
    pub visibility: &'static str,
    pub summary: String,
    pub hidden_ancestor: Option<HiddenAncestor>,
    pub privileges: Vec<Decision>,
}

#[derive(Serialize)]
pub struct HiddenAncestor {
    path: String,
    /// The rule that denies reading it, if it is not hidden by default.
    rule: Option<Citation>,
}

#[derive(Serialize)]
pub struct Decision {
    pub privilege: &'static str,
    pub granted: bool,
    pub rule: Option<Citation>,
    /// From the user to the rule's subject.
    pub role_path: Vec<String>,
    /// The ancestor that the rule's path selects, when only its scope covers this node.
    pub inherited_from: Option<String>,
    /// In falling priority.
    pub outranked: Vec<Citation>,
}

/// One user's view of one document, with the reasons for it.
pub struct Explainer {
    policy: Arc<Policy>,
    identity: Identity,
    pub view: View,
    /// The indexes of the user's rules in falling priority, with the nodes that their paths select.
    selections: Vec<(usize, Citation, Vec<NodeId>)>,
}

impl Explainer {
    pub fn new(engine: &Engine, identity: &Identity, sample: &Sample) -> Result<Self> {
        let (policy, view) = (Arc::clone(&engine.policy), engine.view(identity, sample)?);
        let context = Context::new(&policy, identity);
        let mut selections = Vec::new();
        for index in engine.rules_for(identity, sample).into_iter().rev() {
            let selected = context.select(&policy.rules[index].path, &sample.tree);
            selections.push((index, Citation::new(&policy, index), selected.into_diagnostic()?));
        }
        Ok(Self { policy, identity: identity.clone(), view, selections })
    }

    pub fn explain(&self, node: NodeId) -> Explanation {
        let tree = self.view.source();
        let hidden_ancestor = hidden_ancestor(&self.view, node).map(|outer| HiddenAncestor {
            path: locate(&self.policy, tree, outer),
            rule: self.decide(outer, Privilege::Read).rule,
        });
        Explanation {
            path: locate(&self.policy, tree, node),
            kind: nodes::kind(tree.label(node)),
            value: nodes::own_value(tree.label(node)).map(str::to_owned),
            visibility: nodes::visibility_name(self.view.visibility(node)),
            summary: self.summary(node, hidden_ancestor.as_ref()),
            hidden_ancestor,
            privileges: (Privilege::ALL.into_iter())
                .filter(|privilege| {
                    !privilege.is_on_documents() || tree.root_element() == Some(node)
                })
                .map(|privilege| self.decide(node, privilege))
                .collect(),
        }
    }

    fn summary(&self, node: NodeId, ancestor: Option<&HiddenAncestor>) -> String {
        match (ancestor, self.view.visibility(node)) {
            (Some(HiddenAncestor { path, rule: Some(rule) }), _) => {
                format!("Hidden with its ancestor {path}, which {rule} hides.")
            }
            (Some(HiddenAncestor { path, rule: None }), _) => {
                format!("Hidden with its ancestor {path}, which no rule shows.")
            }
            _ if !self.view.exists() => {
                "The root element is hidden, so the document does not exist for this user.".into()
            }
            _ if node == NodeId::DOCUMENT => "The document node is in every view.".into(),
            (_, visibility) if self.view.is_indentation(node) => format!(
                "Indentation, {}: rules do not decide whether it is read.",
                match visibility {
                    Visibility::Hidden => "hidden since it indents only hidden nodes",
                    _ => "shown as it is",
                }
            ),
            (_, Visibility::Readable) => "In the view as it is.".into(),
            (_, Visibility::Restricted) => {
                "In the view as RESTRICTED: position without read.".into()
            }
            (_, Visibility::Hidden) => "Hidden: neither read nor position.".into(),
        }
    }

    pub fn decide(&self, node: NodeId, privilege: Privilege) -> Decision {
        let tree = self.view.source();
        let mut covering = self.selections.iter().filter_map(|(index, citation, selected)| {
            let rule = &self.policy.rules[*index];
            let reach = if rule.scope == Scope::Subtree { usize::MAX } else { 1 };
            let anchor =
                lineage(tree, node).take(reach).find(|n| selected.binary_search(n).is_ok())?;
            rule.privileges.contains(&privilege).then_some((rule, citation, anchor))
        });
        let deciding = covering.next();
        Decision {
            privilege: privilege.name(),
            granted: self.view.permissions().holds(node, privilege),
            rule: deciding.map(|(_, citation, _)| citation.clone()),
            role_path: deciding.map(|(rule, ..)| self.role_path(rule)).unwrap_or_default(),
            inherited_from: deciding
                .filter(|&(.., anchor)| anchor != node)
                .map(|(.., anchor)| locate(&self.policy, tree, anchor)),
            outranked: covering.map(|(_, citation, _)| citation.clone()).collect(),
        }
    }

    /// A shortest way from the user to one of the rule's subjects.
    fn role_path(&self, rule: &Rule) -> Vec<String> {
        let Identity { name, roles, .. } = &self.identity;
        let mut paths = VecDeque::from([vec![name.clone()]]);
        paths.extend(roles.iter().map(|role| vec![name.clone(), role.clone()]));
        let mut seen = BTreeSet::new();
        while let Some(path) = paths.pop_front() {
            let Some(last) = path.last() else { continue };
            if rule.subjects.contains(last) {
                return path;
            }
            let parents = self.policy.subjects.parents.get(last).into_iter().flatten();
            for parent in parents.filter(|parent| seen.insert(*parent)) {
                paths.push_back([&path[..], std::slice::from_ref(parent)].concat());
            }
        }
        Vec::new()
    }
}
