//! The one serialized form, in which equal views are equal bytes.

use roxmltree::{Node, NodeType};

use crate::scope::Scopes;
use crate::{Event, QName, attribute_name, element_name};

/// Writes XML with no declaration, nothing between a document's children, `<a/>` for an empty
/// element, double quotes and no CDATA. An element declares, before its attributes and sorted by
/// prefix, the bindings that differ from its written parent's.
#[derive(Debug, Default)]
pub struct Writer {
    out: String,
    scopes: Scopes,
    /// The open elements' names, end to end.
    names: String,
    /// For each open element, the lengths of `names` and `scopes` outside it.
    open: Vec<(usize, usize)>,
    in_start_tag: bool,
}

impl Writer {
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes room for so many more bytes, and for the names of a few open elements.
    pub fn reserve(&mut self, bytes: usize) {
        self.out.reserve(bytes);
        self.names.reserve(64);
    }

    /// `in_scope` has the element's (prefix, namespace) pairs in any order, with those that its
    /// attributes need. Without the empty prefix it has no default namespace. The binding that
    /// `name` needs is added.
    pub fn start_element<'a>(
        &mut self,
        name: &QName,
        in_scope: impl IntoIterator<Item = (&'a str, &'a str)>,
    ) {
        let mut bindings = vec![(name.prefix.as_str(), name.name.namespace.as_str())];
        for binding in in_scope {
            bindings.push(binding);
        }
        bindings.push(("", ""));
        self.start_tag(&name.prefix, &name.name.local);
        self.declare(bindings);
    }

    /// Starts an element that has exactly the bindings of its written parent.
    #[inline]
    pub fn start_in_same_scope(&mut self, name: &QName) {
        self.start_tag(&name.prefix, &name.name.local);
    }

    /// Starts an element by its name as written. `changed` has at least the bindings that differ
    /// from its written parent's; an empty namespace takes the default one away.
    #[inline]
    pub fn start_written(&mut self, name: &str, changed: &[(&str, &str)]) {
        self.start_tag("", name);
        if !changed.is_empty() {
            self.declare(changed.to_vec());
        }
    }

    /// As [`attribute`](Self::attribute), by its name as written.
    #[inline]
    pub fn attribute_written(&mut self, name: &str, value: &str) {
        self.write_attribute("", name, value);
    }

    /// Writes text that is already XML.
    pub fn verbatim(&mut self, xml: &str) {
        self.close_start_tag();
        self.out.push_str(xml);
    }

    /// Only straight after the start of an element or another attribute.
    #[inline]
    pub fn attribute(&mut self, name: &QName, value: &str) {
        self.write_attribute(&name.prefix, &name.name.local, value);
    }

    #[inline]
    pub fn end_element(&mut self) {
        let Some((names, scopes)) = self.open.pop() else { return };
        if std::mem::take(&mut self.in_start_tag) {
            self.out.push_str("/>");
        } else {
            self.out.push_str("</");
            self.out.push_str(&self.names[names..]);
            self.out.push('>');
        }
        self.names.truncate(names);
        self.scopes.truncate(scopes);
    }

    #[inline]
    pub fn text(&mut self, text: &str) {
        if !text.is_empty() {
            self.close_start_tag();
            escape_text(&mut self.out, text);
        }
    }

    pub fn comment(&mut self, text: &str) {
        self.close_start_tag();
        self.out.extend(["<!--", text, "-->"]);
    }

    pub fn instruction(&mut self, target: &str, data: &str) {
        self.close_start_tag();
        self.out.extend(["<?", target, if data.is_empty() { "" } else { " " }, data, "?>"]);
    }

    /// Writes an event of [`read`](crate::read). The DOCTYPE and layout are left out.
    pub fn event(&mut self, event: Event) {
        match event {
            Event::Layout(_) | Event::Doctype { .. } => {}
            Event::Start(tag) => {
                self.start_tag(tag.name.prefix, tag.name.local);
                self.declare(tag.declared.iter().map(|(p, n)| (p.as_str(), n.as_str())).collect());
                for (name, value) in tag.attributes {
                    self.write_attribute(name.prefix, name.local, value);
                }
            }
            Event::End => self.end_element(),
            Event::Text(text) => self.text(text),
            Event::Comment(text) => self.comment(text),
            Event::Instruction(target, data) => self.instruction(target, data),
        }
    }

    /// Writes a parsed node with everything below it.
    pub fn node(&mut self, top: Node) {
        let mut open = Vec::new();
        for node in top.descendants() {
            while open.pop_if(|element| Some(*element) != node.parent()).is_some() {
                self.end_element();
            }
            match (node.node_type(), node.pi()) {
                (NodeType::Element, _) => {
                    let in_scope = node.namespaces().map(|n| (n.name().unwrap_or(""), n.uri()));
                    self.start_element(&element_name(node), in_scope);
                    for attribute in node.attributes() {
                        self.attribute(&attribute_name(node, &attribute), attribute.value());
                    }
                    open.push(node);
                }
                (NodeType::Text, _) => self.text(node.text().unwrap_or_default()),
                (NodeType::Comment, _) => self.comment(node.text().unwrap_or_default()),
                (_, Some(pi)) => self.instruction(pi.target, pi.value.unwrap_or_default()),
                _ => {}
            }
        }
        open.iter().for_each(|_| self.end_element());
    }

    /// The bytes written since the last [`take`](Self::take).
    #[inline]
    pub fn len(&self) -> usize {
        self.out.len()
    }

    pub fn is_empty(&self) -> bool {
        self.out.is_empty()
    }

    /// Hands over what is written so far; writing may go on.
    pub fn take(&mut self) -> String {
        std::mem::take(&mut self.out)
    }

    pub fn finish(self) -> String {
        self.out
    }

    #[inline]
    fn close_start_tag(&mut self) {
        if std::mem::take(&mut self.in_start_tag) {
            self.out.push('>');
        }
    }

    #[inline]
    fn start_tag(&mut self, prefix: &str, local: &str) {
        self.close_start_tag();
        self.open.push((self.names.len(), self.scopes.len()));
        push_name(&mut self.names, prefix, local);
        self.out.push('<');
        push_name(&mut self.out, prefix, local);
        self.in_start_tag = true;
    }

    /// Of several bindings of one prefix, the first counts.
    fn declare(&mut self, mut bindings: Vec<(&str, &str)>) {
        bindings.sort_by_key(|&(prefix, _)| prefix);
        bindings.dedup_by_key(|(prefix, _)| *prefix);
        for (prefix, namespace) in bindings {
            if self.scopes.resolve(prefix) != Some(namespace) {
                self.scopes.push(prefix, namespace);
                match prefix {
                    "" => self.write_attribute("", "xmlns", namespace),
                    _ => self.write_attribute("xmlns", prefix, namespace),
                }
            }
        }
    }

    #[inline]
    fn write_attribute(&mut self, prefix: &str, local: &str, value: &str) {
        self.out.push(' ');
        push_name(&mut self.out, prefix, local);
        self.out.push_str("=\"");
        escape_attribute(&mut self.out, value);
        self.out.push('"');
    }
}

