//! A file's tree, and what else is needed to save it as it was found.

mod save;

use std::sync::Arc;

use xveil_xml::{Event, FileFormat, Limits, TagName, XmlError, decode_file, read};

use self::save::Part;
pub(crate) use self::save::Segment;
use crate::tree::{Builder, DOCUMENT, Id, Label, Moves, Output, Tree, Vocabulary};

#[derive(Debug)]
pub(crate) struct Document {
    pub path: String,
    pub tree: Tree,
    /// What stands before each child of the document node, and after the last: the XML
    /// declaration, the DOCTYPE and whitespace.
    layout: Vec<String>,
    format: FileFormat,
    /// In order. None until the store has written the file itself.
    parts: Vec<Part>,
    /// Whether the DOCTYPE declares attributes, so that a saved tree may read back otherwise.
    pub alters_attributes: bool,
}

impl Document {
    pub fn load(
        path: &str,
        bytes: &[u8],
        limits: &Limits,
        vocabulary: &mut Arc<Vocabulary>,
    ) -> Result<Self, XmlError> {
        let (text, format) = decode_file(bytes)?;
        let mut builder = Builder::new(vocabulary, limits.depth);
        let (mut layout, mut pending, mut name) = (Vec::new(), String::new(), String::new());
        let (mut depth, mut declares_attributes) = (0_usize, false);
        read(&text, limits, |event| {
            if depth == 0 && !matches!(event, Event::Layout(_) | Event::Doctype { .. }) {
                layout.push(std::mem::take(&mut pending));
            }
            match event {
                Event::Layout(text) => pending.push_str(text),
                Event::Doctype { text, alters_attributes } => {
                    pending.push_str(text);
                    declares_attributes = alters_attributes;
                }
                Event::Start(tag) => {
                    depth += 1;
                    let mut declared: Vec<_> =
                        tag.declared.iter().map(|(prefix, uri)| (&**prefix, &**uri)).collect();
                    declared.sort_unstable();
                    builder.start(label(tag.name, &mut name), &declared);
                    for &(attribute, value) in tag.attributes {
                        builder.attribute(label(attribute, &mut name), value);
                    }
                }
                Event::End => {
                    depth -= 1;
                    builder.end();
                }
                Event::Text(text) => builder.text(text),
                Event::Comment(text) => builder.comment(text),
                Event::Instruction(target, data) => builder.instruction(target, data),
            }
        })?;
        layout.push(pending);
        let message = "the document has over 4 GiB of text or names".to_owned();
        let (tree, _) = builder.finish().map_err(|_| XmlError { message, line: 1, column: 1 })?;
        let path = path.to_owned();
        Ok(Self {
            path,
            tree,
            layout,
            format,
            parts: Vec::new(),
            alters_attributes: declares_attributes,
        })
    }

    /// The same file with another tree, in which the document node has lost the children that
    /// `is_removed` names by their old ids, and gained none.
    pub fn rebuilt(&self, tree: Tree, moves: &Moves, is_removed: impl Fn(Id) -> bool) -> Self {
        let mut layout = self.layout.clone();
        let removed = self.tree.children(DOCUMENT).map(is_removed).collect::<Vec<_>>();
        for at in (0..removed.len()).rev().filter(|&at| removed[at]) {
            let after = layout.remove(at + 1);
            layout[at].push_str(after.trim_ascii_start());
        }
        let follow =
            |part: &Part| Some(Part { ids: moves.follow(part.ids.clone())?, ..part.clone() });
        let parts = self.parts.iter().filter_map(follow).collect();
        Self { path: self.path.clone(), tree, layout, parts, ..*self }
    }

    /// The same file with the same tree in another vocabulary.
    pub fn translated(&self, tree: Tree) -> Self {
        let (path, layout, parts) = (self.path.clone(), self.layout.clone(), self.parts.clone());
        Self { path, tree, layout, parts, ..*self }
    }

    pub fn bytes(&self) -> usize {
        let layout = self.layout.iter().map(|text| size_of::<String>() + text.capacity());
        let rest = size_of::<Self>() + self.path.len() + layout.sum::<usize>();
        rest + size_of_val(&*self.parts) + self.tree.bytes() + self.tree.index_bytes()
    }
}

/// `buffer` is for joining a prefix to the local name.
pub(crate) fn label<'a>(name: TagName<'a>, buffer: &'a mut String) -> Label<'a> {
    if name.prefix.is_empty() {
        return Label { written: name.local, namespace: name.namespace };
    }
    buffer.clear();
    buffer.extend([name.prefix, ":", name.local]);
    Label { written: buffer, namespace: name.namespace }
}
