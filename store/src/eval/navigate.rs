//! Moves about a view with no plan, node by node, for an evaluator outside the store.

use std::borrow::Cow;
use std::ops::Range;

use super::axis::{FIRST_WALK, Members, Span, within};
use super::look_up::{Among, Holders, string_key};
use super::{Node, Run, Text};
use crate::budget::{Flow, GO};
use crate::tree::{Id, Kind, Look, NameId};

/// A subtree with no more ids than this is walked without asking an index.
const SMALL_SUBTREE: usize = 64;
/// So many steps of a walk are paid for at once.
const STRIDE: usize = 256;

/// Which nodes of the view a walk gives.
#[derive(Clone, Copy, Debug)]
pub enum Wanted {
    Any,
    Elements,
    /// Elements or attributes whose name, in the view too, has this number.
    Named(NameId),
}

impl<'a> Run<'a> {
    #[inline]
    pub fn attributes(
        &self,
        element: Node,
        wanted: Wanted,
        mut visit: impl FnMut(Id) -> Flow,
    ) -> Flow {
        let (tree, look) = (self.tree(element), self.look_in(element));
        let ids = tree.attributes(element.id);
        self.meter.spend(1 + ids.len() / 4)?;
        let is_wanted = |id| match wanted {
            Wanted::Any => true,
            Wanted::Elements => false,
            Wanted::Named(name) => self.vocabulary.name(tree.class(id)) == name,
        };
        ids.filter(|&id| is_wanted(id) && look(id) != Look::Hidden).try_for_each(&mut visit)
    }

    #[inline]
    pub fn children(&self, parent: Node, wanted: Wanted, visit: impl FnMut(Id) -> Flow) -> Flow {
        let ids = self.tree(parent).content(parent.id);
        match wanted {
            Wanted::Named(name) if ids.len() > SMALL_SUBTREE => {
                self.named_children(parent, ids, name, visit)
            }
            _ => self.forward(parent, (ids, false), wanted, None, visit),
        }
    }

    /// A few among many children are found by the name index.
    fn named_children(
        &self,
        parent: Node,
        ids: Range<Id>,
        name: NameId,
        mut visit: impl FnMut(Id) -> Flow,
    ) -> Flow {
        let (tree, look, size) = (self.tree(parent), self.look_in(parent), ids.len());
        let mut offer = |id| {
            let is_wanted = self.vocabulary.name(tree.class(id)) == name;
            if is_wanted && look(id) == Look::Readable { visit(id) } else { GO }
        };
        let mut span = Span { ids, members: Members::ChildrenOf(parent.id) };
        span.walk(self, tree, (false, FIRST_WALK), &mut offer)?;
        match span.named(self, tree, name, size) {
            Some(named) => span.follow(named, (self, tree), (false, usize::MAX), offer),
            None => span.walk(self, tree, (false, usize::MAX), offer),
        }
    }

    #[inline]
    pub fn descendants(
        &self,
        top: Node,
        wanted: Wanted,
        mut visit: impl FnMut(Id) -> Flow,
    ) -> Flow {
        let tree = self.tree(top);
        let ids = tree.content(top.id);
        let (Wanted::Named(name), true) = (wanted, ids.len() > SMALL_SUBTREE) else {
            return self.forward(top, (ids, true), wanted, None, visit);
        };
        let named = tree.named(name, self.vocabulary, self.meter).unwrap_or_default();
        within(named, &ids).iter().try_for_each(|&id| {
            self.meter.spend(1)?;
            if self.is_exposed(top.at(id), top.id) { visit(id) } else { GO }
        })
    }

    pub fn following_siblings(
        &self,
        child: Node,
        wanted: Wanted,
        visit: impl FnMut(Id) -> Flow,
    ) -> Flow {
        let tree = self.tree(child);
        let parent = tree.parent(child.id);
        let text_in = tree.kind(child.id).is_text().then_some(parent);
        self.forward(child, (tree.end(child.id)..tree.end(parent), false), wanted, text_in, visit)
    }

    /// The nearest first.
    pub fn preceding_siblings(
        &self,
        child: Node,
        wanted: Wanted,
        mut visit: impl FnMut(Id) -> Flow,
    ) -> Flow {
        let tree = self.tree(child);
        let is_wanted = |&node: &Node| match (wanted, tree.kind(node.id)) {
            (Wanted::Named(name), _) => {
                self.vocabulary.name(tree.class(node.id)) == name
                    && self.look(node) == Look::Readable
            }
            (Wanted::Elements, kind) => kind == Kind::Element && self.shows(node),
            (Wanted::Any, kind) => {
                self.shows(node) && (!kind.is_text() || self.is_first_piece(node))
            }
        };
        let mut siblings = self.siblings_before(child).filter(is_wanted);
        siblings.try_for_each(|node| if self.meter.has_failed() { GO } else { visit(node.id) })
    }

