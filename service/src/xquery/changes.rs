//! A pending update list as changes to a draft.

use std::any::Any;
use std::collections::BTreeMap;

use xveil_backend::StoredTree;
use xveil_rewriter::{DocumentPath, Outcome};
use xveil_store::{Change, Content, Mode, Part, Position, Primitive};
use xveil_xml::{Name, QName};
use xveil_xquery::model::{Binding, Node, Output, TagName};
use xveil_xquery::update::{Action, InsertPosition, Update};
use xveil_xquery::{Held, Meter, Result};

use crate::ServiceError;
use crate::write::Draft;

/// What a new node takes beside its text.
const NODE_BYTES: usize = 192;

/// Skips and counts what the user may not do. An update of a constructed node has no effect.
pub(super) fn apply(updates: &[Update], draft: &mut Draft, meter: &Meter) -> Result<Outcome> {
    let mut updates = Vec::from_iter(updates);
    // `into` comes before `as last into`.
    updates.sort_by_key(|it| !matches!(it.action, Action::Insert(InsertPosition::Into, _)));
    let (mut by_document, mut held) = (BTreeMap::<_, Vec<_>>::new(), Held::default());
    for Update { target, action, .. } in updates {
        let Some(path) = stored(target).map(StoredTree::path) else { continue };
        let content = content(action.nodes(), &mut held, meter)?;
        let primitive = match action {
            Action::Insert(position, _) => Primitive::Insert(place(*position), content),
            Action::InsertAttributes(_) => Primitive::Insert(Position::Last, content),
            Action::Delete => Primitive::Delete,
            Action::Replace(_) => Primitive::Replace(content),
            Action::ReplaceValue(value) => {
                held.add(value.len());
                meter.reserve(value.len())?;
                Primitive::ReplaceValue(value.to_string())
            }
            Action::ReplaceContent(_) => Primitive::ReplaceChildren(content),
            Action::Rename(name) => Primitive::Rename(QName {
                prefix: name.prefix.to_string(),
                name: Name::new(&*name.uri, &*name.local),
            }),
        };
        by_document.entry(path).or_default().push(Change { node: target.id(), primitive });
    }
    let mut outcome = Outcome::default();
    for (path, changes) in by_document {
        let path = DocumentPath::parse(path).map_err(|_| ServiceError::Bug.raise())?;
        let made = draft.apply_to_part(&path, &changes, Mode::SkipRefused);
        outcome += made.map_err(ServiceError::raise)?.map_err(|_| ServiceError::Bug.raise())?;
    }
    Ok(outcome)
}

pub(super) fn stored(node: &Node) -> Option<&StoredTree> {
    (node.tree() as &dyn Any).downcast_ref()
}

fn place(position: InsertPosition) -> Position {
    match position {
        InsertPosition::Into | InsertPosition::Last => Position::Last,
        InsertPosition::First => Position::First,
        InsertPosition::Before => Position::Before,
        InsertPosition::After => Position::After,
    }
}

/// Copies of the nodes, whose memory goes to `held`.
fn content(nodes: &[Node], held: &mut Held, meter: &Meter) -> Result<Content> {
    let mut copier = Copier::new(held, meter);
    nodes.iter().try_for_each(|node| node.write(meter, &mut copier))?;
    Ok(copier.content)
}

pub(super) struct Copier<'a> {
    pub content: Content,
    held: &'a mut Held,
    meter: &'a Meter,
}

impl<'a> Copier<'a> {
    pub fn new(held: &'a mut Held, meter: &'a Meter) -> Self {
        Self { content: Content::default(), held, meter }
    }

    pub fn hold(&mut self, bytes: usize) -> Result<()> {
        self.meter.reserve(bytes).map(|()| self.held.add(bytes))
    }

    fn push(&mut self, part: Part, bytes: usize) -> Result<()> {
        self.hold(NODE_BYTES + bytes).map(|()| self.content.push(part))
    }
}

fn size(name: TagName) -> usize {
    name.prefix.len() + name.namespace.len() + name.local.len()
}

impl Output for Copier<'_> {
    fn start(&mut self, name: TagName, changed: &[Binding]) -> Result<()> {
        let bindings = changed.iter().map(|(prefix, uri)| 48 + prefix.len() + uri.len());
        self.push(Part::Start(name, changed), size(name) + bindings.sum::<usize>())
    }

    fn attribute(&mut self, name: TagName, value: &str) -> Result<()> {
        self.push(Part::Attribute(name, value), size(name) + value.len())
    }

    fn end(&mut self) -> Result<()> {
        self.push(Part::End, 0)
    }

    fn text(&mut self, text: &str) -> Result<()> {
        self.push(Part::Text(text), text.len())
    }

    fn comment(&mut self, text: &str) -> Result<()> {
        self.push(Part::Comment(text), text.len())
    }

    fn instruction(&mut self, target: &str, data: &str) -> Result<()> {
        self.push(Part::Instruction(target, data), target.len() + data.len())
    }
}
