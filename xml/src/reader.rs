//! A checking reader that builds no tree and does not recurse on elements.

use std::borrow::Cow;
use std::collections::HashSet;
use std::hash::Hash;

use xmlparser::{ElementEnd, StrSpan, Token, Tokenizer};

use crate::dtd::{Dtd, Entities, Lookup, collapse_spaces, doctype_length};
use crate::error::from_tokenizer;
use crate::reference::{Allowance, Reference, split_resolved};
use crate::request::RequestLimits;
use crate::scope::Scopes;
use crate::{Limits, Name, QName, XmlError, is_ncname};

#[derive(Clone, Copy, Debug)]
pub enum Event<'a> {
    /// The XML declaration, or whitespace outside the root element.
    Layout(&'a str),
    /// `alters_attributes` if it declares any attribute.
    Doctype {
        text: &'a str,
        alters_attributes: bool,
    },
    Start(Tag<'a>),
    End,
    /// Part of a text node, never empty.
    Text(&'a str),
    Comment(&'a str),
    Instruction(&'a str, &'a str),
}

#[derive(Clone, Copy, Debug)]
pub struct Tag<'a> {
    pub name: TagName<'a>,
    /// The (prefix, namespace) pairs that differ from the parent's.
    pub declared: &'a [(String, String)],
    pub attributes: &'a [(TagName<'a>, &'a str)],
}

/// A borrowed [`QName`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TagName<'a> {
    pub prefix: &'a str,
    pub namespace: &'a str,
    pub local: &'a str,
}

impl TagName<'_> {
    pub fn to_qname(self) -> QName {
        QName { prefix: self.prefix.to_owned(), name: Name::new(self.namespace, self.local) }
    }
}

/// What entities and defaults have added to a file.
#[derive(Debug)]
pub struct Expansion {
    /// Those that were used.
    pub entities: Entities,
    /// Whether they add so much that a shorter file might pass the limit.
    pub needs_its_size: bool,
}

/// Gives the events of a decoded document, with entities expanded and defaults applied.
pub fn read(text: &str, limits: &Limits, sink: impl FnMut(Event)) -> Result<(), XmlError> {
    read_document(text, limits, false, None, sink).map(drop)
}

/// As [`read`]. An entity that the document does not declare is taken from `lookup`, or else from
/// the names of HTML and ISO.
pub fn read_file(
    text: &str,
    limits: &Limits,
    lookup: Lookup,
    sink: impl FnMut(Event),
) -> Result<Expansion, XmlError> {
    read_document(text, limits, false, Some(lookup), sink)
}

pub(crate) fn read_document(
    text: &str,
    limits: &Limits,
    is_request: bool,
    lookup: Option<Lookup>,
    mut sink: impl FnMut(Event),
) -> Result<Expansion, XmlError> {
    let mut allowance = Allowance::new(limits, text.len());
    let mut start = declaration_end(text)?;
    sink(Event::Layout(&text[..start]));
    let mut dtd = Dtd::new(lookup);
    let request = is_request.then(|| RequestLimits::new(limits, text.len()));
    let mut state = State { request, ..State::default() };
    if let Some(at) = doctype_start(text, start) {
        if is_request {
            return Err(XmlError::at(text, at, "a request may not have a DOCTYPE"));
        }
        let (state, allowance) = (&mut state, &mut allowance);
        let mut reader = Reader { dtd: &dtd, limits, allowance, state, sink: &mut sink };
        reader.content(text, start..at, 0)?;
        start = dtd.parse(text, at, allowance)?;
        sink(Event::Doctype { text: &text[at..start], alters_attributes: !dtd.lists.is_empty() });
    }
    let (state, allowance) = (&mut state, &mut allowance);
    let mut reader = Reader { dtd: &dtd, limits, allowance, state, sink: &mut sink };
    reader.content(text, start..text.len(), 0)?;
    if state.has_root {
        let needs_its_size = allowance.is_past_limit(text.len());
        Ok(Expansion { entities: dtd.into_used(), needs_its_size })
    } else {
        Err(XmlError::at(text, text.len(), "no root element"))
    }
}

fn declaration_end(text: &str) -> Result<usize, XmlError> {
    let mark = if text.starts_with('\u{FEFF}') { 3 } else { 0 };
    let rest = text[mark..].strip_prefix("<?xml").unwrap_or_default();
    if !rest.starts_with([' ', '\t', '\r', '\n']) {
        return Ok(mark);
    }
    // The tokenizer knows a declaration only by a space after `xml`.
    let spaced = format!("<?xml {}", &rest[1..rest.find("?>").map_or(1, |end| end + 2)]);
    match Tokenizer::from(spaced.as_str()).next() {
        Some(Ok(Token::Declaration { span, .. })) => Ok(mark + span.end()),
        _ => Err(XmlError::at(text, mark, "invalid XML declaration")),
    }
}

pub(crate) fn doctype(text: &str) -> Option<&str> {
    let rest = &text[doctype_start(text, declaration_end(text).ok()?)?..];
    rest.get(..doctype_length(rest.as_bytes())?)
}

