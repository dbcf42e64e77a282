//! The internal DTD subset: entities, and attributes' defaults and types. Nothing is ever fetched.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::rc::Rc;

use xmlparser::{Stream, StreamError};

use crate::XmlError;
use crate::reference::{Allowance, Reference, split_reference, split_resolved};

/// An entity's replacement text, or `None` for an external one.
type Declared = HashMap<String, Option<Rc<str>>>;

/// Replacement texts, by name.
pub type Entities = BTreeMap<String, String>;

/// Gives the replacement text of an entity that a document does not declare, if it knows one.
pub type Lookup<'a> = &'a dyn Fn(&str) -> Result<Option<String>, String>;

#[derive(Default)]
pub(crate) struct Dtd<'a> {
    general: Declared,
    parameters: Declared,
    /// Only for a file, which may also use the standard names.
    lookup: Option<Lookup<'a>>,
    used: RefCell<HashMap<String, Rc<str>>>,
    /// By the element's name as written.
    pub(crate) lists: HashMap<String, AttributeList>,
}

#[derive(Default)]
pub(crate) struct AttributeList {
    declared: HashSet<String>,
    /// Attributes of a type other than CDATA, whose spaces collapse.
    pub(crate) tokenized: HashSet<String>,
    pub(crate) defaults: Vec<(String, String)>,
}

struct Problem(String);

impl From<StreamError> for Problem {
    fn from(error: StreamError) -> Self {
        let cause = error.to_string();
        Self(format!("invalid DOCTYPE: {}", cause.split(" at ").next().unwrap_or_default()))
    }
}

impl From<String> for Problem {
    fn from(message: String) -> Self {
        Self(message)
    }
}

impl<'a> Dtd<'a> {
    pub(crate) fn new(lookup: Option<Lookup<'a>>) -> Self {
        Self { lookup, ..Self::default() }
    }

    /// Reads the DOCTYPE at `start`, and gives the offset after it.
    pub(crate) fn parse(
        &mut self,
        text: &str,
        start: usize,
        allowance: &mut Allowance,
    ) -> Result<usize, XmlError> {
        let mut stream = Stream::from_substr(text, start..text.len());
        match self.doctype(&mut stream, allowance) {
            Ok(()) => Ok(stream.pos()),
            Err(Problem(message)) => Err(XmlError::at(text, stream.pos(), message)),
        }
    }

    pub(crate) fn entity(&self, name: &str) -> Result<Rc<str>, String> {
        if let Some(value) = self.used.borrow().get(name) {
            return Ok(Rc::clone(value));
        }
        let value = match self.lookup {
            Some(lookup) if !self.general.contains_key(name) => {
                let found = lookup(name)?.or_else(|| crate::standard::entity(name));
                let unknown =
                    "is not declared in this document or its folder, and is no standard name";
                found.ok_or_else(|| format!("the entity `{name}` {unknown}"))?.into()
            }
            _ => look_up(&self.general, name)?,
        };
        self.used.borrow_mut().insert(name.to_owned(), Rc::clone(&value));
        Ok(value)
    }

    pub(crate) fn into_used(self) -> Entities {
        self.used.into_inner().into_iter().map(|(name, value)| (name, value.to_string())).collect()
    }

    /// Appends an attribute's value with references expanded and whitespace as spaces.
    pub(crate) fn expand_value(
        &self,
        mut raw: &str,
        out: &mut String,
        allowance: &mut Allowance,
        nesting: usize,
    ) -> Result<(), String> {
        let is_special = |byte| matches!(byte, b'&' | b'<' | b'\t' | b'\n' | b'\r');
        while let Some(at) = raw.bytes().position(is_special) {
            out.push_str(&raw[..at]);
            raw = &raw[at..];
            if raw.starts_with('<') {
                return Err("`<` in an attribute's value".to_owned());
            } else if !raw.starts_with('&') {
                out.push(' ');
                raw = &raw[if raw.starts_with("\r\n") && nesting == 0 { 2 } else { 1 }..];
                continue;
            }
            let (reference, rest) = split_resolved(raw)?;
            match reference {
                Reference::Character(c) => out.push(c),
                Reference::Entity(name) => {
                    let value = self.entity(name)?;
                    allowance.spend(value.len(), nesting)?;
                    self.expand_value(&value, out, allowance, nesting + 1)?;
                }
            }
            raw = rest;
        }
        out.push_str(raw);
        Ok(())
    }

