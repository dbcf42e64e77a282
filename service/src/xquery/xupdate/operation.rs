//! One operation, as changes to the draft.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow::{Break, Continue};

use xveil_rewriter::plan::{Content, Edit};
use xveil_rewriter::{DocumentPath, Kind};
use xveil_store::{Change, Mode, Position, Primitive, View, Wanted, Way};
use xveil_xquery::model::{Node, Output};
use xveil_xquery::{Error, Held, Result};

use super::Run;
use crate::ServiceError;
use crate::xquery::changes::{Copier, stored};

impl Run<'_, '_, '_, '_> {
    pub(super) fn operate(&mut self, select: usize, edit: &Edit) -> Result<()> {
        let (selected, mut by_document) =
            (self.evaluate(select)?, BTreeMap::<_, BTreeSet<Node>>::new());
        for item in selected.iter() {
            self.meter.spend(4)?;
            let Some(node) = item.as_node() else {
                let error = Error::new(
                    "XPTY0004",
                    format!("`select` must give nodes, not {}", item.type_name()),
                );
                return Err(self.expressions.placed(select, &error).raise());
            };
            match stored(node) {
                Some(tree) => {
                    _ = by_document.entry(tree.path().to_owned()).or_default().insert(node.clone())
                }
                None => self.outcome.skipped += 1,
            }
        }
        let child = match edit {
            Edit::Append(_, Some(child)) => self.position(*child)?,
            _ => None,
        };
        for (path, nodes) in by_document {
            let path = DocumentPath::parse(&path).map_err(|_| ServiceError::Bug.raise())?;
            let view = self.draft.parts_of_documents(&path).map_err(ServiceError::raise)?.pop();
            let (mut changes, mut held) = (Vec::new(), Held::default());
            if let Some(view) = view {
                // A node may have been bound before earlier operations.
                let follow = |node: &Node| view.follow(stored(node)?.view(), node.id());
                for target in nodes.iter().filter_map(follow).collect::<BTreeSet<_>>() {
                    changes.extend(self.change((&view, target), edit, child, &mut held)?);
                }
                self.keep_names_apart(&view, &path, &mut changes)?;
            }
            self.outcome.skipped += nodes.len() - changes.len();
            if !changes.is_empty() {
                let made = self
                    .draft
                    .apply_to_part(&path, &changes, Mode::SkipRefused)
                    .map_err(ServiceError::raise)?;
                self.outcome += made.map_err(|_| ServiceError::Bug.raise())?;
                self.expressions.forget_documents();
            }
        }
        Ok(())
    }

    /// Counted from 1, if the expression gives such a number.
    fn position(&mut self, child: usize) -> Result<Option<usize>> {
        let Some(item) = self.evaluate(child)?.get(0) else { return Ok(None) };
        Ok(item.string_value(self.meter)?.trim().parse().ok())
    }

    /// Nothing if the operation does not fit the target.
    fn change(
        &self,
        (view, mut node): (&View, u32),
        edit: &Edit,
        child: Option<usize>,
        held: &mut Held,
    ) -> Result<Option<Change>> {
        let (kind, meter, slots) = (view.kind(node), self.meter, &self.slots);
        let mut copier = Copier::new(held, meter);
        let nodes = |mut copier: Copier, content: &[Content]| {
            slots.write(content, meter, &mut copier).map(|()| copier.content)
        };
        let primitive = match (edit, kind) {
            (Edit::Remove, _) => Primitive::Delete,
            (Edit::Rename(name), Kind::Element | Kind::Attribute) => {
                Primitive::Rename(name.clone())
            }
            (Edit::Update(content, _), Kind::Element) => {
                Primitive::ReplaceChildren(nodes(copier, content)?)
            }
            (Edit::Update(_, value), _) => {
                let value = slots.text(value, meter)?;
                copier.hold(value.len())?;
                Primitive::ReplaceValue(value)
            }
            (Edit::Replace(_, value), Kind::Attribute) => {
                copier.attribute(view.name(node), &slots.text(value, meter)?)?;
                Primitive::Replace(copier.content)
            }
            (Edit::Replace(content, _), _) => Primitive::Replace(nodes(copier, content)?),
            (Edit::Append(content, _), Kind::Element) => {
                let next = child.and_then(|position| nth_child(view, node, position));
                node = next.unwrap_or(node);
                Primitive::Insert(
                    next.map_or(Position::Last, |_| Position::Before),
                    nodes(copier, content)?,
                )
            }
            (Edit::Insert { beside_attribute, .. }, Kind::Attribute) => {
                let content = nodes(copier, beside_attribute)?;
                let Some(owner) = view.parent(node).filter(|_| content.has_only_attributes())
                else {
                    return Ok(None);
                };
                node = owner;
                Primitive::Insert(Position::Last, content)
            }
            (Edit::Insert { is_after, beside_child: Some(content), .. }, _) => {
                let position = if *is_after { Position::After } else { Position::Before };
                Primitive::Insert(position, nodes(copier, content)?)
            }
            _ => return Ok(None),
        };
        Ok(Some(Change { node, primitive }))
    }

    /// Attributes of one element that would get one name are all skipped.
    fn keep_names_apart(
        &mut self,
        view: &View,
        path: &DocumentPath,
        changes: &mut Vec<Change>,
    ) -> Result<()> {
        if !matches!(changes.first(), Some(Change { primitive: Primitive::Rename(_), .. })) {
            return Ok(());
        }
        let mut refusals =
            self.draft.judge_in_part(path, changes).map_err(ServiceError::raise)?.into_iter();
        changes.retain(|_| refusals.next().flatten().is_none());
        let owner = |change: &Change| {
            view.parent(change.node).filter(|_| view.kind(change.node) == Kind::Attribute)
        };
        let mut counts = BTreeMap::<_, usize>::new();
        changes.iter().filter_map(owner).for_each(|owner| *counts.entry(owner).or_default() += 1);
        changes.retain(|change| owner(change).is_none_or(|owner| counts.get(&owner) == Some(&1)));
        Ok(())
    }
}

fn nth_child(view: &View, parent: u32, position: usize) -> Option<u32> {
    let (mut seen, mut found) = (0, None);
    view.walk(parent, Way::Children, Wanted::Any, |child| {
        seen += 1;
        found = (seen == position).then_some(child);
        if seen >= position { Break(()) } else { Continue(()) }
    });
    found
}
