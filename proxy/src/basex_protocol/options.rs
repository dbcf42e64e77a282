//! What `SET` changes in a session.

use std::collections::BTreeMap;

use xveil_service::is_serialization_parameter;

use super::command::{Refused, quoted};
use super::reply::{bad_request, too_large};
use crate::serve::Failure;

const SERIALIZER: &str = "SERIALIZER";
const BINDINGS: &str = "BINDINGS";
/// `basexclient -i` turns it on around `CHECK`.
const MAINMEM: &str = "MAINMEM";
/// With BaseX's defaults. Clients set the others to tune it, and here they have no effect.
const FLAGS: [(&str, bool); 13] = [
    (MAINMEM, false),
    ("ADDCACHE", false),
    ("ATTRINDEX", true),
    ("AUTOFLUSH", true),
    ("AUTOOPTIMIZE", false),
    ("CHOP", false),
    ("FTINDEX", false),
    ("INTPARSE", false),
    ("QUERYINFO", false),
    ("STRIPWS", false),
    ("TEXTINDEX", true),
    ("TOKENINDEX", false),
    ("UPDINDEX", false),
];
const MOST_VALUE_BYTES: usize = 16 << 10;
/// It is repeated for each item, outside the limit on the size of a result.
const MOST_SEPARATOR_BYTES: usize = 32;

pub type Pairs = BTreeMap<String, String>;

pub struct Options {
    /// Serialization parameters.
    pub serializer: Pairs,
    /// Values of external variables. The empty name stands for the context.
    pub bindings: Pairs,
    flags: [(&'static str, bool); FLAGS.len()],
}

impl Default for Options {
    fn default() -> Self {
        Self { serializer: Pairs::new(), bindings: Pairs::new(), flags: FLAGS }
    }
}

impl Options {
    pub fn set(&mut self, option: &str, value: &str) -> Result<(), Failure> {
        if value.len() > MOST_VALUE_BYTES {
            return Err(too_large(format!("an option may have {MOST_VALUE_BYTES} bytes at most")));
        }
        match option.to_ascii_uppercase().as_str() {
            SERIALIZER => self.serializer = serializer(value)?,
            BINDINGS => self.bindings = read_pairs(value),
            name => {
                let flag = &mut self.flags[flag_index(name)?].1;
                *flag = match value {
                    "" => !*flag,
                    _ => truth(value).ok_or_else(|| bad_request(format!("{name} is on or off")))?,
                };
            }
        }
        Ok(())
    }

    pub fn show(&self, option: &str) -> Result<String, Failure> {
        let name = option.to_ascii_uppercase();
        let value = match name.as_str() {
            SERIALIZER => write_pairs(&self.serializer),
            BINDINGS => write_pairs(&self.bindings),
            name => self.flags[flag_index(name)?].1.to_string(),
        };
        Ok(format!("{name}: {value}"))
    }

    pub fn wants_main_memory(&self) -> bool {
        self.flags.contains(&(MAINMEM, true))
    }
}

fn flag_index(name: &str) -> Result<usize, Refused> {
    FLAGS.iter().position(|(own, _)| *own == name).ok_or_else(|| {
        let (name, flags) = (quoted(name), FLAGS.map(|(name, _)| name).join(", "));
        let known = format!("{SERIALIZER}, {BINDINGS}, {flags}");
        Refused::NotOffered(format!("Unknown option '{name}'. xveil takes {known}."))
    })
}

pub fn truth(value: &str) -> Option<bool> {
    match value.trim().to_ascii_lowercase().as_str() {
        "true" | "yes" | "on" | "1" => Some(true),
        "false" | "no" | "off" | "0" => Some(false),
        _ => None,
    }
}

fn serializer(text: &str) -> Result<Pairs, Failure> {
    let mut parameters = read_pairs(text);
    for (name, value) in &mut parameters {
        match name.as_str() {
            "indent" | "omit-xml-declaration" => {
                let is_on = truth(value).ok_or_else(|| bad_request(format!("{name} is yes or no")));
                *value = if is_on? { "yes" } else { "no" }.to_owned();
            }
            "item-separator" if value.len() > MOST_SEPARATOR_BYTES => {
                return Err(too_large(format!("{name} may have {MOST_SEPARATOR_BYTES} bytes")));
            }
            name if is_serialization_parameter(name) => {}
            name => return Err(bad_request(format!("Unknown option '{}'.", quoted(name)))),
        }
    }
    Ok(parameters)
}

/// From `name=value,name=value`, where two commas stand for one in a value.
fn read_pairs(text: &str) -> Pairs {
    // No field of the protocol can hold a zero.
    let text = text.replace(",,", "\0");
    let pairs = text.split(',').filter(|pair| !pair.trim().is_empty());
    let pairs = pairs.map(|pair| pair.split_once('=').unwrap_or((pair, "")));
    pairs.map(|(name, value)| (name.trim().to_owned(), value.replace('\0', ","))).collect()
}

pub fn write_pairs(pairs: &Pairs) -> String {
    let pairs = pairs.iter().map(|(name, value)| format!("{name}={}", value.replace(',', ",,")));
    Vec::from_iter(pairs).join(",")
}
