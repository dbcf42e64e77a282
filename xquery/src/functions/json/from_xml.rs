//! `fn:xml-to-json`.

use std::collections::HashSet;

use super::reader::{escaped_character, escaped_unit};
use crate::atomic::{Atomic, AtomicType, parse_double, trim_space};
use crate::functions::Call;
use crate::functions::options::Options;
use crate::model::{Node, NodeKind, Sequence};
use crate::serialize::{Buffer, Encoding, write_json_character};
use crate::syntax::ns;
use crate::{Error, Meter, Result, Str};

const INDENT_WIDTH: usize = 2;

pub(super) fn xml_to_json(call: &Call) -> Result<Sequence> {
    let indent = Options::argument(call, 1).flag("indent")?;
    let Some(node) = call.node(0) else { return Ok(Sequence::EMPTY) };
    let roots = match node.kind() {
        NodeKind::Document => child_elements(node, call.meter)?,
        _ => vec![node.clone()],
    };
    let [root] = &roots[..] else { return Err(invalid("a document needs exactly one element")) };
    let mut writer = Writer { out: Buffer::new(call.meter), indent };
    writer.value(root, 0)?;
    Ok(writer.out.as_str().into())
}

fn invalid(reason: impl std::fmt::Display) -> Error {
    Error::new("FOJS0006", format!("this XML does not stand for JSON: {reason}"))
        .with_help("json-to-xml() shows the form that is expected")
}

fn child_elements(parent: &Node, meter: &Meter) -> Result<Vec<Node>> {
    let mut children = parent.children(meter)?;
    for text in children.iter().filter(|child| child.kind() == NodeKind::Text) {
        let text = text.string_value(meter)?;
        meter.scan(text.len())?;
        if !trim_space(&text).is_empty() {
            return Err(invalid("there is text outside a value"));
        }
    }
    children.retain(|child| child.kind() == NodeKind::Element);
    Ok(children)
}

fn boolean(text: &str) -> Result<bool> {
    let value = Atomic::parse(text, AtomicType::Boolean);
    value.map_err(|_| invalid("expected true or false"))?.effective_boolean()
}

/// The characters that an escaped key stands for, to tell whether two keys are the same.
fn unescaped(key: &str) -> Str {
    let (mut plain, mut rest) = (String::new(), key);
    while let Some(at) = rest.find('\\') {
        plain.push_str(&rest[..at]);
        let (c, length) = escaped_character(&rest[at..]).unwrap_or((Ok('\\'), 1));
        plain.push_str(&c.map_or_else(|unit| format!("\0{unit}"), String::from));
        rest = &rest[at + length..];
    }
    (plain + rest).into()
}

struct Writer<'a> {
    out: Buffer<'a>,
    indent: bool,
}

impl Writer<'_> {
    fn flag(&self, element: &Node, name: &str) -> Result<bool> {
        element.attribute("", name, self.out.meter)?.map_or(Ok(false), |text| boolean(&text))
    }

    fn value(&mut self, element: &Node, depth: usize) -> Result<()> {
        let (meter, name) = (self.out.meter, element.name());
        meter.descend()?;
        if element.kind() != NodeKind::Element || name.namespace != ns::FN {
            return Err(invalid(format!("expected an element in the namespace {}", ns::FN)));
        }
        for attribute in element.attributes(meter)? {
            match (attribute.name().namespace, attribute.name().local) {
                ("", "key") => {}
                ("", "escaped" | "escaped-key") => _ = boolean(&attribute.string_value(meter)?)?,
                ("" | ns::FN, other) => return Err(invalid(format!("@{other} has no meaning"))),
                _ => {}
            }
        }
        match name.local {
            "array" => return self.container(element, ["[", "]"], depth),
            "map" => return self.container(element, ["{", "}"], depth),
            _ if element.children(meter)?.iter().any(|child| child.kind() == NodeKind::Element) => {
                return Err(invalid(format!("<{}> holds an element", name.local)));
            }
            _ => {}
        }
        let text = element.string_value(meter)?;
        meter.scan(text.len())?;
        match name.local {
            "string" => self.string(&text, self.flag(element, "escaped")?),
            "boolean" => self.out.push(if boolean(&text)? { "true" } else { "false" }),
            "null" if trim_space(&text).is_empty() => self.out.push("null"),
            "number" => {
                let number = parse_double(&text).filter(|number| number.is_finite());
                let number = number.ok_or_else(|| invalid("expected a finite number"))?;
                self.out.push(&Atomic::from(number).to_string())
            }
            other => Err(invalid(format!("<{other}> is no value"))),
        }
    }

    fn container(&mut self, element: &Node, [open, close]: [&str; 2], depth: usize) -> Result<()> {
        let (children, mut keys) = (child_elements(element, self.out.meter)?, HashSet::new());
        self.out.push(open)?;
        for (index, child) in children.iter().enumerate() {
            self.out.push(if index == 0 { "" } else { "," })?;
            self.new_line(depth + 1)?;
            if open == "{" {
                let key = child.attribute("", "key", self.out.meter)?;
                let key = key.ok_or_else(|| invalid("an entry of a map has no key"))?;
                let is_escaped = self.flag(child, "escaped-key")?;
                self.string(&key, is_escaped)?;
                if !keys.insert(if is_escaped { unescaped(&key) } else { key }) {
                    return Err(invalid("a map has one key twice"));
                }
                self.out.push(if self.indent { ": " } else { ":" })?;
            }
            self.value(child, depth + 1)?;
        }
        if !children.is_empty() {
            self.new_line(depth)?;
        }
        self.out.push(close)
    }

    fn new_line(&mut self, depth: usize) -> Result<()> {
        if self.indent { self.out.new_line(depth * INDENT_WIDTH) } else { Ok(()) }
    }

    fn string(&mut self, mut rest: &str, is_escaped: bool) -> Result<()> {
        self.out.push("\"")?;
        while let Some(c) = rest.chars().next() {
            let mut length = c.len_utf8();
            if is_escaped && c == '\\' {
                let invalid = || Error::new("FOJS0007", "a backslash starts no escape of JSON");
                length = escaped_unit(rest).ok_or_else(invalid)?.1;
                self.out.push(&rest[..length])?;
            } else {
                write_json_character(c, Encoding::Utf8, &mut self.out)?;
            }
            rest = &rest[length..];
        }
        self.out.push("\"")
    }
}