fn doctype_start(text: &str, mut at: usize) -> Option<usize> {
    let mut tokens = Tokenizer::from_fragment(text, at..text.len());
    while !text[at..].starts_with("<!DOCTYPE") {
        at = match tokens.next()?.ok()? {
            Token::Text { text: span }
            | Token::Comment { span, .. }
            | Token::ProcessingInstruction { span, .. } => span.end(),
            _ => return None,
        };
    }
    Some(at)
}

#[derive(Default)]
struct State {
    scopes: Scopes,
    depth: usize,
    has_root: bool,
    request: Option<RequestLimits>,
}

struct Reader<'a, F> {
    dtd: &'a Dtd<'a>,
    limits: &'a Limits,
    allowance: &'a mut Allowance,
    state: &'a mut State,
    sink: &'a mut F,
}

struct RawAttribute<'a> {
    prefix: &'a str,
    local: &'a str,
    value: Cow<'a, str>,
    is_default: bool,
}

impl RawAttribute<'_> {
    fn declares(&self) -> Option<&str> {
        match (self.prefix, self.local) {
            ("xmlns", prefix) => Some(prefix),
            ("", "xmlns") => Some(""),
            _ => None,
        }
    }
}

impl<'a, F: FnMut(Event)> Reader<'a, F> {
    /// Reads balanced content: part of the document, or an entity's replacement text.
    fn content(
        &mut self,
        text: &str,
        range: std::ops::Range<usize>,
        nesting: usize,
    ) -> Result<(), XmlError> {
        // Each open element's name, with the number of bindings outside it.
        let mut open: Vec<(StrSpan, usize)> = Vec::new();
        let mut tag = None;
        let mut attributes = Vec::new();
        for token in Tokenizer::from_fragment(text, range) {
            let token = token.map_err(from_tokenizer)?;
            let fail = |message: String| XmlError::at(text, token.span().start(), message);
            match token {
                Token::ElementStart { span, .. } => tag = Some(span),
                Token::Attribute { span, .. } if span.starts_with(':') => {
                    return Err(fail("a name may not start with a colon".to_owned()));
                }
                Token::Attribute { prefix, local, value, .. } => {
                    let value = self.value(value.as_str(), nesting).map_err(fail)?;
                    let (prefix, local) = (prefix.as_str(), local.as_str());
                    attributes.push(RawAttribute { prefix, local, value, is_default: false });
                }
                Token::ElementEnd { end: ElementEnd::Close(..), span } => {
                    let name = span[2..span.len() - 1].trim_ascii_end();
                    match open.pop() {
                        Some((start, outside)) if &start[1..] == name => self.end(outside),
                        Some((start, _)) => {
                            let wanted = &start[1..];
                            return Err(fail(format!("expected `</{wanted}>`, not `</{name}>`")));
                        }
                        None => return Err(fail(format!("`</{name}>` has no start tag"))),
                    }
                }
                Token::ElementEnd { end, .. } => {
                    let Some(span) = tag.take() else { continue };
                    let outside = self.state.scopes.len();
                    self.start(&span[1..], &mut attributes)
                        .map_err(|message| XmlError::at(text, span.start(), message))?;
                    attributes.clear();
                    match end {
                        ElementEnd::Empty => self.end(outside),
                        _ => open.push((span, outside)),
                    }
                }
                Token::Text { text: span } | Token::Cdata { span, .. } if self.state.depth == 0 => {
                    if let Some(at) = span.find(|c: char| !c.is_ascii_whitespace()) {
                        let message = "text outside the root element";
                        return Err(XmlError::at(text, span.start() + at, message));
                    }
                    (self.sink)(Event::Layout(&span));
                }
                Token::Text { text: span } => self.text(text, span, nesting)?,
                Token::Cdata { text: span, .. } => self.emit_text(&span),
                Token::Comment { text: span, .. } => (self.sink)(Event::Comment(&span)),
                Token::ProcessingInstruction { target, content, .. } => {
                    if target.eq_ignore_ascii_case("xml") {
                        return Err(fail("an XML declaration must come first".to_owned()));
                    }
                    (self.sink)(Event::Instruction(&target, content.map_or("", |c| c.as_str())));
                }
                _ => return Err(fail("unexpected markup".to_owned())),
            }
        }
        match tag.or(open.last().map(|(span, _)| *span)) {
            Some(span) => {
                Err(XmlError::at(text, span.start(), format!("`{span}>` is never closed")))
            }
            None => Ok(()),
        }
    }

