//! Which nodes of a place each update operation may change: the table in `docs/updates.md`.

use std::sync::Arc;

use super::access::by_kind;
use super::pattern::condition;
use super::place::Place;
use super::shape::{Kinds, Shape};
use crate::plan::{Axis, Bool, Guard, NodeTest, Nodes, Privileges, Step, Str};

impl Place {
    /// For nodes at any place.
    pub fn privileges(&self) -> Privileges {
        let access = &self.access;
        Privileges {
            insert: access.insert.clone(),
            update: access.update.clone(),
            delete: access.delete.clone(),
            has_layout: access.layout,
        }
    }

    pub fn may_remove(&self) -> Guard {
        self.among(Kinds::CHILDREN | Kinds::ATTRIBUTE, |shape| {
            let is_root =
                Guard::all_of([Guard::ELEMENT, Guard::Is(NodeTest::Document).on_parent()]);
            let removable = Guard::all_of([is_root.negated(), self.access.delete.clone()]);
            self.on_every_piece(shape, self.access.folder.simplify(&removable, shape))
        })
    }

    pub fn may_rename(&self, kinds: Kinds) -> Guard {
        self.among(kinds, |shape| self.may_relabel(shape))
    }

    pub fn may_append(&self) -> Guard {
        self.among(Kinds::ELEMENT, |shape| self.access.folder.simplify(&self.access.insert, shape))
    }

    /// For an attribute of the node that is in the view.
    pub fn may_overwrite_attribute(&self) -> Guard {
        self.may_relabel(&self.shape.child(Kinds::ATTRIBUTE))
    }

    pub fn may_insert_beside(&self) -> Guard {
        self.among(Kinds::CHILDREN, |shape| self.may_insert_into_parent(shape))
    }

    pub fn may_replace(&self) -> Guard {
        let kinds = Kinds::CHILDREN | Kinds::ATTRIBUTE;
        Guard::all_of([self.may_remove(), self.among(kinds, |at| self.may_insert_into_parent(at))])
    }

    /// `value` is the new text, and `plain` whether the new content is nothing else.
    pub fn may_update(&self, value: &Str, plain: &Bool) -> Guard {
        let free_of = |text: Str, mark: &str| condition(&Bool::contains(text, mark)).negated();
        self.among(Kinds::CHILDREN | Kinds::ATTRIBUTE, |shape| {
            let fits = match shape.kinds {
                Kinds::ELEMENT => return self.may_replace_children(shape, plain),
                Kinds::COMMENT => free_of(Str::concat([value.clone(), Str::literal("-")]), "--"),
                Kinds::INSTRUCTION => free_of(value.clone(), "?>"),
                _ => Guard::TRUE,
            };
            Guard::all_of([self.on_every_piece(shape, self.may_relabel(shape)), fits])
        })
    }

    /// Whether indentation is layout, which an update of an element drops.
    pub fn has_layout(&self) -> bool {
        self.access.layout
    }

    fn among(&self, kinds: Kinds, guard: impl Fn(&Shape) -> Guard) -> Guard {
        by_kind(&self.shape, |at| if at.kinds.meets(kinds) { guard(at) } else { Guard::FALSE })
    }

    fn on_every_piece(&self, shape: &Shape, guard: Guard) -> Guard {
        let decided = matches!(guard, Guard::Always(_));
        if shape.kinds == Kinds::TEXT && !decided && self.access.may_merge(shape) {
            Guard::EveryPiece(Arc::new(guard))
        } else {
            guard
        }
    }

    fn may_relabel(&self, shape: &Shape) -> Guard {
        let both = Guard::all_of([self.access.readable(shape), self.access.update.clone()]);
        self.access.folder.simplify(&both, shape)
    }

    fn may_insert_into_parent(&self, shape: &Shape) -> Guard {
        let parent = Guard::all_of([Guard::ELEMENT, self.access.insert.clone()]).on_parent();
        self.access.folder.simplify(&parent, shape)
    }

    fn may_replace_children(&self, element: &Shape, plain: &Bool) -> Guard {
        let access = &self.access;
        let counted = |child: &Shape| {
            let layout = access.layout && child.kinds == Kinds::TEXT;
            let not_layout = if layout { Guard::Indentation.negated() } else { Guard::TRUE };
            Guard::all_of([not_layout, access.shown_by_rules(child)])
        };
        let protected = by_kind(&element.child(Kinds::CHILDREN), |child| {
            let allowed = match child.kinds {
                Kinds::TEXT => self.may_relabel(child),
                _ => access.folder.simplify(&access.delete, child),
            };
            Guard::all_of([counted(child), allowed.negated()])
        });
        let has_text = has_child(NodeTest::Text, counted(&element.child(Kinds::TEXT)));
        Guard::all_of([
            has_child(NodeTest::Any, protected).negated(),
            Guard::any_of([
                access.folder.simplify(&access.insert, element),
                Guard::all_of([condition(plain), has_text]),
            ]),
        ])
    }
}

fn has_child(test: NodeTest, guard: Guard) -> Guard {
    if guard.is(false) {
        return guard;
    }
    let step = Step { axis: Axis::Child, test, guard, predicates: Vec::new() };
    condition(&Bool::exists(Nodes::Path(Box::new(Nodes::Context), vec![step])))
}