#[inline]
fn push_name(out: &mut String, prefix: &str, local: &str) {
    if !prefix.is_empty() {
        out.push_str(prefix);
        out.push(':');
    }
    out.push_str(local);
}

#[inline]
pub fn escape_text(out: &mut String, text: &str) {
    escape(out, text, |byte| matches!(byte, b'&' | b'<' | b'>' | b'\r'));
}

/// For a value between double quotes.
pub fn escape_attribute(out: &mut String, value: &str) {
    escape(out, value, |byte| matches!(byte, b'&' | b'<' | b'"' | b'\t' | b'\n' | b'\r'));
}

#[inline]
fn escape(out: &mut String, mut text: &str, is_special: impl Fn(u8) -> bool) {
    // With no early exit this first look is vectorized, and most text needs no other.
    if text.bytes().fold(false, |found, byte| found | is_special(byte)) {
        while let Some(at) = text.bytes().position(&is_special) {
            out.push_str(&text[..at]);
            out.push_str(match text.as_bytes()[at] {
                b'&' => "&amp;",
                b'<' => "&lt;",
                b'>' => "&gt;",
                b'"' => "&quot;",
                b'\t' => "&#9;",
                b'\n' => "&#10;",
                _ => "&#13;",
            });
            text = &text[at + 1..];
        }
    }
    out.push_str(text);
}
