//! The adaptive method, which can write any value.

use super::escape::{self, Context};
use super::{Buffer, Method, Parameters};
use crate::Result;
use crate::atomic::{Atomic, AtomicType};
use crate::model::{Function, Item, Node, NodeKind, Sequence};
use crate::syntax::ns;

const USUAL_PREFIXES: [(&str, &str); 5] =
    [(ns::FN, "fn"), (ns::MATH, "math"), (ns::MAP, "map"), (ns::ARRAY, "array"), (ns::XS, "xs")];

pub(super) fn write(value: &Sequence, parameters: &Parameters, out: &mut Buffer) -> Result<()> {
    let separator = parameters.item_separator.as_deref().unwrap_or("\n");
    Adaptive { parameters, out }.list(value.iter(), separator, |this, item| this.item(&item))
}

struct Adaptive<'a, 'm> {
    parameters: &'a Parameters,
    out: &'a mut Buffer<'m>,
}

impl Adaptive<'_, '_> {
    fn text(&mut self, text: &str) -> Result<()> {
        escape::write(text, Context::Raw, self.parameters, self.out)
    }

    fn list<T>(
        &mut self,
        all: impl Iterator<Item = T>,
        separator: &str,
        mut write: impl FnMut(&mut Self, T) -> Result<()>,
    ) -> Result<()> {
        all.enumerate().try_for_each(|(index, one)| {
            self.out.meter.descend()?;
            let separator = if index == 0 { "" } else { separator };
            escape::write_verbatim(separator, self.parameters.encoding, self.out)?;
            write(self, one)
        })
    }

    fn member(&mut self, value: &Sequence) -> Result<()> {
        if let Some(item) = value.single() {
            return self.item(item);
        }
        self.out.push("(")?;
        self.list(value.iter(), ",", |this, item| this.item(&item))?;
        self.out.push(")")
    }

    fn item(&mut self, item: &Item) -> Result<()> {
        match item {
            Item::Atomic(value) => self.atomic(value),
            Item::Node(node) => self.node(node),
            Item::Function(function) => self.text(&function_name(function)),
            Item::Array(array) => {
                self.out.push("[")?;
                self.list(array.members().iter(), ",", Self::member)?;
                self.out.push("]")
            }
            Item::Map(map) => {
                self.out.meter.spend(16 * map.len())?;
                self.out.push("map{")?;
                self.list(map.entries(), ",", |this, (key, value)| {
                    this.atomic(key)?;
                    this.out.push(":")?;
                    this.member(value)
                })?;
                self.out.push("}")
            }
        }
    }

    fn atomic(&mut self, value: &Atomic) -> Result<()> {
        self.out.meter.reserve(2 * value.heap_size())?;
        self.text(&match value {
            Atomic::String(text, _) | Atomic::Untyped(text) | Atomic::AnyUri(text) => {
                format!("\"{}\"", text.replace('"', "\"\""))
            }
            Atomic::Boolean(value) => format!("{value}()"),
            Atomic::Double(number) if number.is_finite() => {
                let text = format!("{number:e}");
                if text.contains('.') { text } else { text.replace('e', ".0e") }
            }
            Atomic::QName(name) => format!("Q{{{}}}{}", name.name.namespace, name.name.local),
            _ if value.is(AtomicType::Decimal) || value.is(AtomicType::Double) => value.to_string(),
            _ => format!("{}(\"{value}\")", value.kind().primitive()),
        })
    }

    fn node(&mut self, node: &Node) -> Result<()> {
        let name = node.name();
        let name = match node.kind() {
            NodeKind::Attribute => name.to_qname().to_string(),
            NodeKind::Namespace if name.local.is_empty() => "xmlns".to_owned(),
            NodeKind::Namespace => format!("xmlns:{}", name.local),
            _ => {
                return super::write_tree(
                    &node.clone().into(),
                    Method::Xml,
                    self.parameters,
                    self.out,
                );
            }
        };
        escape::write_verbatim(&name, self.parameters.encoding, self.out)?;
        self.out.push("=\"")?;
        let value = node.string_value(self.out.meter)?;
        escape::write(&value, Context::LoneAttribute, self.parameters, self.out)?;
        self.out.push("\"")
    }
}

fn function_name(function: &Function) -> String {
    let arity = function.arity();
    let Some(name) = function.name() else { return format!("(anonymous-function)#{arity}") };
    match USUAL_PREFIXES.iter().find(|(uri, _)| **uri == *name.uri) {
        Some((_, prefix)) => format!("{prefix}:{}#{arity}", name.local),
        None => format!("Q{{{}}}{}#{arity}", name.uri, name.local),
    }
}
