//! A tree as XML, in the form that backends reply in.

use xveil_xml::{escape_attribute, escape_text};

use super::{Bindings, Label, NodeId, Tree};

impl Tree {
    /// The node with its subtree. An element declares all its in-scope bindings.
    pub fn xml(&self, id: NodeId) -> String {
        let mut out = String::new();
        self.write(&mut out, id, &Bindings::new());
        out
    }

    fn write(&self, out: &mut String, id: NodeId, outer: &Bindings) {
        match self.label(id) {
            Label::Document => self.below(id).for_each(|child| self.write(out, child, outer)),
            Label::Element(name, bindings) => {
                out.push_str(&format!("<{name}"));
                write_declarations(out, bindings, outer);
                for &attribute in self.attributes(id) {
                    out.push(' ');
                    self.write(out, attribute, bindings);
                }
                if self.children(id).is_empty() {
                    out.push_str("/>");
                } else {
                    out.push('>');
                    self.children(id).iter().for_each(|&child| self.write(out, child, bindings));
                    out.push_str(&format!("</{name}>"));
                }
            }
            Label::Attribute(name, value) => write_pair(out, &name.to_string(), value),
            Label::Text(text) => escape_text(out, text),
            Label::Comment(text) => out.push_str(&format!("<!--{text}-->")),
            Label::Instruction(target, data) => {
                let space = if data.is_empty() { "" } else { " " };
                out.push_str(&format!("<?{target}{space}{data}?>"));
            }
        }
    }
}

fn write_declarations(out: &mut String, bindings: &Bindings, outer: &Bindings) {
    if outer.contains_key("") && !bindings.contains_key("") {
        out.push_str(" xmlns=\"\"");
    }
    for (prefix, namespace) in bindings {
        if outer.get(prefix) != Some(namespace) {
            let colon = if prefix.is_empty() { "" } else { ":" };
            write_pair(out, &format!(" xmlns{colon}{prefix}"), namespace);
        }
    }
}

fn write_pair(out: &mut String, name: &str, value: &str) {
    out.push_str(name);
    out.push_str("=\"");
    escape_attribute(out, value);
    out.push('"');
}
