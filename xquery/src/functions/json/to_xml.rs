//! `fn:json-to-xml`.

use std::collections::HashSet;

use super::reader::{Reader, Value, duplicate_key};
use crate::functions::Call;
use crate::functions::options::Options;
use crate::model::{Builder, Output, Sequence, TagName, plain_name};
use crate::syntax::ns;
use crate::{Error, Result};

#[derive(Clone, Copy, PartialEq)]
enum Duplicates {
    Reject,
    UseFirst,
    Retain,
}

pub(super) fn json_to_xml(call: &Call) -> Result<Sequence> {
    use Duplicates::*;
    let Some(text) = call.optional_string(0) else { return Ok(Sequence::EMPTY) };
    let options = Options::argument(call, 1);
    let words = [("reject", Reject), ("use-first", UseFirst), ("retain", Retain)];
    let duplicates = options.choice("duplicates", Retain, &words)?;
    if options.flag("validate")? {
        return Err(Error::new("FOJS0004", "'validate' is not supported: all data is untyped"));
    }
    let (mut reader, mut out) = (Reader::new(call, text, &options)?, Builder::document(call.meter));
    convert(&mut reader, None, duplicates, &mut out)?;
    reader.finish()?;
    Ok(out.finish(None, call.base_uri().map(Into::into))?.into())
}

fn convert(
    reader: &mut Reader,
    key: Option<&str>,
    duplicates: Duplicates,
    out: &mut Builder,
) -> Result<()> {
    let value = reader.value()?;
    let local = match value {
        Value::Null => "null",
        Value::Boolean(_) => "boolean",
        Value::Number(_) => "number",
        Value::String(_) => "string",
        Value::Array => "array",
        Value::Object => "map",
    };
    out.start(TagName { prefix: "", namespace: ns::FN, local }, &[])?;
    if let Some(key) = key {
        out.attribute(plain_name("key"), key)?;
        if reader.escape && key.contains('\\') {
            out.attribute(plain_name("escaped-key"), "true")?;
        }
    }
    match value {
        Value::Null => {}
        Value::Boolean(value) => out.text(if value { "true" } else { "false" })?,
        Value::Number(text) => out.text(text)?,
        Value::String(text) => {
            if reader.escape && text.contains('\\') {
                out.attribute(plain_name("escaped"), "true")?;
            }
            out.text(&text)?;
        }
        Value::Array => reader.members(|reader| convert(reader, None, duplicates, out))?,
        Value::Object => {
            let mut keys = HashSet::new();
            reader.entries(|reader, key| match duplicates {
                _ if duplicates == Duplicates::Retain || keys.insert(key.clone()) => {
                    convert(reader, Some(&key), duplicates, out)
                }
                Duplicates::Reject => Err(duplicate_key(&key)),
                _ => skip(reader),
            })?;
        }
    }
    out.end()
}

fn skip(reader: &mut Reader) -> Result<()> {
    match reader.value()? {
        Value::Array => reader.members(skip),
        Value::Object => reader.entries(|reader, _| skip(reader)),
        _ => Ok(()),
    }
}
