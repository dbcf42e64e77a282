//! `fn:parse-json` and `fn:json-doc`.

use super::reader::{Reader, Value, duplicate_key};
use crate::atomic::{Atomic, Quoted};
use crate::functions::Call;
use crate::functions::arrays::Members;
use crate::functions::maps::pay_for_key;
use crate::functions::options::Options;
use crate::model::{Map, Sequence};
use crate::{Error, Meter, Result};

#[derive(Clone, Copy)]
enum Duplicates {
    Reject,
    UseFirst,
    UseLast,
}

pub(super) fn parse_json(call: &Call) -> Result<Sequence> {
    call.optional_string(0).map_or(Ok(Sequence::EMPTY), |text| parse(call, text))
}

pub(super) fn json_doc(call: &Call) -> Result<Sequence> {
    let Some(uri) = call.optional_string(0) else { return Ok(Sequence::EMPTY) };
    call.meter.spend(64 + uri.len())?;
    let text = call.host().text(&call.absolute(uri), None)?;
    let missing = || Error::new("FOUT1170", format!("there is no text at {}", Quoted(uri)));
    parse(call, &text.ok_or_else(missing)?)
}

fn parse(call: &Call, text: &str) -> Result<Sequence> {
    use Duplicates::*;
    let options = Options::argument(call, 1);
    let words = [("reject", Reject), ("use-first", UseFirst), ("use-last", UseLast)];
    let duplicates = options.choice("duplicates", UseFirst, &words)?;
    let mut reader = Reader::new(call, text, &options)?;
    let value = read(&mut reader, duplicates, call.meter)?;
    reader.finish()?;
    Ok(value)
}

fn read(reader: &mut Reader, duplicates: Duplicates, meter: &Meter) -> Result<Sequence> {
    Ok(match reader.value()? {
        Value::Null => Sequence::EMPTY,
        Value::Boolean(value) => value.into(),
        Value::Number(text) => text.parse().unwrap_or(f64::NAN).into(),
        Value::String(text) => Atomic::string(text).into(),
        Value::Array => {
            let mut members = Members::default();
            reader.members(|reader| members.push(read(reader, duplicates, meter)?, meter))?;
            members.finish()
        }
        Value::Object => {
            let mut map = Map::new();
            reader.entries(|reader, text| {
                let (key, value) = (Atomic::string(text.clone()), read(reader, duplicates, meter)?);
                pay_for_key(&key, meter)?;
                match (map.get(&key), duplicates) {
                    (None, _) | (_, Duplicates::UseLast) => _ = map.insert(key, value),
                    (Some(_), Duplicates::UseFirst) => {}
                    (Some(_), Duplicates::Reject) => return Err(duplicate_key(&text)),
                }
                Ok(())
            })?;
            map.into()
        }
    })
}