    fn value<'t>(&mut self, raw: &'t str, nesting: usize) -> Result<Cow<'t, str>, String> {
        if !raw.bytes().any(|byte| byte == b'&' || byte < b' ') {
            return Ok(raw.into());
        }
        let mut value = String::new();
        self.dtd.expand_value(raw, &mut value, self.allowance, nesting)?;
        Ok(value.into())
    }

    fn text(&mut self, text: &str, span: StrSpan, nesting: usize) -> Result<(), XmlError> {
        let mut raw = span.as_str();
        while let Some(at) = memchr::memchr(b'&', raw.as_bytes()) {
            self.emit_text(&raw[..at]);
            let offset = span.end() - raw.len() + at;
            let fail = |message| XmlError::at(text, offset, message);
            let (reference, rest) = split_resolved(&raw[at..]).map_err(fail)?;
            match reference {
                Reference::Character(c) => self.emit_text(c.encode_utf8(&mut [0; 4])),
                Reference::Entity(name) => {
                    let value = self.dtd.entity(name).map_err(fail)?;
                    self.allowance.spend(value.len(), nesting).map_err(fail)?;
                    self.content(&value, 0..value.len(), nesting + 1).map_err(|inner| {
                        let place = format!(", in the entity `{name}`");
                        fail(inner.message + if nesting == 0 { &place } else { "" })
                    })?;
                }
            }
            raw = rest;
        }
        self.emit_text(raw);
        Ok(())
    }

    fn emit_text(&mut self, text: &str) {
        if !text.is_empty() {
            (self.sink)(Event::Text(text));
        }
    }

    fn start<'t>(&mut self, name: &str, raw: &mut Vec<RawAttribute<'t>>) -> Result<(), String>
    where
        'a: 't,
    {
        if self.state.depth == 0 && std::mem::replace(&mut self.state.has_root, true) {
            return Err("a second root element".to_owned());
        } else if self.state.depth >= self.limits.depth {
            return Err(format!("elements nest deeper than the limit of {}", self.limits.depth));
        } else if name.starts_with(':') {
            return Err("a name may not start with a colon".to_owned());
        }
        self.state.depth += 1;
        if let Some((_, local)) = repeated(raw, |each| (each.prefix, each.local)) {
            return Err(format!("the attribute `{local}` is given twice"));
        }
        self.apply_declarations(name, raw)?;
        let scopes = &mut self.state.scopes;
        let outside = scopes.len();
        for attribute in raw.iter() {
            if let Some(prefix) = attribute.declares() {
                scopes.declare(prefix, &attribute.value)?;
            }
        }
        let resolve = |prefix| {
            scopes.resolve(prefix).ok_or_else(|| format!("the prefix `{prefix}` is not declared"))
        };
        let mut attributes: Vec<(TagName, &str)> = Vec::new();
        for attribute in raw.iter().filter(|each| each.declares().is_none()) {
            let RawAttribute { prefix, local, is_default, .. } = *attribute;
            // A default that does not fit is left out, so that no update makes a file unreadable.
            let namespace = match if prefix.is_empty() { Ok("") } else { resolve(prefix) } {
                Err(_) if is_default => continue,
                found => found?,
            };
            let is_same = |name: &TagName| (name.namespace, name.local) == (namespace, local);
            if !(is_default && !prefix.is_empty() && attributes.iter().any(|a| is_same(&a.0))) {
                attributes.push((TagName { prefix, namespace, local }, &attribute.value));
            }
        }
        if let Some((_, local)) = repeated(&attributes, |(name, _)| (name.namespace, name.local)) {
            return Err(format!("the attribute `{local}` is given twice"));
        }
        let (prefix, local) = name.split_once(':').unwrap_or(("", name));
        let name = TagName { prefix, namespace: resolve(prefix)?, local };
        let declared = scopes.after(outside);
        let tag = Tag { name, declared, attributes: &attributes };
        if let Some(request) = &mut self.state.request {
            request.admit(&tag, scopes.len())?;
        }
        (self.sink)(Event::Start(tag));
        Ok(())
    }

    fn apply_declarations<'t>(
        &mut self,
        element: &str,
        raw: &mut Vec<RawAttribute<'t>>,
    ) -> Result<(), String>
    where
        'a: 't,
    {
        let Some(list) = self.dtd.lists.get(element) else { return Ok(()) };
        let mut given = HashSet::new();
        for attribute in raw.iter_mut() {
            let colon = if attribute.prefix.is_empty() { "" } else { ":" };
            let name = [attribute.prefix, colon, attribute.local].concat();
            if list.tokenized.contains(&name) {
                attribute.value = collapse_spaces(&attribute.value).into();
            }
            given.insert(name);
        }
        for (name, value) in list.defaults.iter().filter(|(name, _)| !given.contains(name)) {
            self.allowance.spend(name.len() + value.len(), 0)?;
            let (prefix, local) = name.split_once(':').unwrap_or(("", name));
            if is_ncname(local) && !name.starts_with(':') {
                raw.push(RawAttribute { prefix, local, value: value.into(), is_default: true });
            }
        }
        Ok(())
    }

    fn end(&mut self, bindings_outside: usize) {
        self.state.scopes.truncate(bindings_outside);
        self.state.depth -= 1;
        (self.sink)(Event::End);
    }
}

/// A key that two of the items share.
fn repeated<T, K: Copy + Eq + Hash>(items: &[T], key: impl Fn(&T) -> K) -> Option<K> {
    let mut keys = items.iter().map(&key);
    if items.len() > 8 {
        let mut seen = HashSet::new();
        return keys.find(|&each| !seen.insert(each));
    }
    let seen_before = |at: usize, each: K| items[..at].iter().any(|other| key(other) == each);
    keys.enumerate().find(|&(at, each)| seen_before(at, each)).map(|(_, each)| each)
}
