//! The state of a request that is being run, and the reading of its elements.

use std::collections::BTreeMap;
use std::sync::Arc;

use roxmltree::Node;
use xveil_xml::Name;

use super::content::Content;
use super::operation::Counts;
use crate::reference::{Context, Error, Value, View};
use crate::{Identity, Policy};

const XUPDATE: &str = "http://www.xmldb.org/xupdate";

pub(super) struct Session<'a> {
    pub policy: &'a Policy,
    pub identity: &'a Identity,
    pub most_nodes: usize,
    pub views: Vec<View>,
    pub counts: Counts,
}

/// The variables of a block. Their nodes hold on to the view that they were bound in.
#[derive(Clone)]
pub(super) struct Scope {
    pub context: Context,
    pub contents: BTreeMap<Name, Content>,
}

impl Session<'_> {
    /// With the prefixes in scope at `node`, over the policy's.
    pub fn evaluate(&self, node: Node<'_, '_>, xpath: &str, scope: &Scope) -> Result<Value, Error> {
        let mut context = scope.context.clone();
        let in_scope =
            node.namespaces().filter_map(|ns| Some((ns.name()?.into(), ns.uri().into())));
        context.namespaces.extend(in_scope);
        let existing = self.views.iter().filter(|view| view.exists());
        context.evaluate(xpath, &existing.map(|view| Arc::clone(view.tree())).collect::<Vec<_>>())
    }
}

/// The local name of an element in XUpdate's namespace.
pub(super) fn instruction_name<'a>(node: Node<'a, '_>) -> Option<&'a str> {
    (node.tag_name().namespace() == Some(XUPDATE)).then(|| node.tag_name().name())
}

pub(super) fn required<'a>(node: Node<'a, '_>, attribute: &str) -> Result<&'a str, Error> {
    node.attribute(attribute)
        .ok_or_else(|| Error(format!("`{}` needs `{attribute}`", node.tag_name().name())))
}
