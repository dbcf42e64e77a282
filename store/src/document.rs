//! A file's tree, and what else is needed to save it as it was found.

use std::sync::Arc;

use xveil_xml::{Event, FileFormat, Limits, TagName, Writer, XmlError, decode_file, read};

use crate::budget::GO;
use crate::tree::{Builder, DOCUMENT, Id, Kind, Label, Look, Output, Tree, Vocabulary, Walker};

#[derive(Debug)]
pub(crate) struct Document {
    pub path: String,
    pub tree: Tree,
    /// What stands before each child of the document node, and after the last: the XML
    /// declaration, the DOCTYPE and whitespace.
    layout: Vec<String>,
    format: FileFormat,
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
        let tree = builder.finish().map_err(|_| XmlError { message, line: 1, column: 1 })?;
        let path = path.to_owned();
        Ok(Self { path, tree, layout, format, alters_attributes: declares_attributes })
    }

    /// The same file with another tree, in which the document node has lost the children that
    /// `is_removed` names by their old ids, and gained none.
    pub fn with_tree(&self, tree: Tree, is_removed: impl Fn(Id) -> bool) -> Self {
        let mut layout = self.layout.clone();
        let removed = self.tree.children(DOCUMENT).map(is_removed).collect::<Vec<_>>();
        for at in (0..removed.len()).rev().filter(|&at| removed[at]) {
            let after = layout.remove(at + 1);
            layout[at].push_str(after.trim_ascii_start());
        }
        Self { path: self.path.clone(), tree, layout, ..*self }
    }

    pub fn file_bytes(&self, vocabulary: &Vocabulary) -> Vec<u8> {
        let walker = Walker { tree: &self.tree, vocabulary, look: |_| Look::Readable };
        let (mut writer, mut root) = (Writer::new(), 0);
        let mut children = self.tree.children(DOCUMENT);
        for layout in &self.layout {
            writer.verbatim(layout);
            if let Some(child) = children.next() {
                if self.tree.kind(child) == Kind::Element {
                    root = writer.len();
                }
                let _ = walker.write(child, &mut writer, |_| GO);
            }
        }
        self.format.encode(writer.finish(), root)
    }

    pub fn bytes(&self) -> usize {
        let layout = self.layout.iter().map(|text| size_of::<String>() + text.capacity());
        let rest = size_of::<Self>() + self.path.len() + layout.sum::<usize>();
        rest + self.tree.bytes() + self.tree.index_bytes()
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
