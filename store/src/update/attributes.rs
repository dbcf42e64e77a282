//! The names that a list of changes gives to attributes. No two of one element may be alike.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};
use xveil_xml::QName;

use super::change::{Change, Primitive, Refusal};
use super::edit::{Editor, attribute_named};
use super::judge::{Judge, Objection, node, refusal};
use crate::eval::Node;
use crate::tree::{Id, Kind};

/// Refuses the changes that would make names collide, and makes the others' edits of attributes.
pub(super) fn edit<'c>(
    judge: &Judge,
    editor: &mut Editor<'_, '_, 'c>,
    changes: &'c [Change],
    refusals: &mut [Option<Refusal>],
) {
    let mut by_element = BTreeMap::<Node, Vec<(usize, &Change)>>::new();
    for (at, change) in changes.iter().enumerate().filter(|(at, _)| refusals[*at].is_none()) {
        let target = node(change.node);
        let element = match &change.primitive {
            Primitive::Insert(_, content) if content.attributes.is_empty() => None,
            Primitive::Insert(position, _) => judge.receiver(target, *position).ok(),
            _ => (judge.run.kind(target) == Kind::Attribute).then(|| judge.parent(target)),
        };
        if let Some(element) = element {
            by_element.entry(element).or_default().push((at, change));
        }
    }
    for (element, changes) in by_element {
        let mut tag = Tag { judge, element, changes, left: FxHashMap::default() };
        // A refused change leaves a name taken, which may refuse another.
        while let Some((at, objection)) = tag.first_collision() {
            refusals[at] = Some(refusal(at, objection));
            tag.changes.retain(|(other, _)| *other != at);
        }
        tag.changes.iter().for_each(|(_, change)| tag.edit(editor, change));
    }
}

struct Tag<'j, 'r, 'a, 'c> {
    judge: &'j Judge<'r, 'a>,
    element: Node,
    changes: Vec<(usize, &'c Change)>,
    /// The stored attributes that give up their name, and whether they are gone altogether.
    left: FxHashMap<Id, bool>,
}

impl<'c> Tag<'_, '_, '_, 'c> {
    fn first_collision(&mut self) -> Option<(usize, Objection)> {
        self.judge.run.meter.spend(4 * self.changes.len()).continue_value()?;
        self.left.clear();
        for (_, change) in &self.changes {
            match change.primitive {
                Primitive::Delete | Primitive::Replace(_) => {
                    _ = self.left.insert(change.node, true)
                }
                Primitive::Rename(_) => _ = self.left.entry(change.node).or_insert(false),
                _ => {}
            }
        }
        let mut given = FxHashSet::default();
        self.changes.iter().find_map(|&(at, change)| {
            let objection = self.new_names(change).into_iter().find_map(|name| {
                let holder = self.holder(name).filter(|&holder| self.judge.run.shows(holder));
                match (holder, &change.primitive) {
                    _ if !given.insert(&name.name) => Some((change.node, None)),
                    (Some(holder), Primitive::Insert(..)) => self.judge.may_relabel(holder).err(),
                    (holder, _) => holder.map(|_| (change.node, None)),
                }
            });
            Some((at, objection?))
        })
    }

    fn new_names(&self, change: &'c Change) -> Vec<&'c QName> {
        match &change.primitive {
            Primitive::Insert(_, content) | Primitive::Replace(content) => {
                content.attributes.iter().map(|(name, _)| name).collect()
            }
            Primitive::Rename(name) if self.left.get(&change.node) == Some(&false) => vec![name],
            _ => Vec::new(),
        }
    }

    /// The stored attribute that keeps this name.
    fn holder(&self, name: &QName) -> Option<Node> {
        let holder = attribute_named(self.judge.run, self.element, name);
        holder.filter(|holder| !self.left.contains_key(&holder.id))
    }

    fn edit(&self, editor: &mut Editor<'_, '_, 'c>, change: &'c Change) {
        let target = node(change.node);
        let (content, place) = match &change.primitive {
            Primitive::Insert(_, content) => (content, self.element),
            Primitive::Replace(content) => {
                editor.remove(target);
                (content, target)
            }
            Primitive::ReplaceValue(value) => return editor.set_value(target, value),
            Primitive::Rename(_) if self.new_names(change).is_empty() => return,
            Primitive::Rename(name) if self.holder(name).is_none() => {
                return editor.at(target).name = Some(name);
            }
            Primitive::Rename(_) => {
                editor.dropped_attributes += 1;
                return editor.remove(target);
            }
            _ => return editor.remove(target),
        };
        for attribute in &content.attributes {
            match self.holder(&attribute.0) {
                Some(holder) if editor.run.shows(holder) => editor.set_value(holder, &attribute.1),
                Some(_) => editor.dropped_attributes += 1,
                None => editor.at(place).attributes.push(attribute),
            }
        }
    }
}