    /// Visits siblings whose parent is in the view and, if `deep`, their descendants. `text_in` is
    /// the parent of the last node shown, if that was text: more text there only continues it.
    #[inline]
    fn forward(
        &self,
        any: Node,
        (Range { start: mut id, end }, deep): (Range<Id>, bool),
        wanted: Wanted,
        mut text_in: Option<Id>,
        mut visit: impl FnMut(Id) -> Flow,
    ) -> Flow {
        let (tree, look_of, mut unpaid) = (self.tree(any), self.look_in(any), 1);
        while id < end {
            let (kind, mut next) = (tree.kind(id), tree.end(id));
            let is_wanted = match (wanted, kind) {
                (Wanted::Named(name), _) if !deep => {
                    self.vocabulary.name(tree.class(id)) == name && look_of(id) == Look::Readable
                }
                (_, Kind::Element) => {
                    let look = look_of(id);
                    if look != Look::Hidden {
                        (next, text_in) = (if deep { id + 1 } else { next }, None);
                    }
                    match wanted {
                        Wanted::Named(name) => {
                            look == Look::Readable && self.vocabulary.name(tree.class(id)) == name
                        }
                        _ => look != Look::Hidden,
                    }
                }
                (Wanted::Any, _) if kind != Kind::Attribute && look_of(id) != Look::Hidden => {
                    let parent = kind.is_text().then(|| tree.parent(id));
                    std::mem::replace(&mut text_in, parent) != parent || parent.is_none()
                }
                _ => false,
            };
            if is_wanted || unpaid == STRIDE {
                self.meter.spend(std::mem::take(&mut unpaid))?;
            }
            if is_wanted {
                visit(id)?;
            }
            (id, unpaid) = (next, unpaid + 1);
        }
        self.meter.spend(unpaid)
    }

    /// The string value of a node of the view.
    #[inline]
    pub fn string_value(&self, node: Node) -> Text<'a> {
        let tree = self.tree(node);
        if let Some(value) = tree.simple_value(node.id).filter(|value| !value.is_empty())
            && !tree.kind(node.id).is_text()
            && self.look(node.at(tree.value_holder(node.id))) == Look::Readable
        {
            return Cow::Borrowed(value);
        }
        self.meter.scoped(|| self.view_value(node))
    }

    /// The nodes of the view at or below `top` that have this name and value, in order. `None` when
    /// that would take a long walk.
    pub fn find(&self, top: Node, name: NameId, value: &str) -> Option<Vec<Id>> {
        let mut found = self.candidates(top, name, value)?;
        found.retain(|&id| self.string_value(top.at(id)) == value);
        Some(found)
    }

    /// The same for the text nodes whose parent has the name.
    pub fn find_text(&self, top: Node, name: NameId, value: &str) -> Option<Vec<Id>> {
        let mut found = Vec::new();
        for parent in self.candidates(top, name, value)? {
            let _ = self.children(top.at(parent), Wanted::Any, |id| {
                let is_text = self.tree(top).kind(id).is_text();
                found.extend((is_text && self.string_value(top.at(id)) == value).then_some(id));
                GO
            });
        }
        // The parents may nest.
        found.sort_unstable();
        Some(found)
    }

    /// Nodes of the view with this name: at least those whose value, or a text child's, is `value`.
    fn candidates(&self, top: Node, name: NameId, value: &str) -> Option<Vec<Id>> {
        let (tree, ids) = (self.tree(top), top.id..self.end(top));
        self.meter.scan(value.len()).continue_value()?;
        let mut found = if ids.len() <= SMALL_SUBTREE {
            self.meter.spend(ids.len() / 4).continue_value()?;
            ids.clone().filter(|&id| self.vocabulary.name(tree.class(id)) == name).collect()
        } else {
            let sought =
                (Holders::anywhere(std::slice::from_ref(&name)), &[string_key(value)?][..]);
            self.look_up(Among::View, top, sought, ids.len() / 4)?.sorted()
        };
        self.meter.spend(found.len()).continue_value()?;
        found.retain(|&id| {
            // A masked attribute keeps its name.
            let is_masked =
                || tree.kind(id) == Kind::Attribute && self.is_in_view(top.at(id), top.id);
            ids.contains(&id) && (self.is_exposed(top.at(id), top.id) || is_masked())
        });
        Some(found)
    }
}
