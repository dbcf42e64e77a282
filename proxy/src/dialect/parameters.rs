//! Named values from a URL, a form or an envelope. Each must be taken, or the request is refused.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use percent_encoding::percent_decode;

use super::Problem;

/// jQuery and its like add this parameter, with the time, to get past caches.
pub const CACHE_BUSTER: &str = "_";

pub struct Parameters {
    /// What the client calls one: a parameter, a property or an attribute.
    noun: &'static str,
    values: BTreeMap<String, String>,
}

impl Parameters {
    pub fn new(noun: &'static str) -> Self {
        Self { noun, values: BTreeMap::new() }
    }

    pub fn add(&mut self, name: &str, value: &str) -> Result<(), Problem> {
        self.insert(name.to_owned(), value.to_owned())
    }

    fn insert(&mut self, name: String, value: String) -> Result<(), Problem> {
        let repeated = match self.values.entry(name) {
            Entry::Occupied(earlier) => earlier.key().clone(),
            Entry::Vacant(place) => {
                place.insert(value);
                return Ok(());
            }
        };
        Err(self.refusal(&repeated, "is given more than once"))
    }

    /// Unlike a browser's parser, this one refuses bytes that it cannot decode: with replacement
    /// characters, a query would quietly match nothing.
    pub fn add_form(&mut self, form: &[u8], charset: Option<&str>) -> Result<(), Problem> {
        for pair in form.split(|&byte| byte == b'&').filter(|pair| !pair.is_empty()) {
            let mut sides = pair.splitn(2, |&byte| byte == b'=');
            let mut next = || decode_field(sides.next().unwrap_or_default(), charset);
            let (name, value) = (next()?, next()?);
            self.insert(name, value)?;
        }
        Ok(())
    }

    pub fn take(&mut self, name: &str) -> Option<String> {
        self.values.remove(name)
    }

    pub fn take_all(
        &mut self,
        is_wanted: impl Fn(&str) -> bool,
    ) -> impl Iterator<Item = (String, String)> {
        self.values.extract_if(.., move |name, _| is_wanted(name))
    }

    pub fn ignore(&mut self, names: &[&str]) {
        self.values.retain(|name, _| !names.contains(&name.as_str()));
    }

    /// Accepts `name` only with a value that asks for what is done anyway.
    pub fn allow_only(&mut self, name: &str, allowed: &[&str], help: &str) -> Result<(), Problem> {
        match self.take(name) {
            Some(value) if !allowed.contains(&value.as_str()) => {
                let verdict = match allowed.first() {
                    Some(first) => format!("is offered only as `{first}`"),
                    None => "is not offered".to_owned(),
                };
                Err(self.refusal(name, &verdict).with_help(help))
            }
            _ => Ok(()),
        }
    }

    pub fn refuse(&mut self, name: &str, help: &str) -> Result<(), Problem> {
        self.allow_only(name, &[], help)
    }

    pub fn integer(&mut self, name: &str) -> Result<Option<i64>, Problem> {
        let parsed = self.take(name).map(|value| value.parse()).transpose();
        parsed.map_err(|_| self.refusal(name, "must be an integer"))
    }

    /// A serialization parameter's yes or no.
    pub fn flag(&mut self, name: &str) -> Result<Option<bool>, Problem> {
        match self.take(name).map(|value| value.to_ascii_lowercase()).as_deref() {
            None => Ok(None),
            Some("yes" | "true" | "on" | "1") => Ok(Some(true)),
            Some("no" | "false" | "off" | "0") => Ok(Some(false)),
            Some(_) => Err(self.refusal(name, "must be `yes` or `no`")),
        }
    }

    /// Takes the serialization parameters that are left.
    pub fn serialization(&mut self) -> Vec<(String, String)> {
        self.take_all(xveil_service::is_serialization_parameter).collect()
    }

    pub fn refusal(&self, name: &str, verdict: &str) -> Problem {
        Problem::bad_request(format!("the {} `{name}` {verdict}", self.noun))
    }

    /// Refuses whatever was not taken.
    pub fn finish(self, help: &str) -> Result<(), Problem> {
        match self.values.keys().next() {
            Some(name) => Err(self.refusal(name, "is unknown here").with_help(help)),
            None => Ok(()),
        }
    }
}

fn decode_field(field: &[u8], charset: Option<&str>) -> Result<String, Problem> {
    let spaced = Vec::from_iter(field.iter().map(|&byte| if byte == b'+' { b' ' } else { byte }));
    let bytes = Cow::from(percent_decode(&spaced)).into_owned();
    let text = match charset.filter(|label| !label.eq_ignore_ascii_case("utf-8")) {
        Some(label) if !bytes.is_ascii() => xveil_xml::decode(&bytes, Some(label)).ok(),
        _ => String::from_utf8(bytes).ok(),
    };
    text.ok_or_else(|| {
        Problem::bad_request(format!("a parameter is not {}", charset.unwrap_or("UTF-8")))
            .with_help("encode it as UTF-8, then percent-encode those bytes")
    })
}
