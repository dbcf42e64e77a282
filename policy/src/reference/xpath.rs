//! XPath on trees, evaluated by `xpath-eval`.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::sync::Arc;

use xpath_eval::{EvaluationContext, ExpandedName, Expr, Node, NodeKind};
use xveil_xml::{Name, QName, XML_NAMESPACE};

use super::mend::{self, Hoisted, Mender};
use super::{Error, Label, NodeId, Tree};
use crate::{Identity, Policy, TODAY_VARIABLE, USER_VARIABLE};

/// An XPath value. Its node-sets are in document order, and documents in path order.
pub type Value = xpath_eval::Value<Selected>;

/// A node in a node-set.
#[derive(Clone, Debug)]
pub struct Selected {
    pub tree: Arc<Tree>,
    pub id: NodeId,
    /// For a namespace node: its place among those of the element `id`.
    pub namespace: Option<usize>,
}

impl Selected {
    /// A namespace node's prefix and namespace.
    pub fn binding(&self) -> Option<(String, String)> {
        binding(&self.tree, self.id, self.namespace?)
    }

    /// Also an instruction's target and a namespace node's prefix, as a local name.
    pub fn name(&self) -> Option<QName> {
        self.handle(&[]).name()
    }

    pub fn string_value(&self) -> String {
        self.handle(&[]).string_value()
    }

    fn handle<'a>(&'a self, id_attributes: &'a [Name]) -> Handle<'a> {
        Handle { tree: &self.tree, id: self.id, namespace: self.namespace, id_attributes }
    }
}

/// What an expression may refer to.
#[derive(Clone, Debug, Default)]
pub struct Context {
    pub namespaces: BTreeMap<String, String>,
    pub variables: BTreeMap<Name, Value>,
    pub id_attributes: Vec<Name>,
}

impl Context {
    /// The policy's prefixes, `$USER`, `$TODAY` and the identity's other variables.
    pub fn new(policy: &Policy, identity: &Identity) -> Self {
        let given = identity.variables.iter().map(|(name, value)| (name.as_str(), value));
        let today = identity.today.map(|day| day.to_string());
        // Of two with one name, the later stays.
        let today = today.iter().map(|day| (TODAY_VARIABLE, day));
        let variables = (today.chain(given).chain([(USER_VARIABLE, &identity.name)]))
            .map(|(name, value)| (Name::new("", name), Value::String(value.clone())))
            .collect();
        let (namespaces, id_attributes) = (policy.namespaces.clone(), policy.id_attributes.clone());
        Self { namespaces, variables, id_attributes }
    }

    /// Starts from the document nodes of all `documents`: sources, or views that exist.
    pub fn evaluate(&self, xpath: &str, documents: &[Arc<Tree>]) -> Result<Value, Error> {
        let mut expr = mend::parse(xpath)?;
        let mut mender = Mender {
            namespaces: &self.namespaces,
            variables: &self.variables,
            hoisted: Vec::new(),
        };
        mender.mend(&mut expr, true)?;

        let nowhere = Tree::start("").finish();
        let root = |tree| Handle {
            tree,
            id: NodeId::DOCUMENT,
            namespace: None,
            id_attributes: &self.id_attributes,
        };
        let mut roots: Vec<Handle<'_>> = documents.iter().map(root).collect();
        roots.sort_by(|a, b| a.document_order(*b));
        let mut values = Vec::new();
        for hoisted in &mender.hoisted {
            let value = match hoisted {
                Hoisted::Documents => xpath_eval::Value::NodeSet(roots.clone()),
                Hoisted::Variable(value) => map_nodes(value, |n| n.handle(&self.id_attributes)),
                Hoisted::Once(expr) => self.run(expr, root(&nowhere), &values)?,
                Hoisted::InEachDocument(expr) => {
                    let mut all = Vec::new();
                    for &root in &roots {
                        all.extend(node_set(self.run(expr, root, &values)?)?);
                    }
                    xpath_eval::Value::NodeSet(all)
                }
            };
            values.push(value);
        }
        Ok(map_nodes(&self.run(&expr, root(&nowhere), &values)?, |node| Selected {
            tree: Arc::clone(node.tree),
            id: node.id,
            namespace: node.namespace,
        }))
    }

    /// The nodes that a path selects in one tree, but for namespace nodes.
    pub fn select(&self, xpath: &str, tree: &Arc<Tree>) -> Result<Vec<NodeId>, Error> {
        let nodes = node_set(self.evaluate(xpath, std::slice::from_ref(tree))?)?;
        Ok(nodes.iter().filter(|node| node.namespace.is_none()).map(|node| node.id).collect())
    }

    fn run<'a>(
        &self,
        expr: &Expr,
        node: Handle<'a>,
        hoisted: &[xpath_eval::Value<Handle<'a>>],
    ) -> Result<xpath_eval::Value<Handle<'a>>, Error> {
        let variables =
            |name: &xpath_eval::QName| hoisted.get(name.local.parse::<usize>().ok()?).cloned();
        let namespaces = |prefix: &str| mend::namespace(&self.namespaces, prefix).ok();
        let mut context = EvaluationContext::new(node);
        context.variables = Some(&variables);
        context.namespaces = Some(&namespaces);
        xpath_eval::evaluate(expr, &context).map_err(|error| Error(error.to_string()))
    }
}

