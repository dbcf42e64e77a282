//! Copies nodes as `declare copy-namespaces` says.

use super::{Binding, Builder, Output, TagName};
use crate::Result;

pub(crate) struct Copier<'a, 'b> {
    builder: &'a mut Builder<'b>,
    /// Whether an element keeps the bindings that its names do not need.
    preserves: bool,
    /// Whether it gets those of its new parent.
    inherits: bool,
    keeps_default: bool,
    depth: usize,
}

impl<'a, 'b> Copier<'a, 'b> {
    pub fn new(builder: &'a mut Builder<'b>, preserves: bool, inherits: bool) -> Self {
        Self { builder, preserves, inherits, keeps_default: false, depth: 0 }
    }

    /// For a node that stays in its place: if it has no default namespace, it gets none.
    pub fn in_place(builder: &'a mut Builder<'b>, inherits: bool) -> Self {
        Self { keeps_default: true, ..Self::new(builder, true, inherits) }
    }
}

impl Output for Copier<'_, '_> {
    fn start(&mut self, name: TagName, changed: &[Binding]) -> Result<()> {
        let changed = if self.preserves { changed } else { &[] };
        let mut unbound = Vec::new();
        if !self.inherits && (self.depth == 0 || !self.preserves) {
            unbound.extend(self.builder.in_scope().map(|(prefix, _)| prefix.to_owned()));
        } else if self.keeps_default && self.depth == 0 {
            unbound.push(String::new());
        }
        self.depth += 1;
        let unbound = unbound.iter().filter(|prefix| changed.iter().all(|own| own.0 != *prefix));
        let bindings = unbound.map(|prefix| (prefix.as_str(), "")).chain(changed.iter().copied());
        self.builder.start(name, &bindings.collect::<Vec<_>>())
    }

    fn attribute(&mut self, name: TagName, value: &str) -> Result<()> {
        self.builder.attribute(name, value)
    }

    fn end(&mut self) -> Result<()> {
        self.depth -= 1;
        self.builder.end()
    }

    fn text(&mut self, text: &str) -> Result<()> {
        self.builder.text(text)
    }

    fn comment(&mut self, text: &str) -> Result<()> {
        self.builder.comment(text)
    }

    fn instruction(&mut self, target: &str, data: &str) -> Result<()> {
        self.builder.instruction(target, data)
    }
}
