//! The edits to one element's attributes. Their order and prefixes do not count.

use rustc_hash::{FxHashMap, FxHashSet};
use xveil_store::Position;

use super::{Action, Difference, Index, Outline, Stop};

const XSI: &str = "http://www.w3.org/2001/XMLSchema-instance";

impl Difference<'_> {
    pub(super) fn attributes(&mut self, old: Index, new: Index) -> Result<(), Stop> {
        let (view, text) = (self.sides.old, self.sides.new);
        let mut left = FxHashMap::from_iter(view.attributes(old).map(|it| (view.label(it), it)));
        let mut added = Vec::new();
        for after in text.attributes(new) {
            let Some(before) = left.remove(&text.label(after)) else {
                added.push(after);
                continue;
            };
            if view.value(before) != text.value(after) {
                let value = self.value_in_view(before, after)?;
                if value != view.value(before) {
                    self.edit(before, Action::SetValue(value));
                }
            }
        }
        let removed = view.attributes(old).filter(|&it| left.contains_key(&view.label(it)));
        let mut by_value = FxHashMap::from_iter(added.iter().map(|&it| (text.value(it), it)));
        let mut renamed = FxHashSet::default();
        for before in removed {
            let same_value = by_value.remove(view.value(before));
            renamed.extend(same_value);
            self.edit(before, same_value.map_or(Action::Delete, Action::Rename));
        }
        for after in added.into_iter().filter(|it| !renamed.contains(it)) {
            if self.value_in_view(old, after)? != text.value(after) {
                return Err(Stop::UnboundType(old));
            }
            self.edit(old, Action::Insert(Position::Last, after));
        }
        Ok(())
    }

    /// An `xsi:type` holds a prefix, and a stored element keeps its own prefixes.
    fn value_in_view(&self, place: Index, attribute: Index) -> Result<String, Stop> {
        let (view, text) = (self.sides.old, self.sides.new);
        let (name, value) = (text.name(attribute), text.value(attribute));
        if (name.namespace, name.local) != (XSI, "type") {
            return Ok(value.to_owned());
        }
        let (prefix, local) = value.split_once(':').unwrap_or(("", value));
        let bound = |outline: &Outline, node| {
            let found = outline.bindings(node).into_iter().find(|&(own, _)| own == prefix);
            found.map_or(String::new(), |(_, namespace)| namespace.to_owned())
        };
        let namespace = bound(text, attribute);
        if namespace == bound(view, place) {
            return Ok(value.to_owned());
        }
        match view.bindings(place).into_iter().find(|&(_, own)| own == namespace) {
            Some(("", _)) => Ok(local.to_owned()),
            Some((prefix, _)) => Ok(format!("{prefix}:{local}")),
            None => Err(Stop::UnboundType(place)),
        }
    }
}
