//! Ways to name a node to a person.

use std::collections::HashMap;

use xveil_policy::Policy;
use xveil_policy::reference::{Label, NodeId, Tree, View, Visibility};
use xveil_xml::{QName, XML_NAMESPACE};

/// From the parent up to the document node.
pub fn ancestors(tree: &Tree, node: NodeId) -> impl Iterator<Item = NodeId> {
    lineage(tree, node).skip(1)
}

/// The node, then its ancestors.
pub fn lineage(tree: &Tree, node: NodeId) -> impl Iterator<Item = NodeId> {
    std::iter::successors(Some(node), |&inner| tree.parent(inner))
}

pub fn is_element(tree: &Tree, node: NodeId) -> bool {
    matches!(tree.label(node), Label::Element(..))
}

pub fn is_readable(view: &View, node: NodeId) -> bool {
    view.visibility(node) == Visibility::Readable
}

/// The outermost ancestor that is not in the view.
pub fn hidden_ancestor(view: &View, node: NodeId) -> Option<NodeId> {
    ancestors(view.source(), node).take_while(|&outer| !view.shows(outer)).last()
}

/// The first node of a subtree that the user may not read.
pub fn unreadable_within(view: &View, node: NodeId) -> Option<NodeId> {
    view.source()
        .subtree(node)
        .find(|&inner| !is_readable(view, inner) && !view.is_indentation(inner))
}

/// The view node that stands for a source node.
pub fn in_view(view: &View, node: NodeId) -> Option<NodeId> {
    let tree = view.tree();
    let Some(number) = view.source().number(node) else { return Some(NodeId::DOCUMENT) };
    let merged = || {
        let parent = in_view(view, view.source().parent(node)?)?;
        tree.below(parent).find(|&shown| view.pieces(shown).contains(&node))
    };
    view.shows(node).then(|| tree.find(&number).or_else(merged))?
}

pub fn kind(label: &Label) -> &'static str {
    match label {
        Label::Document => "document",
        Label::Element(..) => "element",
        Label::Attribute(..) => "attribute",
        Label::Text(_) => "text",
        Label::Comment(_) => "comment",
        Label::Instruction(..) => "processing-instruction",
    }
}

/// The value of a node that has no children.
pub fn own_value(label: &Label) -> Option<&str> {
    match label {
        Label::Document | Label::Element(..) => None,
        Label::Attribute(_, value)
        | Label::Text(value)
        | Label::Comment(value)
        | Label::Instruction(_, value) => Some(value),
    }
}

pub fn visibility_name(visibility: Visibility) -> &'static str {
    match visibility {
        Visibility::Hidden => "hidden",
        Visibility::Restricted => "restricted",
        Visibility::Readable => "readable",
    }
}

/// The name with the policy's prefix for its namespace, if there is one.
pub fn policy_name(policy: &Policy, QName { name, .. }: &QName) -> Option<String> {
    match name.namespace.as_str() {
        "" => Some(name.local.clone()),
        XML_NAMESPACE => Some(format!("xml:{}", name.local)),
        namespace => (policy.namespaces.iter().find(|(_, uri)| *uri == namespace))
            .map(|(prefix, _)| format!("{prefix}:{}", name.local)),
    }
}

/// The step from a node's parent to it and to the siblings that are like it.
pub fn step(policy: &Policy, label: &Label) -> String {
    let test = |name: &QName| {
        policy_name(policy, name)
            .unwrap_or_else(|| format!("*[local-name()='{}']", name.name.local))
    };
    match label {
        Label::Document => String::new(),
        Label::Element(name, _) => test(name),
        Label::Attribute(name, _) => format!("@{}", test(name)),
        other => format!("{}()", kind(other)),
    }
}

/// An XPath that selects just this node, with the policy's prefixes.
pub fn locate(policy: &Policy, tree: &Tree, node: NodeId) -> String {
    let mut steps: Vec<String> = (lineage(tree, node).zip(ancestors(tree, node)))
        .map(|(inner, parent)| {
            let own = step(policy, tree.label(inner));
            let by_local_name = own.contains('*');
            let selects = |other: &NodeId| {
                let (a, b) =
                    (tree.name(inner).map(|n| &n.name), tree.name(*other).map(|n| &n.name));
                kind(tree.label(inner)) == kind(tree.label(*other))
                    && (a == b || by_local_name && a.map(|n| &n.local) == b.map(|n| &n.local))
            };
            let alike: Vec<NodeId> = tree.below(parent).filter(selects).collect();
            match alike.iter().position(|&other| other == inner) {
                Some(before) if alike.len() > 1 => format!("{own}[{}]", before + 1),
                _ => own,
            }
        })
        .collect();
    steps.reverse();
    format!("/{}", steps.join("/"))
}

/// Each node's path without positions, which groups the nodes that play the same part.
pub struct Shapes {
    by_node: Vec<usize>,
    paths: Vec<String>,
}

impl Shapes {
    pub fn new(policy: &Policy, tree: &Tree) -> Self {
        let mut shapes = Self { by_node: vec![0], paths: vec![String::new()] };
        let mut known = HashMap::new();
        for (node, parent) in tree.nodes().filter_map(|node| Some((node, tree.parent(node)?))) {
            let key = (shapes.by_node[parent.index()], step(policy, tree.label(node)));
            let shape = *known.entry(key).or_insert_with_key(|(outer, step)| {
                shapes.paths.push(format!("{}/{step}", shapes.paths[*outer]));
                shapes.paths.len() - 1
            });
            shapes.by_node.push(shape);
        }
        shapes.paths[0].push('/');
        shapes
    }

    pub fn of(&self, node: NodeId) -> &str {
        &self.paths[self.by_node[node.index()]]
    }
}
