//! The functions in this folder's `.xq` files and the product's `update.xq`,
//! of which a query gets those that it calls.

use std::collections::BTreeMap;

use crate::emit::text::Emitter;

pub(super) const NAMESPACE: &str = "declare namespace u = 'urn:x-xveil:update';\n";

/// Each function's declaration, by its local name.
pub(crate) struct Library(BTreeMap<&'static str, &'static str>);

impl Library {
    /// Functions stand between blank lines, each after its comment.
    pub fn new(own: &'static str) -> Self {
        let parts = include_str!("../computed/parts.xq");
        let files = [
            include_str!("drafts.xq"),
            include_str!("edits.xq"),
            include_str!("actions.xq"),
            parts,
            own,
        ];
        let entries = files.into_iter().flat_map(|file| file.split("\n\n"));
        let declarations = entries.filter_map(|entry| Some(&entry[entry.find("declare ")?..]));
        Self(declarations.filter_map(|text| Some((names(text, "u:").next()?, text))).collect())
    }

    /// Declares the functions that `text` calls.
    pub(super) fn link(&self, emitter: &mut Emitter<'_>, text: &str) {
        for (name, &declaration) in names(text, "u:").filter_map(|name| self.0.get_key_value(name))
        {
            emitter.declare(&format!("u:{name}"), |emitter| {
                self.link(emitter, declaration);
                names(declaration, "local:").for_each(|name| drop(emitter.call(name, &[])));
                declaration.to_owned()
            });
        }
    }
}

fn names<'a>(text: &'a str, prefix: &'a str) -> impl Iterator<Item = &'a str> {
    text.split(prefix).skip(1).filter_map(|rest| rest.split(['(', '#']).next())
}
