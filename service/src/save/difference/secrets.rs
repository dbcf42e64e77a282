//! Which nodes of a view could have hidden or masked parts, going by the policy alone.

use rustc_hash::{FxHashMap, FxHashSet};
use xveil_policy::RESTRICTED;
use xveil_rewriter::{Hiding, Kind};
use xveil_xml::Name;

use super::{DOCUMENT, Index, Outline};

pub(super) struct Secrets<'a> {
    view: &'a Outline,
    may_mask: bool,
    /// One for each path of names that was needed, with whether something may be hidden there.
    places: Vec<(Option<Hiding>, bool)>,
    /// From a place and a child's label to its place.
    steps: FxHashMap<(usize, u64), usize>,
    /// The elements in which nothing can be hidden or masked, as far as they were asked for.
    plain: FxHashSet<Index>,
}

impl<'a> Secrets<'a> {
    pub fn new(view: &'a Outline, document: &Hiding) -> Self {
        let (places, (steps, plain)) = (vec![(Some(document.clone()), true)], Default::default());
        Self { view, may_mask: document.may_mask(), places, steps, plain }
    }

    pub fn has_masked_name(&self, node: Index) -> bool {
        self.may_mask && self.view.name(node).local == RESTRICTED
    }

    /// In the node or below it.
    pub fn may_lie_in(&mut self, top: Index) -> bool {
        let view = self.view;
        if view.lineage(top).any(|node| self.plain.contains(&node)) {
            return false;
        } else if self.may_mask && view.value(top).contains(RESTRICTED) {
            return true;
        }
        let above = Vec::from_iter(view.lineage(view.parent(top)));
        let place = above.into_iter().rev().fold(0, |place, node| self.step(place, node));
        let mut open = vec![(view.parent(top), place)];
        for node in view.subtree(top) {
            if self.has_masked_name(node) {
                return true;
            } else if view.kind(node) == Kind::Element {
                while open.pop_if(|(element, _)| *element != view.parent(node)).is_some() {}
                let place = self.step(open.last().map_or(0, |&(_, place)| place), node);
                if self.places[place].1 {
                    return true;
                }
                open.push((node, place));
            }
        }
        self.plain.extend((top != DOCUMENT).then_some(top));
        false
    }

    fn step(&mut self, from: usize, element: Index) -> usize {
        *self.steps.entry((from, self.view.label(element))).or_insert_with(|| {
            let name = self.view.name(element);
            let name = Name::new(name.namespace, name.local);
            let hiding = self.places[from].0.as_ref().and_then(|parent| parent.child(name));
            let may_hide = hiding.as_ref().is_none_or(Hiding::may_hide);
            self.places.push((hiding, may_hide));
            self.places.len() - 1
        })
    }
}
