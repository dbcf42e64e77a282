//! Edits a start tag in place: other attributes, quotes and whitespace keep their bytes.

use std::ops::Range;

use rustc_hash::FxHashSet;

use super::output::Pieces;
use crate::tree::{Id, Tree, Vocabulary};

type Element<'a> = (&'a Tree, Id);

pub(super) struct StartTag<'a> {
    pub markup: &'a [u8],
    /// Where the markup stands in the file.
    pub offset: usize,
    pub old: Element<'a>,
    pub new: Element<'a>,
    pub vocabulary: &'a Vocabulary,
    /// Whether the DOCTYPE declares attributes.
    pub has_types: bool,
}

/// An attribute or a namespace declaration in the markup.
struct Field {
    /// Of the whitespace before it.
    start: usize,
    name: Range<usize>,
    /// Between the quotes.
    value: Range<usize>,
}

impl<'a> StartTag<'a> {
    pub fn write(&self, out: &mut Pieces) -> Option<()> {
        let (old_name, new_name) = (self.name(self.old), self.name(self.new));
        let (old_tree, new_tree) = (self.old.0, self.new.0);
        let mut at = 1 + old_name.len();
        self.keep(0..1, out);
        self.keep_or_add(1..at, old_name, new_name, out);
        let (mut old, mut new) = (old_tree.attributes(self.old.1), new_tree.attributes(self.new.1));
        let (mut declared, mut names) = (FxHashSet::default(), None);
        while let Some(field) = self.field(at) {
            at = field.value.end + 1;
            let written = str::from_utf8(&self.markup[field.name.clone()]).ok()?;
            if let Some(prefix) = declared_prefix(written) {
                declared.insert(prefix);
                let (was, is) =
                    (self.namespace(self.old, prefix), self.namespace(self.new, prefix));
                if was == is || !is.is_empty() || prefix.is_empty() {
                    self.edit_field(&field, (written, written), (was, is), out);
                }
                continue;
            }
            let was = old_tree.value(old.next()?);
            let Some(id) = new.clone().next() else { continue };
            let name = self.name((new_tree, id));
            let mut is_renamed = || {
                let (old, new) = names
                    .get_or_insert_with(|| (self.attributes(self.old), self.attributes(self.new)));
                !old.contains(name) && !new.contains(written)
            };
            if name == written || is_renamed() {
                self.edit_field(&field, (written, name), (was, new_tree.value(id)), out);
                new.start += 1;
            }
        }
        // What the old element has beyond its markup comes from the DOCTYPE, and still will.
        let has_defaults = old_name == new_name;
        let was_declared = self.vocabulary.declared(old_tree.class(self.old.1));
        for binding @ (prefix, namespace) in self.vocabulary.declared(new_tree.class(self.new.1)) {
            if !(declared.contains(prefix) || has_defaults && was_declared.contains(&binding)) {
                let colon = if prefix.is_empty() { "" } else { ":" };
                add_field(&format!("xmlns{colon}{prefix}"), namespace, out);
            }
        }
        let pair = |tree: &'a Tree, id| (self.name((tree, id)), tree.value(id));
        let defaults: FxHashSet<_> =
            old.filter(|_| has_defaults).map(|id| pair(old_tree, id)).collect();
        for (name, value) in new.map(|id| pair(new_tree, id)).filter(|new| !defaults.contains(new))
        {
            add_field(name, value, out);
        }
        let end = self.markup.len();
        let opens = self.markup.ends_with(b"/>") && !new_tree.content(self.new.1).is_empty();
        self.keep(at..end - 1 - usize::from(opens), out);
        self.keep(end - 1..end, out);
        Some(())
    }

    fn field(&self, start: usize) -> Option<Field> {
        let find = |from: usize, is_wanted: &dyn Fn(u8) -> bool| {
            Some(from + self.markup.get(from..)?.iter().position(|&byte| is_wanted(byte))?)
        };
        let name = find(start, &|byte| !byte.is_ascii_whitespace())?;
        let name = name..find(name, &|byte| byte == b'=' || byte.is_ascii_whitespace())?;
        let quote = find(name.end, &|byte| matches!(byte, b'"' | b'\''))?;
        let value = quote + 1..find(quote + 1, &|byte| byte == self.markup[quote])?;
        Some(Field { start, name, value })
    }

    /// Each pair has the old and the new.
    fn edit_field(
        &self,
        field: &Field,
        names: (&str, &str),
        values: (&str, &str),
        out: &mut Pieces,
    ) {
        self.keep(field.start..field.name.start, out);
        self.keep_or_add(field.name.clone(), names.0, names.1, out);
        self.keep(field.name.end..field.value.start, out);
        // Under another name, a type in the DOCTYPE may no longer collapse the value's spaces.
        let loses_type =
            self.has_types && (names.0 != names.1 || self.name(self.old) != self.name(self.new));
        if values.0 == values.1 && !(loses_type && may_collapse(&self.markup[field.value.clone()]))
        {
            self.keep(field.value.clone(), out);
        } else {
            out.add_value(values.1, self.markup[field.value.end]);
        }
        self.keep(field.value.end..field.value.end + 1, out);
    }

    fn keep(&self, range: Range<usize>, out: &mut Pieces) {
        out.keep(self.offset + range.start..self.offset + range.end);
    }

    fn keep_or_add(&self, range: Range<usize>, old: &str, new: &str, out: &mut Pieces) {
        if old == new { self.keep(range, out) } else { out.add(new) }
    }

    fn name(&self, (tree, id): Element) -> &'a str {
        self.vocabulary.label(tree.class(id)).written
    }

    fn namespace(&self, (tree, id): Element, prefix: &str) -> &'a str {
        let mut in_scope = self.vocabulary.in_scope(tree.class(id)).into_iter();
        in_scope.find(|&(bound, _)| bound == prefix).map_or("", |(_, namespace)| namespace)
    }

    fn attributes(&self, (tree, element): Element) -> FxHashSet<&'a str> {
        tree.attributes(element).map(|id| self.name((tree, id))).collect()
    }
}

fn may_collapse(written: &[u8]) -> bool {
    let may_be_space = |reference: &[u8]| {
        let name = reference.split(|&byte| byte == b';').next().unwrap_or_default();
        !name.starts_with(b"#") || name.ends_with(b"32") || name.ends_with(b"20")
    };
    written.split(u8::is_ascii_whitespace).any(<[u8]>::is_empty)
        || written.split(|&byte| byte == b'&').skip(1).any(may_be_space)
}

fn declared_prefix(name: &str) -> Option<&str> {
    if name == "xmlns" { Some("") } else { name.strip_prefix("xmlns:") }
}

fn add_field(name: &str, value: &str, out: &mut Pieces) {
    out.add(&format!(" {name}=\""));
    out.add_value(value, b'"');
    out.add("\"");
}
