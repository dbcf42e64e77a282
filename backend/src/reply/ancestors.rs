//! The elements above the selected node: their labels in the view, and their stored bindings.

use std::sync::Arc;

use xveil_policy::RESTRICTED;
use xveil_xml::{Name, QName};

use super::garbled::{Garbled, MISPLACED};
use crate::selection::{Ancestor, Rank};

/// Prefixes and their namespaces.
pub(super) type Bindings = Vec<(String, String)>;

#[derive(Default)]
pub(super) struct Ancestors {
    /// From the root element down.
    in_view: Vec<Ancestor>,
    stored: Vec<Bindings>,
    /// `in_view`, for all the nodes that have it.
    shared: Option<Arc<[Ancestor]>>,
}

impl Ancestors {
    pub fn keep(&mut self, count: usize) {
        self.in_view.truncate(count);
        self.stored.truncate(count);
        self.shared = None;
    }

    /// `fields` are those of a record after the name.
    pub fn push(
        &mut self,
        name: &str,
        mut fields: impl Iterator<Item = String>,
    ) -> Result<(), Garbled> {
        let (namespace, rank) = fields.next().zip(fields.next()).ok_or(MISPLACED)?;
        let bindings = overlaid(self.stored_bindings(), fields)?;
        self.stored.push(bindings.clone());
        let (rank, name) = (parse_rank(&rank)?, parse_name(name, namespace));
        self.in_view.push(Ancestor { rank, name, bindings });
        self.shared = None;
        Ok(())
    }

    /// Makes the last one `RESTRICTED`. `needed` has the bindings of its shown attributes.
    pub fn mask(&mut self, needed: impl Iterator<Item = String>) -> Result<(), Garbled> {
        let (last, above) = self.in_view.split_last_mut().ok_or(MISPLACED)?;
        last.name = parse_name(RESTRICTED, String::new());
        last.bindings = overlaid(above.last().map_or(&[], |parent| &parent.bindings), needed)?;
        last.bindings.retain(|(prefix, _)| !prefix.is_empty());
        self.shared = None;
        Ok(())
    }

    pub fn pop(&mut self) -> Option<Ancestor> {
        let last = self.in_view.pop();
        self.keep(self.in_view.len());
        last
    }

    pub fn len(&self) -> usize {
        self.in_view.len()
    }

    /// Of the last one.
    pub fn stored_bindings(&self) -> &[(String, String)] {
        self.stored.last().map_or(&[], Vec::as_slice)
    }

    /// Of the last one.
    pub fn view_bindings(&self) -> &[(String, String)] {
        self.in_view.last().map_or(&[], |last| &last.bindings)
    }

    pub fn shared(&mut self) -> Arc<[Ancestor]> {
        Arc::clone(self.shared.get_or_insert_with(|| self.in_view[..].into()))
    }
}

/// In the order of their prefixes. A later binding of a prefix counts, and an empty one removes it.
fn overlaid(
    outer: &[(String, String)],
    mut fields: impl Iterator<Item = String>,
) -> Result<Bindings, Garbled> {
    let mut bindings = outer.to_vec();
    while let Some(prefix) = fields.next() {
        let namespace = fields.next().ok_or(MISPLACED)?;
        bindings.retain(|(bound, _)| *bound != prefix);
        if !namespace.is_empty() && prefix != "xml" {
            bindings.push((prefix, namespace));
        }
    }
    bindings.sort();
    Ok(bindings)
}

pub(super) fn parse_name(written: &str, namespace: String) -> QName {
    let (prefix, local) = written.split_once(':').unwrap_or(("", written));
    QName { prefix: prefix.into(), name: Name::new(namespace, local) }
}

/// Numbers with slashes between them. What comes before a dot is the parent's.
pub(super) fn parse_rank(written: &str) -> Result<Rank, Garbled> {
    let own = written.rsplit('.').next().unwrap_or(written);
    let numbers = own.split_terminator('/').map(str::parse).collect::<Result<_, _>>();
    numbers.map(Rank).map_err(|_| Garbled("a node's rank is malformed"))
}
