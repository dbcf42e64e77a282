//! One subject's privileges, and what they make of the nodes of a shape.

use std::sync::Arc;

use xveil_policy::{Effect, Indentation, Privilege, Scope};

use super::decision::{Branch, decide};
use super::fold::Folder;
use super::scopes::narrow_scopes;
use super::shape::{Kinds, Shape};
use crate::plan::{ByKind, Guard, Reading, View};

#[derive(Debug)]
pub(crate) struct Access {
    pub(super) folder: Folder,
    /// `read` and `position` are right for nodes whose parent is in the view.
    pub(super) read: Guard,
    position: Guard,
    pub(super) insert: Guard,
    pub(super) update: Guard,
    pub(super) delete: Guard,
    root: Guard,
    pub(super) layout: bool,
}

impl Access {
    /// `rules` gives the branches that decide a privilege, in rising priority.
    pub fn new(rules: impl Fn(Privilege) -> Vec<Branch>, indentation: Indentation) -> Self {
        let mut folder = Folder::for_any_document();
        let mut seeing = [rules(Privilege::Read), rules(Privilege::Position)];
        narrow_scopes(&mut seeing, &folder);
        let [read, position] = seeing.map(|branches| decide(&branches));
        let root = folder.simplify(&Guard::any_of([read.clone(), position.clone()]), &folder.root);
        // No plan runs on a document whose root element is hidden.
        folder.root.assume(&root, true);
        Self {
            folder,
            read,
            position,
            insert: decide(&rules(Privilege::Insert)),
            update: decide(&rules(Privilege::Update)),
            delete: decide(&rules(Privilege::Delete)),
            root,
            layout: indentation == Indentation::Layout,
        }
    }

    /// The view that is the source.
    pub fn unrestricted() -> Self {
        let everything = |_| {
            let (pattern, document) = (Guard::TRUE, Guard::TRUE);
            vec![Branch { effect: Effect::Accept, scope: Scope::Node, pattern, document }]
        };
        Self::new(everything, Indentation::Text)
    }

    pub fn view(&self) -> Arc<View> {
        let table = |guard: fn(&Self, &Shape) -> Guard| ByKind {
            element: guard(self, &Shape::of(Kinds::ELEMENT)),
            attribute: guard(self, &Shape::of(Kinds::ATTRIBUTE)),
            text: guard(self, &Shape::of(Kinds::TEXT)),
            comment: guard(self, &Shape::of(Kinds::COMMENT)),
            instruction: guard(self, &Shape::of(Kinds::INSTRUCTION)),
        };
        let (shown, readable) = (table(Self::shown_by_rules), table(Self::readable_by_rules));
        let markup = [&shown.element, &shown.comment, &shown.instruction];
        let all_plain = markup.into_iter().chain([&shown.text, &readable.text]).all(|g| g.is(true));
        let layout = self.layout && !all_plain;
        Arc::new(View { shown, readable, root: self.root.clone(), layout })
    }

    pub(super) fn shown_by_rules(&self, shape: &Shape) -> Guard {
        self.folder.simplify(&Guard::any_of([self.read.clone(), self.position.clone()]), shape)
    }

    fn readable_by_rules(&self, shape: &Shape) -> Guard {
        if self.folder.simplify(&self.position, shape).is(false) {
            return Guard::TRUE;
        }
        let read = self.folder.simplify(&self.read, shape);
        if read == self.shown_by_rules(shape) { Guard::TRUE } else { read }
    }

    /// Whether a node is in the view, given that its parent is.
    pub(super) fn shown(&self, shape: &Shape) -> Guard {
        by_kind(shape, |shape| match shape.kinds {
            Kinds::DOCUMENT | Kinds::NAMESPACE => Guard::TRUE,
            Kinds::TEXT if self.layout => {
                let indentation = if self.may_merge(shape) { Guard::Shown } else { Guard::TRUE };
                Guard::choice(Guard::Indentation, indentation, self.shown_by_rules(shape))
            }
            _ => self.shown_by_rules(shape),
        })
    }

    /// Whether a node that is in the view has its own label.
    pub(super) fn readable(&self, shape: &Shape) -> Guard {
        by_kind(shape, |shape| match shape.kinds {
            Kinds::DOCUMENT | Kinds::NAMESPACE => Guard::TRUE,
            Kinds::TEXT if self.layout => {
                Guard::any_of([self.readable_by_rules(shape), Guard::Indentation])
            }
            _ => self.readable_by_rules(shape),
        })
    }

    /// Whether something between this text node and the next may be hidden.
    pub(super) fn may_merge(&self, text: &Shape) -> bool {
        !self.shown(&text.sibling(Kinds::MARKUP)).is(true)
    }

    /// How to get the string values of nodes that are in the view.
    pub(super) fn value_reading(&self, shape: &Shape) -> Reading {
        let text = shape.only(Kinds::TEXT);
        if text.kinds != Kinds::NONE && (self.may_merge(&text) || !self.readable(&text).is(true)) {
            return Reading::View;
        }
        let mask = self.readable(&shape.only(Kinds::ALL - Kinds::PARENTS - Kinds::TEXT));
        let parent = shape.only(Kinds::PARENTS);
        let plain_below = self.shown(&parent.below(Kinds::ELEMENT)).is(true)
            && self.is_plain(&parent.below(Kinds::TEXT));
        if plain_below && mask.is(true) {
            Reading::Source
        } else if !shape.kinds.meets(Kinds::PARENTS | Kinds::TEXT | Kinds::NAMESPACE) {
            Reading::Masked(mask)
        } else if shape.kinds == parent.kinds
            && self.folder.simplify(&self.read, &parent.child(Kinds::TEXT)).is(true)
        {
            Reading::SourceIfLeaf
        } else {
            Reading::View
        }
    }

    /// How to write out nodes that are in the view.
    pub(super) fn output_reading(&self, shape: &Shape) -> Reading {
        let plain = self.readable(shape).is(true)
            && self.is_plain(&shape.below(Kinds::CHILDREN | Kinds::ATTRIBUTE))
            && self.value_reading(shape) == Reading::Source;
        if plain { Reading::Source } else { Reading::View }
    }

    fn is_plain(&self, shape: &Shape) -> bool {
        self.shown(shape).is(true) && self.readable(shape).is(true)
    }
}

/// One guard from a guard for each kind that `shape` may be of.
pub(super) fn by_kind(shape: &Shape, guard: impl Fn(&Shape) -> Guard) -> Guard {
    let cases: Vec<_> = shape.kinds.each().map(|kind| (kind, guard(&shape.only(kind)))).collect();
    let Some((_, last)) = cases.last() else { return Guard::TRUE };
    if cases.iter().all(|(_, case)| case == last) {
        return last.clone();
    }
    let is = |kind: Kinds| Guard::Is(kind.test());
    let count = |value| cases.iter().filter(|(_, case)| case.is(value)).count();
    if count(true) >= count(false) {
        let restricted = cases.into_iter().map(|(kind, case)| [is(kind).negated(), case]);
        Guard::all_of(restricted.map(Guard::any_of))
    } else {
        Guard::any_of(cases.into_iter().map(|(kind, case)| Guard::all_of([is(kind), case])))
    }
}
