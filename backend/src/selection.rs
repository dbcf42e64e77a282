//! What an XQuery asks of a database: nodes of the view, each with its place in its document.

use std::sync::Arc;

use xveil_rewriter::plan::Plan;
use xveil_rewriter::{Answer, Item};
use xveil_xml::QName;

#[derive(Clone, Debug)]
pub struct Selection {
    /// Gives a string, number or boolean, or else only documents, elements and attributes.
    pub plan: Arc<Plan>,
    pub extent: Extent,
}

/// How much of a selected document or element is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    /// An element's name and bindings, as an empty element; of a document, nothing but its path.
    Bare,
    /// With its attributes and all that is below it.
    Whole,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Selected {
    /// No document at the plan's path is visible.
    Missing,
    Scalar(Answer),
    /// In any order.
    Nodes(Vec<Placed>),
}

/// A node of the view, and where it stands.
#[derive(Clone, Debug, PartialEq)]
pub struct Placed {
    /// The path of its document.
    pub document: Arc<str>,
    /// The elements above it, from the root element down. An attribute's last is its owner.
    pub ancestors: Arc<[Ancestor]>,
    /// Of no meaning for a document.
    pub rank: Rank,
    pub item: Item,
}

/// An element as the view labels it.
#[derive(Clone, Debug, PartialEq)]
pub struct Ancestor {
    pub rank: Rank,
    pub name: QName,
    /// All its in-scope prefixes but `xml`, with their namespaces. The default one's is empty.
    pub bindings: Vec<(String, String)>,
}

/// Tells apart and orders the child elements of one node, or the attributes of one element, in
/// all the selections of one reply. It has gaps for hidden nodes, so no client may learn it.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank(pub Box<[u64]>);
