//! Updating expressions, which add to the pending update list, and `copy … modify`.

use super::construct::{Content, leaf_value};
use super::names::tag_name;
use super::operators::Text;
use super::sink::was_stopped;
use super::{Scope, Sink};
use crate::compile::ir::{Change, CopyModify, Expr, Update};
use crate::model::{Builder, Item, NO_NAME, Node, NodeKind, Sequence, TagName};
use crate::update::{self, Action, InsertPosition};
use crate::{Error, Result, Span};

/// The nodes that an update adds.
#[derive(Default)]
struct NewNodes {
    attributes: Vec<Node>,
    children: Vec<Node>,
}

/// The code for an unfit target, and the kinds that fit.
fn fit_targets(change: &Change) -> (&'static str, &'static [NodeKind]) {
    use NodeKind::*;
    match change {
        Change::Insert(_, InsertPosition::Before | InsertPosition::After) => {
            ("XUTY0006", &[Element, Text, Comment, Instruction])
        }
        Change::Insert(..) => ("XUTY0005", &[Element, Document]),
        Change::Delete => {
            ("XUTY0007", &[Document, Element, Attribute, Text, Comment, Instruction, Namespace])
        }
        Change::Replace(_) | Change::Value(_) => {
            ("XUTY0008", &[Element, Attribute, Text, Comment, Instruction])
        }
        Change::Rename(..) => ("XUTY0012", &[Element, Attribute, Instruction]),
    }
}

fn parent_of(target: &Node, code: &str) -> Result<Node> {
    target.parent().ok_or_else(|| Error::new(code, "the target of this update has no parent"))
}

type Add<'a> = &'a dyn Fn(&Node, Action) -> Result<()>;

