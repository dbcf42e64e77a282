//! The JSON method.

use std::collections::HashSet;

use super::escape::{self, Context};
use super::{Buffer, Encoding, Parameters};
use crate::atomic::{Atomic, Quoted};
use crate::model::{Item, Map, Sequence};
use crate::{Error, Result};

pub(super) fn write(value: &Sequence, parameters: &Parameters, out: &mut Buffer) -> Result<()> {
    out.meter.spend(8 * parameters.cdata_elements.len())?;
    let mut for_nodes = Parameters::default();
    for_nodes.indent = parameters.indent;
    for_nodes.cdata_elements.clone_from(&parameters.cdata_elements);
    Json { parameters, for_nodes, out, depth: 0 }.value(value)
}

/// One character of a JSON string.
pub(crate) fn write_json_character(c: char, encoding: Encoding, out: &mut Buffer) -> Result<()> {
    out.push(match c {
        '"' => "\\\"",
        '\\' => "\\\\",
        '/' => "\\/",
        '\u{8}' => "\\b",
        '\u{C}' => "\\f",
        '\n' => "\\n",
        '\r' => "\\r",
        '\t' => "\\t",
        _ if c.is_control() || !encoding.holds(c) => {
            let mut units = [0; 2];
            let mut units = c.encode_utf16(&mut units).iter();
            return units.try_for_each(|unit| out.push(&format!("\\u{unit:04X}")));
        }
        _ => return out.push_char(c),
    })
}

struct Json<'a, 'm> {
    parameters: &'a Parameters,
    for_nodes: Parameters,
    out: &'a mut Buffer<'m>,
    depth: usize,
}

impl Json<'_, '_> {
    fn value(&mut self, value: &Sequence) -> Result<()> {
        self.out.meter.descend()?;
        match value.single() {
            None if value.is_empty() => self.out.push("null"),
            None if self.parameters.sequences_as_arrays => {
                self.members(["[", "]"], 0..value.len(), |json, at| {
                    json.value(&value.get(at).into())
                })
            }
            None => Err(Error::new("SERE0023", format!("JSON cannot hold {}", value.describe()))
                .with_help("put the items in an array: array { … }")),
            Some(Item::Map(map)) => self.object(map),
            Some(Item::Array(array)) => {
                self.members(["[", "]"], array.members().iter(), |json, member| json.value(member))
            }
            Some(Item::Atomic(atomic)) => self.atomic(atomic),
            Some(Item::Node(_)) => {
                let (mut text, method) =
                    (Buffer::new(self.out.meter), self.parameters.json_node_method);
                super::write_tree(value, method, &self.for_nodes, &mut text)?;
                self.string(text.as_str())
            }
            Some(Item::Function(_)) => Err(Error::new("SERE0021", "JSON cannot hold a function")),
        }
    }

    fn atomic(&mut self, value: &Atomic) -> Result<()> {
        match value.as_f64() {
            Some(number) if !number.is_finite() => {
                Err(Error::new("SERE0020", format!("JSON cannot hold the number {value}")))
            }
            None if !matches!(value, Atomic::Boolean(_)) => self.string(&value.to_text()),
            _ => self.out.push(&value.to_string()),
        }
    }

    fn string(&mut self, text: &str) -> Result<()> {
        self.out.push("\"")?;
        escape::write(text, Context::Json, self.parameters, self.out)?;
        self.out.push("\"")
    }

    fn object(&mut self, map: &Map) -> Result<()> {
        self.out.meter.spend(16 * map.len())?;
        let mut keys = HashSet::new();
        self.members(["{", "}"], map.entries(), |json, (key, value)| {
            let key = key.to_text();
            if !json.parameters.allow_duplicate_names && !keys.insert(key.clone()) {
                return Err(Error::new(
                    "SERE0022",
                    format!("two keys are written {}", Quoted(&key)),
                ));
            }
            json.string(&key)?;
            json.out.push(if json.parameters.indent { ": " } else { ":" })?;
            json.value(value)
        })
    }

    fn members<T>(
        &mut self,
        [open, close]: [&str; 2],
        members: impl ExactSizeIterator<Item = T>,
        mut write: impl FnMut(&mut Self, T) -> Result<()>,
    ) -> Result<()> {
        let is_empty = members.len() == 0;
        self.out.push(open)?;
        self.depth += 1;
        for (index, member) in members.enumerate() {
            self.out.push(if index == 0 { "" } else { "," })?;
            self.new_line()?;
            write(self, member)?;
        }
        self.depth -= 1;
        if !is_empty {
            self.new_line()?;
        }
        self.out.push(close)
    }

    fn new_line(&mut self) -> Result<()> {
        let spaces = self.depth.saturating_mul(self.parameters.indent_width);
        if self.parameters.indent { self.out.new_line(spaces) } else { Ok(()) }
    }
}
