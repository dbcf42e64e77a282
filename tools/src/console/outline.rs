//! A document and a view of it, in the compact forms that the page lays out.

use serde::Serialize;
use xveil_policy::reference::{Label, NodeId, Tree, View, Visibility};

use crate::nodes::{kind, own_value};
use crate::terminal::shortened;

/// More than fits on a row. An explanation has the whole value.
const LONGEST_VALUE: usize = 200;

/// Kind, parent, name and value. An element's value is its namespace declarations.
#[derive(Serialize)]
pub struct Node(&'static str, usize, String, String);

/// In document order: a node's place in the list is its id.
pub fn nodes(tree: &Tree) -> Vec<Node> {
    let node = |id| {
        let (label, parent) = (tree.label(id), tree.parent(id).unwrap_or(NodeId::DOCUMENT));
        let name = match label {
            Label::Instruction(target, _) => target.clone(),
            _ => tree.name(id).map(ToString::to_string).unwrap_or_default(),
        };
        let value = match label {
            Label::Element(..) => declarations(tree, id, parent),
            Label::Attribute(_, value) => value.clone(),
            _ => own_value(label).unwrap_or_default().trim().to_owned(),
        };
        Node(kind(label), parent.index(), name, shortened(&value, LONGEST_VALUE))
    };
    tree.nodes().map(node).collect()
}

fn declarations(tree: &Tree, element: NodeId, parent: NodeId) -> String {
    let (own, outer) = (tree.bindings(element), tree.bindings(parent));
    let undone =
        (outer.contains_key("") && !own.contains_key("")).then(|| " xmlns=\"\"".to_owned());
    let new = own.iter().filter(|&(prefix, uri)| outer.get(prefix) != Some(uri));
    let colon = |prefix: &str| if prefix.is_empty() { "" } else { ":" };
    undone
        .into_iter()
        .chain(new.map(|(p, uri)| format!(" xmlns{}{p}=\"{uri}\"", colon(p))))
        .collect()
}

/// A letter for each node: `v`isible, `r`estricted, `h`idden or `i`ndentation.
pub fn marks(view: &View) -> String {
    let mark = |node| match view.visibility(node) {
        _ if view.is_indentation(node) => 'i',
        _ if !view.exists() => 'h',
        Visibility::Readable => 'v',
        Visibility::Restricted => 'r',
        Visibility::Hidden => 'h',
    };
    view.source().nodes().map(mark).collect()
}
