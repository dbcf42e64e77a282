//! Partial evaluation of a guard. The result equals the guard on every node of the given shape.

use super::shape::{Kinds, Shape, Up};
use crate::plan::{Guard, NameSwitch, NameTest, NodeTest};

/// Folds guards for the documents whose root element has the shape `root`.
#[derive(Debug)]
pub(super) struct Folder {
    pub root: Shape,
}

impl Folder {
    pub fn for_any_document() -> Self {
        Self { root: Shape::of(Kinds::DOCUMENT).child(Kinds::ELEMENT) }
    }

    pub fn fold(&self, guard: &Guard, shape: &Shape) -> Guard {
        if let Some(value) = shape.fact(guard) {
            return Guard::Always(value);
        }
        let each = |part| self.fold(part, shape);
        let decided = |value: Option<bool>| value.map_or_else(|| guard.clone(), Guard::Always);
        let folded = match guard {
            Guard::Is(test) => decided(shape.passes(test)),
            Guard::Not(inner) => each(inner).negated(),
            Guard::All(parts) => Guard::all_of(parts.iter().map(each)),
            Guard::Any(parts) => Guard::any_of(parts.iter().map(each)),
            Guard::ByName(switch) => self.by_name(switch, shape),
            Guard::Parent(inner) => self.parent(inner, shape),
            Guard::Within(inner) => self.within(inner, shape),
            Guard::InDocument(_) => decided(self.root.fact(guard)),
            Guard::Indentation if !shape.kinds.meets(Kinds::TEXT) => Guard::FALSE,
            _ => guard.clone(),
        };
        shape.fact(&folded).map_or(folded, Guard::Always)
    }

    fn by_name(&self, switch: &NameSwitch, shape: &Shape) -> Guard {
        if let NameTest::Exactly(_) = &shape.names {
            let name = match shape.kinds {
                Kinds::ATTRIBUTE => NodeTest::Attribute(shape.names.clone()),
                _ => NodeTest::Element(shape.names.clone()),
            };
            return self.fold(switch.cases.get(&name).unwrap_or(&switch.otherwise), shape);
        }
        let possible = switch.cases.iter().filter(|(name, _)| shape.passes(name) != Some(false));
        let cases = possible.map(|(name, case)| (name.clone(), self.fold(case, shape)));
        Guard::by_name(cases.collect(), self.fold(&switch.otherwise, shape))
    }

    fn parent(&self, inner: &Guard, shape: &Shape) -> Guard {
        if shape.kinds == Kinds::DOCUMENT {
            return Guard::FALSE;
        }
        let mut folded = self.fold(inner, &shape.parent());
        if let Up::Ancestor(ancestor) = &shape.up
            && let direct @ Guard::Always(_) = self.fold(inner, ancestor)
            && !matches!(folded, Guard::Always(_))
            && self.fold(inner, &ancestor.below(Kinds::ELEMENT)) == direct
        {
            folded = direct;
        }
        from_parent(folded, shape)
    }

    fn within(&self, inner: &Guard, shape: &Shape) -> Guard {
        let here = self.fold(inner, shape);
        if here.is(true) || shape.kinds == Kinds::DOCUMENT {
            return here;
        }
        let at_top = shape.depth < 2 && shape.kinds != Kinds::ELEMENT;
        if self.fold(inner, &self.root).is(true) {
            if !at_top {
                return Guard::TRUE;
            }
            if self.fold(inner, &Shape::of(Kinds::DOCUMENT)).is(false) {
                return Guard::any_of([here, self.parent(&Guard::ELEMENT, shape)]);
            }
        }
        let whole = || inner.clone().within();
        match &shape.up {
            Up::Parent(parent) => {
                return Guard::any_of([here, from_parent(self.fold(&whole(), parent), shape)]);
            }
            Up::Ancestor(ancestor) => match self.fold(&whole(), ancestor) {
                Guard::Always(true) => return Guard::TRUE,
                Guard::Always(false)
                    if self.fold(inner, &ancestor.below(Kinds::ELEMENT)).is(false) =>
                {
                    return here;
                }
                _ => {}
            },
            Up::Unknown => {}
        }
        if self.fold(inner, &Shape::of(Kinds::DOCUMENT)).is(true) {
            return Guard::TRUE;
        }
        let above = self.fold(inner, &Shape::of(Kinds::PARENTS));
        if here == above || here == self.fold(&above, shape) {
            return above.within();
        }
        Guard::any_of([here, from_parent(above.within(), shape)])
    }
}

fn from_parent(guard: Guard, shape: &Shape) -> Guard {
    if guard.is(true) && !shape.kinds.meets(Kinds::DOCUMENT) { guard } else { guard.on_parent() }
}
