//! The view of one document for one user (axioms 15 to 17).

use std::sync::Arc;

use xveil_xml::{Name, QName};

use super::{Error, Label, NodeId, Permissions, Tree};
use crate::{Identity, Indentation, Policy, Privilege, RESTRICTED};

/// What the view makes of a source node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Visibility {
    Hidden,
    Restricted,
    Readable,
}

#[derive(Debug)]
pub struct View {
    source: Arc<Tree>,
    permissions: Permissions,
    indentation: Indentation,
    /// By source node.
    visibility: Vec<Visibility>,
    tree: Arc<Tree>,
    /// By view node.
    pieces: Vec<Vec<NodeId>>,
}

impl View {
    pub fn new(policy: &Policy, identity: &Identity, source: &Arc<Tree>) -> Result<Self, Error> {
        let mut view = Self {
            source: Arc::clone(source),
            permissions: Permissions::new(policy, identity, source)?,
            indentation: policy.indentation,
            visibility: vec![Visibility::Hidden; source.nodes().len()],
            tree: Arc::clone(source),
            pieces: vec![vec![NodeId::DOCUMENT]],
        };
        // Axiom 15: the document node is in the view.
        view.visibility[NodeId::DOCUMENT.index()] = Visibility::Readable;
        let mut tree = Tree::start(source.path());
        view.fill(&mut tree, NodeId::DOCUMENT, NodeId::DOCUMENT);
        view.tree = tree.finish();
        Ok(view)
    }

    /// Copies what is shown below the source node `parent` to the view node `copy`.
    fn fill(&mut self, tree: &mut Tree, parent: NodeId, copy: NodeId) {
        let source = Arc::clone(&self.source);
        self.judge_below(parent);
        for node in source.below(parent) {
            let label = match self.visibility(node) {
                Visibility::Hidden => continue,
                Visibility::Readable => source.label(node).clone(),
                Visibility::Restricted => self.restricted_label(node, tree, copy),
            };
            let shown = tree.push(copy, label, source.code(node).cloned());
            self.pieces.resize(tree.nodes().len(), Vec::new());
            self.pieces[shown.index()].push(node);
            self.fill(tree, node, shown);
        }
    }

    /// Axioms 16 and 17, for a node whose parent is in the view.
    fn judge(&self, node: NodeId) -> Visibility {
        if self.permissions.holds(node, Privilege::Read) {
            Visibility::Readable
        } else if self.permissions.holds(node, Privilege::Position) {
            Visibility::Restricted
        } else {
            Visibility::Hidden
        }
    }

    fn judge_below(&mut self, parent: NodeId) {
        let source = Arc::clone(&self.source);
        for node in source.below(parent) {
            self.visibility[node.index()] = self.judge(node);
        }
        let children = source.children(parent);
        let has_content = children.iter().any(|&c| !self.is_indentation(c) && self.shows(c));
        for (at, &child) in children.iter().enumerate() {
            if self.is_indentation(child) {
                let mut later = children[at + 1..].iter().copied();
                let next = later.find(|&c| self.is_indentation(c) || self.shows(c));
                let shown = has_content && !next.is_some_and(|c| self.is_indentation(c));
                self.visibility[child.index()] =
                    if shown { Visibility::Readable } else { Visibility::Hidden };
            }
        }
    }

    fn restricted_label(&self, node: NodeId, tree: &Tree, view_parent: NodeId) -> Label {
        let restricted = RESTRICTED.to_owned();
        match self.source.label(node) {
            Label::Document => Label::Document,
            Label::Element(..) => {
                let mut bindings = Arc::unwrap_or_clone(tree.bindings(view_parent));
                let attributes = self.source.attributes(node).iter();
                let shown = attributes.filter(|&&id| self.judge(id) != Visibility::Hidden);
                for QName { prefix, name } in shown.filter_map(|&id| self.source.name(id)) {
                    bindings.insert(prefix.clone(), name.namespace.clone());
                }
                bindings.retain(|prefix, _| !matches!(prefix.as_str(), "" | "xml"));
                let name = QName { prefix: String::new(), name: Name::new("", restricted) };
                Label::Element(name, Arc::new(bindings))
            }
            Label::Attribute(name, _) => Label::Attribute(name.clone(), restricted),
            Label::Text(_) => Label::Text(restricted),
            Label::Comment(_) => Label::Comment(restricted),
            Label::Instruction(..) => Label::Instruction(restricted, String::new()),
        }
    }

    /// Whether the source node is whitespace that follows the layout instead of the rules.
    pub fn is_indentation(&self, node: NodeId) -> bool {
        let (Label::Text(text), Some(parent)) = (self.source.label(node), self.source.parent(node))
        else {
            return false;
        };
        self.indentation == Indentation::Layout
            && text.chars().all(|c| matches!(c, ' ' | '\t' | '\r' | '\n'))
            && text.contains('\n')
            && self.source.children(parent).len() > 1
    }

    pub fn visibility(&self, source_node: NodeId) -> Visibility {
        self.visibility[source_node.index()]
    }

    pub fn shows(&self, source_node: NodeId) -> bool {
        self.visibility(source_node) != Visibility::Hidden
    }

    /// A document whose root element is hidden does not exist for the user.
    pub fn exists(&self) -> bool {
        self.tree.root_element().is_some()
    }

    /// The view itself. A node keeps its number in the source; merged text has its first piece's.
    pub fn tree(&self) -> &Arc<Tree> {
        &self.tree
    }

    /// The source nodes that a view node stands for: several for merged text, else one.
    pub fn pieces(&self, view_node: NodeId) -> &[NodeId] {
        &self.pieces[view_node.index()]
    }

    pub fn source(&self) -> &Arc<Tree> {
        &self.source
    }

    pub fn permissions(&self) -> &Permissions {
        &self.permissions
    }
}