    fn doctype(&mut self, s: &mut Stream, allowance: &mut Allowance) -> Result<(), Problem> {
        s.skip_string(b"<!DOCTYPE")?;
        s.consume_spaces()?;
        s.skip_name()?;
        s.skip_spaces();
        skip_external_id(s)?;
        if s.try_consume_byte(b'[') {
            self.declarations(s, allowance, 0)?;
            s.consume_byte(b']')?;
            s.skip_spaces();
        }
        Ok(s.consume_byte(b'>')?)
    }

    fn declarations(
        &mut self,
        s: &mut Stream,
        allowance: &mut Allowance,
        nesting: usize,
    ) -> Result<(), Problem> {
        loop {
            s.skip_spaces();
            if s.at_end() || (nesting == 0 && s.starts_with(b"]")) {
                return Ok(());
            } else if eat(s, "<!ENTITY") {
                self.entity_declaration(s, allowance)?;
            } else if eat(s, "<!ATTLIST") {
                self.attribute_list(s, allowance)?;
            } else if eat(s, "<!--") {
                skip_past(s, "-->")?;
            } else if eat(s, "<?") {
                skip_past(s, "?>")?;
            } else if eat(s, "<!ELEMENT") || eat(s, "<!NOTATION") {
                while !eat(s, ">") {
                    s.skip_chars(|_, c| !matches!(c, '>' | '"' | '\''))?;
                    if !s.starts_with(b">") {
                        quoted(s)?;
                    }
                }
            } else if eat(s, "%") {
                let name = s.consume_name()?.as_str();
                s.consume_byte(b';')?;
                // An external one is skipped, as the external subset is.
                if let Some(Some(value)) = self.parameters.get(name).cloned() {
                    allowance.spend(value.len(), nesting)?;
                    self.declarations(&mut Stream::from(&*value), allowance, nesting + 1)?;
                }
            } else {
                return Err(Problem("invalid DOCTYPE: expected a declaration".to_owned()));
            }
        }
    }

    fn entity_declaration(
        &mut self,
        s: &mut Stream,
        allowance: &mut Allowance,
    ) -> Result<(), Problem> {
        s.consume_spaces()?;
        let is_parameter = eat(s, "%");
        s.skip_spaces();
        let name = s.consume_name()?.as_str();
        s.consume_spaces()?;
        let value = if skip_external_id(s)? {
            if eat(s, "NDATA") {
                s.consume_spaces()?;
                s.skip_name()?;
            }
            None
        } else {
            Some(self.replacement_text(quoted(s)?, allowance)?.into())
        };
        s.skip_spaces();
        s.consume_byte(b'>')?;
        // A default value may have taken the name from elsewhere before this declaration.
        self.used.get_mut().remove(name);
        let entities = if is_parameter { &mut self.parameters } else { &mut self.general };
        entities.entry(name.to_owned()).or_insert(value);
        Ok(())
    }

    /// Character and parameter references are expanded at once; general ones when it is used.
    fn replacement_text(&self, mut raw: &str, allowance: &mut Allowance) -> Result<String, String> {
        let mut out = String::new();
        while let Some(at) = raw.find(['&', '%']) {
            out.push_str(&raw[..at]);
            raw = &raw[at..];
            let (reference, rest) = split_reference(raw)?;
            match reference {
                Reference::Character(c) if raw.starts_with('&') => out.push(c),
                Reference::Entity(name) if raw.starts_with('%') => {
                    let value = look_up(&self.parameters, name)?;
                    allowance.spend(value.len(), 0)?;
                    out.push_str(&value);
                }
                _ => out.push_str(&raw[..raw.len() - rest.len()]),
            }
            raw = rest;
        }
        Ok(out + raw)
    }

