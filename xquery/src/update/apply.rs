//! Applies updates to a copy of a tree.

use rustc_hash::FxHashMap;

use super::{Action, InsertPosition, PendingUpdates, Put};
use crate::model::{Builder, Copier, Id, Node, NodeKind, Output, TagName};
use crate::{Meter, Result};

/// What is still to be written.
enum Task<'a> {
    Old(Node),
    New(&'a Node),
    End,
}

/// The actions on one node.
#[derive(Clone, Copy)]
struct Changes<'a, 'b>(&'b [&'a Action]);

impl<'a> Changes<'a, '_> {
    fn added(self, is_wanted: impl Fn(&Action) -> bool) -> impl Iterator<Item = Task<'a>> {
        self.0
            .iter()
            .filter(move |action| is_wanted(action))
            .flat_map(|action| action.nodes())
            .map(Task::New)
    }

    fn inserted(self, wanted: InsertPosition) -> impl Iterator<Item = Task<'a>> {
        self.added(
            move |action| matches!(action, Action::Insert(position, _) if *position == wanted),
        )
    }

    fn has(self, is_wanted: impl Fn(&Action) -> bool) -> bool {
        self.0.iter().any(|action| is_wanted(action))
    }

    fn name<'n>(self, node: &'n Node) -> TagName<'n>
    where
        'a: 'n,
    {
        let renamed = self.0.iter().find_map(|action| match action {
            Action::Rename(name) => {
                Some(TagName { prefix: &name.prefix, namespace: &name.uri, local: &name.local })
            }
            _ => None,
        });
        renamed.unwrap_or_else(|| node.name())
    }

    fn value(self) -> Option<&'a str> {
        self.0.iter().find_map(|action| {
            if let Action::ReplaceValue(value) = action { Some(&**value) } else { None }
        })
    }
}

impl PendingUpdates {
    /// The root of a new tree: that of `node`, as it is after the updates on it.
    pub fn apply_to(&self, node: &Node, meter: &Meter) -> Result<Node> {
        let root = node.root();
        self.updated_copy(&root, root.kind(), meter)
    }

    /// What `fn:put` asks the host to store: each URI with its document, as it is after the updates.
    pub fn puts(&self, meter: &Meter) -> impl Iterator<Item = Result<(&str, Node)>> {
        self.host_primitives::<Put>()
            .map(|put| Ok((&*put.uri, self.updated_copy(&put.node, NodeKind::Document, meter)?)))
    }

    /// The copy is of this kind: the node's own, or a document around an element.
    fn updated_copy(&self, root: &Node, kind: NodeKind, meter: &Meter) -> Result<Node> {
        // A node with no action is there too if one below it has any.
        let mut actions = FxHashMap::<Id, Vec<&Action>>::default();
        meter.spend(self.updates.len())?;
        for update in self.updates.iter().filter(|update| update.target.is_in_tree_of(root)) {
            for id in std::iter::successors(Some(update.target.id()), |&id| root.tree().parent(id))
            {
                if actions.contains_key(&id) {
                    break;
                }
                actions.insert(id, Vec::new());
            }
            actions.entry(update.target.id()).or_default().push(&update.action);
        }
        let changes = |node: &Node| Changes(actions.get(&node.id()).map_or(&[], Vec::as_slice));
        let inherits = !self.keeps_bindings_apart;
        let mut builder = match kind {
            NodeKind::Document => Builder::document(meter),
            NodeKind::Element => Builder::new(meter),
            kind => {
                let (changes, value) = (changes(root), root.string_value(meter)?);
                return Builder::leaf(
                    kind,
                    changes.name(root),
                    changes.value().unwrap_or(&value),
                    meter,
                );
            }
        };
        let mut tasks = vec![Task::Old(root.clone())];
        while let Some(task) = tasks.pop() {
            meter.spend(4)?;
            match task {
                Task::End => builder.end()?,
                Task::New(node) => {
                    node.write(meter, &mut Copier::new(&mut builder, true, inherits))?
                }
                Task::Old(node) if !actions.contains_key(&node.id()) => {
                    node.write(meter, &mut Copier::in_place(&mut builder, inherits))?;
                }
                Task::Old(node) => {
                    start(
                        &node,
                        changes(&node),
                        &mut Copier::in_place(&mut builder, inherits),
                        meter,
                    )?;
                    tasks.extend(content(&node, &changes, meter)?.into_iter().rev());
                }
            }
        }
        builder.finish(root.document_uri().cloned(), root.tree_base_uri().cloned())
    }
}

/// Writes a node without what is below it.
fn start(node: &Node, changes: Changes, out: &mut dyn Output, meter: &Meter) -> Result<()> {
    let name = changes.name(node);
    let value =
        || changes.value().map_or_else(|| node.string_value(meter), |value| Ok(value.into()));
    match node.kind() {
        NodeKind::Document | NodeKind::Namespace => Ok(()),
        NodeKind::Element => out.start(name, &node.namespaces(meter)?),
        NodeKind::Attribute => out.attribute(name, &value()?),
        NodeKind::Text => out.text(&value()?),
        NodeKind::Comment => out.comment(&value()?),
        NodeKind::Instruction => out.instruction(name.local, &value()?),
    }
}

/// The attributes and children of a node after the updates, and its end.
fn content<'a: 'b, 'b>(
    parent: &Node,
    changes: &impl Fn(&Node) -> Changes<'a, 'b>,
    meter: &Meter,
) -> Result<Vec<Task<'a>>> {
    if !matches!(parent.kind(), NodeKind::Document | NodeKind::Element) {
        return Ok(Vec::new());
    }
    let (own, mut tasks) = (changes(parent), Vec::new());
    let take = |nodes: Vec<Node>, tasks: &mut Vec<Task<'a>>| {
        for node in nodes {
            let changes = changes(&node);
            tasks.extend(changes.inserted(InsertPosition::Before));
            tasks.extend(changes.added(|action| matches!(action, Action::Replace(_))));
            if !changes.has(|action| matches!(action, Action::Replace(_) | Action::Delete)) {
                tasks.push(Task::Old(node));
            }
            tasks.extend(changes.inserted(InsertPosition::After));
        }
    };
    take(parent.attributes(meter)?, &mut tasks);
    tasks.extend(own.added(|action| matches!(action, Action::InsertAttributes(_))));
    let replaces_content = |action: &Action| matches!(action, Action::ReplaceContent(_));
    if own.has(replaces_content) {
        tasks.extend(own.added(replaces_content));
    } else {
        tasks.extend(own.inserted(InsertPosition::First));
        take(parent.children(meter)?, &mut tasks);
        tasks.extend(own.inserted(InsertPosition::Into).chain(own.inserted(InsertPosition::Last)));
    }
    tasks.push(Task::End);
    Ok(tasks)
}
