//! XUpdate requests, run one operation at a time on freshly built views.

mod construct;
mod content;
mod draft;
mod operation;
mod session;

use std::collections::BTreeMap;
use std::sync::Arc;

use roxmltree::Node;
use xveil_xml::{Limits, parse_request};

use self::construct::{new_name, resolve};
pub use self::operation::Counts;
use self::operation::Operation;
use self::session::{Scope, Session, instruction_name, required};
use super::xpath::node_set;
use super::{Context, Error, NodeId, Tree, Value, View};
use crate::{Identity, Policy};

/// The sources after the request, in the order given. It checks no more of the request than it
/// needs to run it: refusing bad ones is the rewriter's job.
pub fn update(
    policy: &Policy,
    identity: &Identity,
    sources: &[Arc<Tree>],
    modifications: &str,
) -> Result<(Vec<Arc<Tree>>, Counts), Error> {
    update_within(usize::MAX, policy, identity, sources, modifications)
}

/// As [`update`], but gives up once an operation leaves a document with more than `most_nodes`.
/// Each operation can square a document's size, and nested predicates take a power of that.
pub fn update_within(
    most_nodes: usize,
    policy: &Policy,
    identity: &Identity,
    sources: &[Arc<Tree>],
    modifications: &str,
) -> Result<(Vec<Arc<Tree>>, Counts), Error> {
    let request = parse_request(modifications, &Limits::default())
        .map_err(|error| Error(error.to_string()))?;
    let views = sources.iter().map(|source| View::new(policy, identity, source));
    let views = views.collect::<Result<_, _>>()?;
    let mut session = Session { policy, identity, most_nodes, views, counts: Counts::default() };
    let scope = Scope { context: Context::new(policy, identity), contents: BTreeMap::new() };
    session.run_block(request.root_element(), scope)?;
    Ok((session.views.iter().map(|view| Arc::clone(view.source())).collect(), session.counts))
}

/// As XQuery updates: all operations are evaluated on the views before the request, and applied
/// together. No two may meet in one node, nor in one attribute's name.
pub fn update_together(
    policy: &Policy,
    identity: &Identity,
    sources: &[Arc<Tree>],
    modifications: &str,
) -> Result<(Vec<Arc<Tree>>, Counts), Error> {
    let request = parse_request(modifications, &Limits::default())
        .map_err(|error| Error(error.to_string()))?;
    let views = sources.iter().map(|source| View::new(policy, identity, source));
    let (views, mut counts) = (views.collect::<Result<_, _>>()?, Counts::default());
    let session = Session { policy, identity, most_nodes: usize::MAX, views, counts };
    let scope = Scope { context: Context::new(policy, identity), contents: BTreeMap::new() };
    let mut operations = Vec::new();
    for node in request.root_element().children().filter(Node::is_element) {
        let selected = node_set(session.evaluate(node, required(node, "select")?, &scope)?)?;
        operations.push((session.operation(node, &scope)?, selected));
    }
    let updated = session.views.iter().map(|view| {
        let each = operations.iter().map(|(operation, selected)| {
            let here = selected.iter().filter(|node| Arc::ptr_eq(&node.tree, view.tree()));
            (operation, here.map(|node| node.id).collect())
        });
        operation::apply(view, &each.collect::<Vec<_>>(), &mut counts)
    });
    Ok((updated.collect(), counts))
}

impl Session<'_> {
    fn run_block(&mut self, block: Node<'_, '_>, mut scope: Scope) -> Result<(), Error> {
        for node in block.children().filter(Node::is_element) {
            match instruction_name(node) {
                Some("variable") => self.bind(node, &mut scope)?,
                Some("if") => {
                    let test = format!("boolean({})", required(node, "test")?);
                    if matches!(self.evaluate(node, &test, &scope)?, Value::Boolean(true)) {
                        self.run_block(node, scope.clone())?;
                    }
                }
                _ => self.apply(node, &scope)?,
            }
        }
        Ok(())
    }

    fn bind(&self, node: Node<'_, '_>, scope: &mut Scope) -> Result<(), Error> {
        let name = resolve(node, required(node, "name")?)?.name;
        let value = if let Some(select) = node.attribute("select") {
            scope.contents.remove(&name);
            self.evaluate(node, select, scope)?
        } else {
            let content = self.content(node, scope)?;
            let text = content.text();
            scope.contents.insert(name.clone(), content);
            Value::String(text)
        };
        scope.context.variables.insert(name, value);
        Ok(())
    }

    fn apply(&mut self, node: Node<'_, '_>, scope: &Scope) -> Result<(), Error> {
        let operation = self.operation(node, scope)?;
        let mut selected = node_set(self.evaluate(node, required(node, "select")?, scope)?)?;
        self.counts.skipped += selected.extract_if(.., |node| node.namespace.is_some()).count();
        for view in &mut self.views {
            let here = selected.extract_if(.., |node| Arc::ptr_eq(&node.tree, view.tree()));
            let targets: Vec<NodeId> = here.map(|node| node.id).collect();
            let source = operation::apply(view, &[(&operation, targets)], &mut self.counts);
            if source.nodes().len() > self.most_nodes {
                return Err(Error("the document grows too large".to_owned()));
            }
            *view = View::new(self.policy, self.identity, &source)?;
        }
        if selected.is_empty() {
            Ok(())
        } else {
            Err(Error("targets were chosen among nodes of an earlier state".to_owned()))
        }
    }

    fn operation(&self, node: Node<'_, '_>, scope: &Scope) -> Result<Operation, Error> {
        let content = self.content(node, scope)?;
        let text = content.text();
        Ok(match instruction_name(node) {
            Some("rename") => Operation::Rename(new_name(node, &text)?),
            Some("update") => Operation::Update { content: content.children(), text },
            Some("replace") => Operation::Replace { content: content.children(), text },
            Some("append") => {
                Operation::Append { content: content.nodes(), child: self.child(node, scope)? }
            }
            Some("insert-before") => Operation::InsertBefore(content.children()),
            Some("insert-after") => Operation::InsertAfter(content.children()),
            Some("remove") => Operation::Remove,
            _ => return Err(Error(format!("`{}` is no operation", node.tag_name().name()))),
        })
    }

    fn child(&self, append: Node<'_, '_>, scope: &Scope) -> Result<Option<f64>, Error> {
        let child = append.attribute("child").filter(|child| child.trim() != "last()");
        let value = child.map(|child| self.evaluate(append, &format!("number({child})"), scope));
        Ok(match value.transpose()? {
            Some(Value::Number(position)) => Some(position),
            _ => None,
        })
    }
}