    fn attribute_list(&mut self, s: &mut Stream, allowance: &mut Allowance) -> Result<(), Problem> {
        s.consume_spaces()?;
        let element = s.consume_name()?.as_str();
        s.skip_spaces();
        while !eat(s, ">") {
            let name = s.consume_name()?.as_str();
            s.consume_spaces()?;
            let is_tokenized = s.starts_with(b"(") || s.consume_name()?.as_str() != "CDATA";
            s.skip_spaces();
            if eat(s, "(") {
                skip_past(s, ")")?;
                s.skip_spaces();
            }
            let mut default = None;
            if !eat(s, "#REQUIRED") && !eat(s, "#IMPLIED") {
                eat(s, "#FIXED");
                s.skip_spaces();
                let mut value = String::new();
                self.expand_value(quoted(s)?, &mut value, allowance, 0)?;
                default = Some(if is_tokenized { collapse_spaces(&value) } else { value });
            }
            s.skip_spaces();
            let list = self.lists.entry(element.to_owned()).or_default();
            if list.declared.insert(name.to_owned()) {
                list.tokenized.extend(is_tokenized.then(|| name.to_owned()));
                list.defaults.extend(default.map(|value| (name.to_owned(), value)));
            }
        }
        Ok(())
    }
}

/// Of the DOCTYPE that starts `text`, without checking it.
pub fn doctype_length(text: &[u8]) -> Option<usize> {
    let (mut at, mut in_subset) = (0, false);
    loop {
        let (start, end): (usize, &[u8]) = match text.get(at..)? {
            [b'>', ..] if !in_subset => return Some(at + 1),
            [b'<', b'!', b'-', b'-', ..] => (4, b"-->"),
            [b'<', b'?', ..] => (2, b"?>"),
            [b'"', ..] => (1, b"\""),
            [b'\'', ..] => (1, b"'"),
            rest => {
                in_subset = (in_subset || rest.starts_with(b"[")) && !rest.starts_with(b"]");
                at += 1;
                continue;
            }
        };
        at += start + memchr::memmem::find(&text[at + start..], end)? + end.len();
    }
}

pub(crate) fn collapse_spaces(value: &str) -> String {
    value.split(' ').filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
}

fn look_up(entities: &Declared, name: &str) -> Result<Rc<str>, String> {
    match entities.get(name) {
        Some(Some(value)) => Ok(Rc::clone(value)),
        Some(None) => Err(format!("the entity `{name}` is external, and is never fetched")),
        None => Err(format!("the entity `{name}` is not declared in this document")),
    }
}

fn eat(s: &mut Stream, word: &str) -> bool {
    let found = s.starts_with(word.as_bytes());
    if found {
        s.advance(word.len());
    }
    found
}

fn skip_past(s: &mut Stream, end: &'static str) -> Result<(), StreamError> {
    s.skip_chars(|s, _| !s.starts_with(end.as_bytes()))?;
    s.skip_string(end.as_bytes())
}

fn quoted<'a>(s: &mut Stream<'a>) -> Result<&'a str, StreamError> {
    let quote = s.consume_quote()?;
    let value = s.consume_chars(|_, c| c != char::from(quote))?;
    s.consume_byte(quote)?;
    Ok(value.as_str())
}

fn skip_external_id(s: &mut Stream) -> Result<bool, StreamError> {
    let literals = if eat(s, "PUBLIC") { 2 } else { usize::from(eat(s, "SYSTEM")) };
    for _ in 0..literals {
        s.consume_spaces()?;
        quoted(s)?;
    }
    s.skip_spaces();
    Ok(literals > 0)
}