impl Scope<'_> {
    #[inline(never)]
    pub(super) fn update(&self, update: &Update, span: Span) -> Result<()> {
        let is_statement = update.is_statement;
        let add = |target: &Node, action: Action| {
            self.meter.reserve(128 + size_of_val(action.nodes()))?;
            let update = update::Update { target: target.clone(), action, span, is_statement };
            self.run.pending.borrow_mut().push(update);
            Ok(())
        };
        let targets = self.targets(update).map_err(|error| error.at(update.target.span))?;
        let mut targets = targets.iter();
        match &update.change {
            _ if targets.len() == 0 => Ok(()),
            Change::Delete => targets
                .filter(|node| node.parent().is_some())
                .try_for_each(|node| add(node, Action::Delete)),
            Change::Insert(source, position) => {
                let new = self.new_nodes(self.value(source)?, "XUTY0004")?;
                targets
                    .try_for_each(|target| self.insert(target, *position, &new, is_statement, &add))
            }
            Change::Replace(with) => {
                let value = self.value(with)?;
                targets.try_for_each(|target| match target.kind() {
                    // eXist-db gives these a new value, whatever it is given.
                    NodeKind::Attribute | NodeKind::Text if is_statement => {
                        add(target, self.new_value(target, &value)?)
                    }
                    _ => add(target, self.replacement(target, &value)?),
                })
            }
            Change::Value(with) => {
                let value = self.value(with)?;
                let is_child = |item: &Item| {
                    item.as_node().is_some_and(|node| node.kind() != NodeKind::Attribute)
                };
                let keeps_nodes =
                    is_statement && value.as_slice().unwrap_or_default().iter().any(is_child);
                targets.try_for_each(|target| match target.kind() {
                    NodeKind::Element if keeps_nodes => add(
                        target,
                        Action::ReplaceContent(self.new_nodes(value.clone(), "XUTY0004")?.children),
                    ),
                    _ => add(target, self.new_value(target, &value)?),
                })
            }
            Change::Rename(name, namespaces) => {
                let value = self.atom(name)?;
                targets.try_for_each(|target| {
                    let name = self.name_from(target.kind(), value.clone(), namespaces)?;
                    match target.kind() {
                        NodeKind::Element => self.check_binding(target, tag_name(&name))?,
                        NodeKind::Attribute if !name.prefix.is_empty() => {
                            target.parent().map_or(Ok(()), |owner| {
                                self.check_binding(&owner, tag_name(&name))
                            })?;
                        }
                        _ => {}
                    }
                    add(target, Action::Rename(name))
                })
            }
        }
    }

    fn targets(&self, update: &Update) -> Result<Vec<Node>> {
        let (value, (code, kinds)) = (self.value(&update.target)?, fit_targets(&update.change));
        let takes_many = update.is_statement || matches!(update.change, Change::Delete);
        if value.is_empty() && !takes_many {
            return Err(Error::new("XUDY0027", "this update has no target"));
        }
        let unfit =
            |what: String| Error::new(code, format!("{what} cannot be the target of this update"));
        if value.len() > 1 && !takes_many {
            return Err(unfit(value.describe()).with_help("update each node in a `for` loop"));
        }
        let fit = |item: Item| match item {
            Item::Node(node) if kinds.contains(&node.kind()) => self.meter.spend(1).map(|()| node),
            _ => Err(unfit(item.type_name())),
        };
        value.iter().map(fit).collect()
    }

    /// `misplaced` is the code for an attribute after other content.
    fn new_nodes(&self, value: Sequence, misplaced: &str) -> Result<NewNodes> {
        let (mut attributes, mut content) =
            (Vec::new(), Content::new(Builder::document(self.meter), self));
        let mut take = |item: Item| match item {
            Item::Node(node) if node.kind() == NodeKind::Attribute => {
                if content.builder.next_id() > 1 {
                    return Err(
                        Error::new(misplaced, "a new attribute follows other new content").into()
                    );
                }
                attributes.push(node);
                Ok(())
            }
            _ => content.item(item),
        };
        was_stopped(take.items(value, self.meter))?;
        let children = content.builder.finish(None, None)?.children(self.meter)?;
        Ok(NewNodes { attributes, children })
    }

    fn check_binding(&self, element: &Node, name: TagName) -> Result<()> {
        let bound =
            element.namespaces(self.meter)?.into_iter().find(|binding| binding.0 == name.prefix);
        if bound.is_some_and(|binding| binding.1 != name.namespace) {
            let message =
                format!("the new name '{}' conflicts with a namespace of its element", name.local);
            return Err(Error::new("XUDY0023", message));
        }
        Ok(())
    }

    fn check_bindings(&self, element: &Node, attributes: &[Node]) -> Result<()> {
        let mut prefixed = attributes.iter().map(Node::name).filter(|name| !name.prefix.is_empty());
        prefixed.try_for_each(|name| self.check_binding(element, name))
    }

    fn insert(
        &self,
        target: &Node,
        position: InsertPosition,
        new: &NewNodes,
        is_statement: bool,
        add: Add,
    ) -> Result<()> {
        let (parent, code) = match position {
            InsertPosition::Before | InsertPosition::After => {
                (parent_of(target, "XUDY0029")?, "XUDY0030")
            }
            _ => (target.clone(), "XUTY0022"),
        };
        if !new.attributes.is_empty() && parent.kind() == NodeKind::Document {
            return Err(Error::new(code, "a document node cannot have attributes"));
        }
        self.check_bindings(&parent, &new.attributes)?;
        let mut attributes = Vec::new();
        // eXist-db overwrites an attribute that is there already.
        let present = if is_statement { parent.attributes(self.meter)? } else { Vec::new() };
        for attribute in &new.attributes {
            self.meter.spend(1 + present.len())?;
            let name = attribute.name();
            match present.iter().find(|old| {
                (old.name().local, old.name().namespace) == (name.local, name.namespace)
            }) {
                Some(old) => {
                    add(old, Action::ReplaceValue(attribute.string_value(self.meter)?.into()))?
                }
                None => attributes.push(attribute.clone()),
            }
        }
        if !attributes.is_empty() {
            add(&parent, Action::InsertAttributes(attributes))?;
        }
        if new.children.is_empty() {
            Ok(())
        } else {
            add(target, Action::Insert(position, new.children.clone()))
        }
    }

    fn replacement(&self, target: &Node, value: &Sequence) -> Result<Action> {
        let (parent, is_attribute) =
            (parent_of(target, "XUDY0009")?, target.kind() == NodeKind::Attribute);
        let code = if is_attribute { "XUTY0011" } else { "XUTY0010" };
        let NewNodes { attributes, children } = self.new_nodes(value.clone(), code)?;
        let (fit, unfit) =
            if is_attribute { (attributes, children) } else { (children, attributes) };
        if !unfit.is_empty() {
            return Err(Error::new(
                code,
                "attributes replace only an attribute, and nothing else does",
            ));
        }
        if is_attribute {
            self.check_bindings(&parent, &fit)?;
        }
        Ok(Action::Replace(fit))
    }

    fn new_value(&self, target: &Node, value: &Sequence) -> Result<Action> {
        let (mut joined, mut separator) = (Text::default(), "");
        value.for_each_atomic(self.meter, |atom| {
            joined.push(std::mem::replace(&mut separator, " "), self.meter)?;
            joined.push_atomic(&atom, self.meter)
        })?;
        Ok(match target.kind() {
            NodeKind::Element if joined.text.is_empty() => Action::ReplaceContent(Vec::new()),
            NodeKind::Element => Action::ReplaceContent(vec![Builder::leaf(
                NodeKind::Text,
                NO_NAME,
                &joined.text,
                self.meter,
            )?]),
            kind => Action::ReplaceValue(leaf_value(kind, target.name(), &joined.text)?.into()),
        })
    }

    #[inline(never)]
    pub(super) fn copy_modify(&self, copy: &CopyModify) -> Result<Sequence> {
        let mut roots = Vec::new();
        for (slot, source) in &copy.copies {
            let root = self.deep_copy(source).map_err(|error| error.at(source.span))?;
            self.set(*slot, root.clone().into());
            roots.push(root);
        }
        let outer = self.run.pending.take();
        let modified = self.value(&copy.modify);
        let mut updates = self.run.pending.replace(outer);
        modified?;
        if updates.has_host_primitives() {
            return Err(Error::new(
                "XUDY0037",
                "what modifies a copy may not store or delete documents",
            ));
        }
        self.meter.spend(updates.updates().len() * roots.len())?;
        let is_foreign =
            |update: &&update::Update| !roots.iter().any(|root| update.target.is_in_tree_of(root));
        if let Some(update) = updates.updates().iter().find(is_foreign) {
            return Err(Error::new("XUDY0014", "the target of this update is not in a copy")
                .at(update.span));
        }
        updates.check(self.meter)?;
        updates.keeps_bindings_apart = !self.run.statics.inherits_namespaces;
        for ((slot, _), root) in copy.copies.iter().zip(&roots) {
            self.set(*slot, updates.apply_to(root, self.meter)?.into());
        }
        self.value(&copy.result)
    }

    fn deep_copy(&self, source: &Expr) -> Result<Node> {
        let value = self.value(source)?;
        let Some(Item::Node(node)) = value.single() else {
            return Err(Error::new(
                "XUTY0013",
                format!("expected one node to copy, but got {}", value.describe()),
            ));
        };
        let builder = match node.kind() {
            NodeKind::Document => Builder::document(self.meter),
            NodeKind::Element => Builder::new(self.meter),
            kind => {
                return Builder::leaf(
                    kind,
                    node.name(),
                    &node.string_value(self.meter)?,
                    self.meter,
                );
            }
        };
        let mut content = Content::new(builder, self);
        content.copy(node)?;
        content.builder.finish(None, node.tree_base_uri().cloned())
    }
}
