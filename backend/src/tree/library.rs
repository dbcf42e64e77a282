//! Functions that are written by hand, in `functions.xq` files.

use std::collections::BTreeMap;

use super::print::Style;

pub(crate) struct Library(BTreeMap<&'static str, Function>);

pub(super) struct Function {
    /// With its comment.
    source: &'static str,
    compact: String,
    pub calls: Vec<&'static str>,
}

impl Library {
    /// Functions stand between blank lines, each after its comment. A later one replaces an
    /// earlier one of the same name.
    pub fn parse(files: &[&'static str]) -> Self {
        let entries = files.iter().flat_map(|file| file.split("\n\n"));
        let functions = entries.filter_map(|source| {
            let declaration = &source[source.find("declare ")?..];
            let after_prefix = declaration.split("local:").skip(1);
            let mut names = after_prefix.filter_map(|rest| Some(rest.split_once('(')?.0));
            let compact = declaration.lines().map(str::trim).collect::<Vec<_>>().join(" ");
            Some((
                names.next()?,
                Function { source: source.trim(), compact, calls: names.collect() },
            ))
        });
        Self(functions.collect())
    }

    /// With its name, which lives as long as the library's text.
    pub(super) fn get(&self, name: &str) -> Option<(&'static str, &Function)> {
        self.0.get_key_value(name).map(|(name, function)| (*name, function))
    }

    /// The name of a function that it has.
    pub fn name(&self, name: &str) -> Option<&'static str> {
        self.get(name).map(|(name, _)| name)
    }
}

impl Function {
    pub fn print(&self, style: Style) -> &str {
        if style == Style::Compact { &self.compact } else { self.source }
    }
}
