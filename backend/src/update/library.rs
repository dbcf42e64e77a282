//! The functions in this folder's `.xq` files and the product's `update.xq`,
//! of which a query gets those that it calls.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use crate::emit::emitter::Emitter;

pub(super) const NAMESPACE: &str = "declare namespace u = 'urn:x-xveil:update';\n";

type Library = BTreeMap<&'static str, &'static str>;

static BASEX: LazyLock<Library> = LazyLock::new(|| library(include_str!("../basex/update.xq")));
static EXIST: LazyLock<Library> = LazyLock::new(|| library(include_str!("../exist/update.xq")));

/// Functions stand between blank lines, each after its comment.
fn library(own: &'static str) -> Library {
    let files =
        [include_str!("drafts.xq"), include_str!("edits.xq"), include_str!("actions.xq"), own];
    let entries = files.into_iter().flat_map(|file| file.split("\n\n"));
    let declarations = entries.filter_map(|entry| Some(&entry[entry.find("declare ")?..]));
    declarations.filter_map(|text| Some((names(text, "u:").next()?, text))).collect()
}

fn names<'a>(text: &'a str, prefix: &'a str) -> impl Iterator<Item = &'a str> {
    text.split(prefix).skip(1).filter_map(|rest| rest.split(['(', '#']).next())
}

/// Declares the functions that `text` calls.
pub(super) fn link(emitter: &mut Emitter<'_>, text: &str) {
    let library = if emitter.dialect.is_exist() { &EXIST } else { &BASEX };
    for (name, &declaration) in names(text, "u:").filter_map(|name| library.get_key_value(name)) {
        emitter.declare(&format!("u:{name}"), |emitter| {
            link(emitter, declaration);
            names(declaration, "local:").for_each(|name| drop(emitter.call(name, &[])));
            declaration.to_owned()
        });
    }
}
