//! Documents as `roxmltree` trees, with that parser's gaps closed.

use roxmltree::{Attribute, Document, Node};

use crate::reader::read_document;
use crate::{Event, Limits, Name, QName, Writer, XmlError, decode, read_file};

/// A checked document, as text that `roxmltree` reads correctly.
#[derive(Clone, Debug)]
pub struct Source(String);

impl Source {
    /// Errors have their place in the file. A tree's ranges are the file's too, unless it has a
    /// DOCTYPE, an entity or an empty CDATA section.
    pub fn load(bytes: &[u8], limits: &Limits) -> Result<Self, XmlError> {
        let text = decode(bytes, None)?;
        let mut needs_rewriting = text.contains("<![CDATA[]]>");
        let expansion = read_file(&text, limits, &|_| Ok(None), |event| match event {
            Event::Doctype { .. } => needs_rewriting = true,
            // `roxmltree` knows a declaration only by a space after `xml`.
            Event::Layout(layout) if layout.starts_with("<?xml") => {
                needs_rewriting |= !layout.starts_with("<?xml ");
            }
            _ => {}
        })?;
        if !needs_rewriting && expansion.entities.is_empty() {
            return Ok(Self(text));
        }
        let mut writer = Writer::new();
        read_file(&text, limits, &|_| Ok(None), |event| writer.event(event))?;
        Ok(Self(writer.finish()))
    }

    /// In the tree, `xmlns=""` is listed as a binding to the empty namespace.
    pub fn parse(&self) -> Result<Document<'_>, XmlError> {
        Ok(Document::parse(&self.0)?)
    }
}

/// Parses a request body, which may have no DOCTYPE. An empty CDATA section is an empty text node.
pub fn parse_request<'a>(text: &'a str, limits: &Limits) -> Result<Document<'a>, XmlError> {
    read_document(text, limits, true, None, |_| {})?;
    Ok(Document::parse(text)?)
}

/// An element's name, with the prefix that it was written with.
pub fn element_name(element: Node) -> QName {
    let name = element.tag_name();
    written_name(element, element.range().start + 1, name.namespace(), name.name())
}

/// An attribute's name, with the prefix that it was written with.
pub fn attribute_name(element: Node, attribute: &Attribute) -> QName {
    written_name(element, attribute.range().start, attribute.namespace(), attribute.name())
}

fn written_name(element: Node, offset: usize, namespace: Option<&str>, local: &str) -> QName {
    let written = element.document().input_text().get(offset..).unwrap_or_default();
    let (first, rest) = written.split_at(written.find(|c| !crate::is_name_char(c)).unwrap_or(0));
    let prefix = if rest.starts_with(':') { first } else { "" };
    QName { prefix: prefix.to_owned(), name: Name::new(namespace.unwrap_or_default(), local) }
}
