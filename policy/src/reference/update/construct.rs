//! The content of an operation: literal XML, constructors and copies from the view.

use roxmltree::Node;
use xveil_xml::{Name, QName, XML_NAMESPACE, attribute_name, element_name};

use super::content::Content;
use super::operation::fitted;
use super::session::{Scope, Session, instruction_name, required};
use crate::reference::{Bindings, Error, Label, Value};

const XSI_TYPE: (&str, &str) = ("http://www.w3.org/2001/XMLSchema-instance", "type");
const SPACE: [char; 4] = [' ', '\t', '\r', '\n'];

impl Session<'_> {
    pub(super) fn content(&self, holder: Node<'_, '_>, scope: &Scope) -> Result<Content, Error> {
        let mut content = Content::default();
        for node in holder.children() {
            let text = node.text().unwrap_or_default();
            if let Some(instruction) = node.pi() {
                let data = instruction.value.unwrap_or_default().to_owned();
                content.add(Label::Instruction(instruction.target.to_owned(), data));
            } else if node.is_comment() {
                content.add(Label::Comment(text.to_owned()));
            } else if node.is_element() {
                self.construct(node, scope, &mut content)?;
            } else if has_words(node) || is_kept_whitespace(holder, node) {
                content.add(Label::Text(text.to_owned()));
            }
        }
        Ok(content)
    }

    fn construct(&self, node: Node<'_, '_>, scope: &Scope, out: &mut Content) -> Result<(), Error> {
        let inner = || self.content(node, scope);
        let fit = |kind: Label| {
            fitted(&kind, &inner()?.text())
                .ok_or_else(|| Error("the text does not fit a comment or instruction".to_owned()))
        };
        match instruction_name(node) {
            None => {
                let mut inside = Content::default();
                for attribute in node.attributes() {
                    let value = attribute.value().to_owned();
                    inside.add(Label::Attribute(attribute_name(node, &attribute), value));
                }
                inside.0.extend(inner()?.0);
                out.add_element(element_name(node), literal_bindings(node), inside);
            }
            Some("element") => {
                out.add_element(
                    new_name(node, required(node, "name")?)?,
                    Bindings::new(),
                    inner()?,
                );
            }
            Some("attribute") => {
                let mut name = new_name(node, required(node, "name")?)?;
                if name.prefix.is_empty() && !name.name.namespace.is_empty() {
                    name.prefix = "ns".to_owned();
                }
                out.add(Label::Attribute(name, inner()?.text()));
            }
            Some("text") => {
                let texts = node.children().filter(Node::is_text).filter_map(|text| text.text());
                out.add(Label::Text(texts.collect()));
            }
            Some("comment") => out.add(Label::Comment(fit(Label::Comment(String::new()))?)),
            Some("processing-instruction") => {
                let data = fit(Label::Instruction(String::new(), String::new()))?;
                out.add(Label::Instruction(required(node, "name")?.to_owned(), data));
            }
            Some("value-of") => self.value_of(node, scope, out)?,
            Some(other) => return Err(Error(format!("`{other}` is not content"))),
        }
        Ok(())
    }

    fn value_of(&self, node: Node<'_, '_>, scope: &Scope, out: &mut Content) -> Result<(), Error> {
        let select = required(node, "select")?;
        let variable = select.trim_matches(SPACE).strip_prefix('$');
        let variable = variable.and_then(|name| resolve(node, name).ok());
        if let Some(content) = variable.and_then(|name| scope.contents.get(&name.name)) {
            out.0.extend_from_slice(&content.0);
        } else if let Value::NodeSet(nodes) = self.evaluate(node, select, scope)? {
            nodes.iter().for_each(|node| out.add_copy(node));
        } else if let Value::String(text) =
            self.evaluate(node, &format!("string({select})"), scope)?
        {
            out.add(Label::Text(text));
        }
        Ok(())
    }
}

fn has_words(node: Node<'_, '_>) -> bool {
    node.is_text() && node.text().is_some_and(|text| !text.trim_matches(SPACE).is_empty())
}

/// The cases in which whitespace is content, and not the layout of the request.
fn is_kept_whitespace(holder: Node<'_, '_>, whitespace: Node<'_, '_>) -> bool {
    let space = holder.ancestors().find_map(|up| up.attribute((XML_NAMESPACE, "space")));
    let on_one_line = !whitespace.text().unwrap_or_default().contains('\n');
    let gives_child = |node: Node<'_, '_>| {
        !node.is_text() && instruction_name(node).is_none_or(|name| name != "attribute")
    };
    let between_children =
        whitespace.prev_siblings().any(gives_child) && whitespace.next_siblings().any(gives_child);
    space == Some("preserve")
        || match instruction_name(holder) {
            None | Some("element") => {
                holder.children().any(has_words) || on_one_line && between_children
            }
            Some("attribute" | "update") => on_one_line && holder.children().count() == 1,
            Some(_) => false,
        }
}

/// Those declared on it, those of its names, and that of its `xsi:type`.
fn literal_bindings(element: Node<'_, '_>) -> Bindings {
    let mut needed = vec![element_name(element).prefix];
    let prefixes = element.attributes().map(|a| attribute_name(element, &a).prefix);
    needed.extend(prefixes.filter(|prefix| !prefix.is_empty()));
    if let Some(name) = element.attribute(XSI_TYPE) {
        needed.push(name.trim_matches(SPACE).split_once(':').unwrap_or_default().0.to_owned());
    }
    let mut bindings = Bindings::new();
    for binding in element.namespaces() {
        let outer = element.parent().and_then(|parent| parent.lookup_namespace_uri(binding.name()));
        let prefix = binding.name().unwrap_or_default().to_owned();
        if prefix != "xml" && (outer != Some(binding.uri()) || needed.contains(&prefix)) {
            bindings.insert(prefix, binding.uri().to_owned());
        }
    }
    bindings
}

/// The name that a constructor or `rename` gives.
pub(super) fn new_name(node: Node<'_, '_>, written: &str) -> Result<QName, Error> {
    let written = written.trim_matches(SPACE);
    let Some(namespace) = node.attribute("namespace") else { return resolve(node, written) };
    let (prefix, local) = written.split_once(':').unwrap_or(("", written));
    let prefix = match namespace {
        "" => "",
        XML_NAMESPACE => "xml",
        _ => prefix,
    };
    Ok(QName { prefix: prefix.to_owned(), name: Name::new(namespace, local) })
}

/// No prefix means no namespace.
pub(super) fn resolve(node: Node<'_, '_>, written: &str) -> Result<QName, Error> {
    let (prefix, local) = written.split_once(':').unwrap_or(("", written));
    let namespace = match prefix {
        "" => "",
        "xml" => XML_NAMESPACE,
        _ => (node.lookup_namespace_uri(Some(prefix)))
            .ok_or_else(|| Error(format!("the prefix `{prefix}` is not bound")))?,
    };
    Ok(QName { prefix: prefix.to_owned(), name: Name::new(namespace, local) })
}