pub(super) fn node_set<N>(value: xpath_eval::Value<N>) -> Result<Vec<N>, Error> {
    match value {
        xpath_eval::Value::NodeSet(nodes) => Ok(nodes),
        _ => Err(Error("the expression is not a node-set".to_owned())),
    }
}

fn map_nodes<'a, A, B>(
    value: &'a xpath_eval::Value<A>,
    convert: impl Fn(&'a A) -> B,
) -> xpath_eval::Value<B> {
    use xpath_eval::Value::{Boolean, NodeSet, Number, String};
    match value {
        NodeSet(nodes) => NodeSet(nodes.iter().map(convert).collect()),
        Boolean(truth) => Boolean(*truth),
        Number(number) => Number(*number),
        String(text) => String(text.clone()),
    }
}

/// An element's namespace nodes are ordered by prefix, `xml` among them.
fn binding(tree: &Tree, element: NodeId, place: usize) -> Option<(String, String)> {
    let mut bindings = Arc::unwrap_or_clone(tree.bindings(element));
    bindings.insert("xml".to_owned(), XML_NAMESPACE.to_owned());
    bindings.into_iter().nth(place)
}

/// A node as `xpath-eval` wants it.
#[derive(Clone, Copy)]
struct Handle<'a> {
    tree: &'a Arc<Tree>,
    id: NodeId,
    namespace: Option<usize>,
    id_attributes: &'a [Name],
}

impl<'a> Handle<'a> {
    fn to(self, ids: &'a [NodeId]) -> impl Iterator<Item = Self> + 'a {
        let ids = if self.namespace.is_some() { &[] } else { ids };
        ids.iter().map(move |&id| Self { id, ..self })
    }

    fn name(self) -> Option<QName> {
        let local = match (self.namespace, self.tree.label(self.id)) {
            (Some(place), _) => binding(self.tree, self.id, place)?.0,
            (None, Label::Instruction(target, _)) => target.clone(),
            (None, _) => return self.tree.name(self.id).cloned(),
        };
        (!local.is_empty()).then(|| QName { prefix: String::new(), name: Name::new("", local) })
    }
}

impl PartialEq for Handle<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.document_order(*other).is_eq()
    }
}

impl Eq for Handle<'_> {}

impl<'a> Node<'a> for Handle<'a> {
    fn kind(self) -> NodeKind {
        match self.tree.label(self.id) {
            _ if self.namespace.is_some() => NodeKind::Namespace,
            Label::Document => NodeKind::Root,
            Label::Element(..) => NodeKind::Element,
            Label::Attribute(..) => NodeKind::Attribute,
            Label::Text(_) => NodeKind::Text,
            Label::Comment(_) => NodeKind::Comment,
            Label::Instruction(..) => NodeKind::ProcessingInstruction,
        }
    }

    fn parent(self) -> Option<Self> {
        let id = if self.namespace.is_some() { self.id } else { self.tree.parent(self.id)? };
        Some(Self { id, namespace: None, ..self })
    }

    fn children(self) -> impl Iterator<Item = Self> + 'a {
        self.to(self.tree.children(self.id))
    }

    fn attributes(self) -> impl Iterator<Item = Self> + 'a {
        self.to(self.tree.attributes(self.id))
    }

    fn namespaces(self) -> impl Iterator<Item = Self> + 'a {
        let places = 0..=self.tree.bindings(self.id).len();
        places.map(move |place| Self { namespace: Some(place), ..self })
    }

    fn expanded_name(self) -> Option<ExpandedName> {
        let name = self.name()?;
        let local_name = mend::both_names(&name.to_string(), &name.name.local);
        let namespace_uri = Some(name.name.namespace).filter(|namespace| !namespace.is_empty());
        Some(ExpandedName { namespace_uri, local_name })
    }

    fn has_expanded_name(self, namespace: Option<&str>, local: &str) -> bool {
        let is_it = |QName { name, .. }: &QName| {
            name.local == local && name.namespace == namespace.unwrap_or_default()
        };
        match self.namespace {
            Some(_) => self.name().as_ref().is_some_and(is_it),
            None => self.tree.name(self.id).is_some_and(is_it),
        }
    }

    fn string_value(self) -> String {
        match self.namespace {
            Some(place) => binding(self.tree, self.id, place).unwrap_or_default().1,
            None => self.tree.string_value(self.id),
        }
    }

    fn document_order(self, other: Self) -> Ordering {
        let place = |node: Self| (node.tree.path(), node.id, node.namespace);
        place(self).cmp(&place(other))
    }

    fn is_id_attribute(self) -> bool {
        self.tree.name(self.id).is_some_and(|name| self.id_attributes.contains(&name.name))
    }
}
