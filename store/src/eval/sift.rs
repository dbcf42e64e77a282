//! Checks on a view what a database's index has found in the source.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Node, Run, Wanted};
use crate::batches::{LookUp, Sought};
use crate::budget::stop_if;
use crate::tree::{Class, DOCUMENT, Exposure, Kind};

impl Run<'_> {
    /// Whether the view of a visible document meets each look-up. `known` remembers which of them
    /// are about a class.
    pub fn met_look_ups(
        &self,
        document: Node,
        look_ups: &[&LookUp],
        known: &mut FxHashMap<Class, Vec<usize>>,
    ) -> Vec<bool> {
        let (tree, mut met) = (self.tree(document), vec![false; look_ups.len()]);
        let mut parents = FxHashSet::default();
        let is_holder = |&id: &_| matches!(tree.kind(id), Kind::Element | Kind::Attribute);
        for id in (0..tree.len()).filter(is_holder) {
            let (node, class) = (document.at(id), tree.class(id));
            let about = known.entry(class).or_insert_with(|| {
                let is_about = |&at: &usize| look_ups[at].is_about(class, self.vocabulary);
                (0..look_ups.len()).filter(is_about).collect()
            });
            if about.is_empty() || !self.is_in_view(node, DOCUMENT) {
                continue;
            }
            let value = self.string_value(node);
            for &at in about.iter() {
                let LookUp { sought, is_text, .. } = look_ups[at];
                met[at] |= match sought {
                    Sought::Repeated => !parents.insert((at, tree.parent(id))),
                    _ if *is_text => self.has_text(node, sought),
                    _ => sought.is_met_by(&value),
                };
            }
        }
        met
    }

    fn has_text(&self, parent: Node, sought: &Sought) -> bool {
        let is_it = |id| {
            let child = parent.at(id);
            stop_if(self.kind(child).is_text() && sought.is_met_by(&self.string_value(child)))
        };
        self.kind(parent) == Kind::Element && self.children(parent, Wanted::Any, is_it).is_break()
    }

    /// Whether the names on their path are enough to hide or mask the nodes of a class.
    pub fn hides_by_names(&self, class: Class) -> bool {
        let is_root = |&class: &Class| self.vocabulary.lineage(class).count() == 2;
        let root = self.vocabulary.lineage(class).find(is_root);
        let is_refused =
            |root| matches!(self.root.verdict(self, root), super::verdict::Verdict::Known(false));
        root.is_some_and(is_refused) || self.exposure(class) == Exposure::Never
    }
}
