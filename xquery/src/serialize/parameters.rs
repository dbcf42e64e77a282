//! The serialization parameters, and their values as text.

use std::collections::{HashMap, HashSet};

use xveil_xml::{Name, is_ncname};

use crate::atomic::{Quoted, trim_space, words};
use crate::syntax::Namespaces;
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Xml,
    Xhtml,
    Html,
    Text,
    Json,
    Adaptive,
}

impl Method {
    pub fn name(self) -> &'static str {
        match self {
            Self::Xml => "xml",
            Self::Xhtml => "xhtml",
            Self::Html => "html",
            Self::Text => "text",
            Self::Json => "json",
            Self::Adaptive => "adaptive",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Utf8,
    Utf16,
    Latin1,
    Ascii,
}

impl Encoding {
    pub fn name(self) -> &'static str {
        match self {
            Self::Utf8 => "UTF-8",
            Self::Utf16 => "UTF-16",
            Self::Latin1 => "ISO-8859-1",
            Self::Ascii => "US-ASCII",
        }
    }

    pub(super) fn holds(self, c: char) -> bool {
        match self {
            Self::Utf8 | Self::Utf16 => true,
            Self::Latin1 => c <= '\u{FF}',
            Self::Ascii => c.is_ascii(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Normalization {
    Nfc,
    Nfd,
    Nfkc,
    Nfkd,
}

/// By default: XML in UTF-8, with no declaration and no indentation.
#[derive(Clone, Debug)]
pub struct Parameters {
    pub method: Method,
    pub encoding: Encoding,
    pub indent: bool,
    /// Spaces for each level. It is no standard parameter.
    pub indent_width: usize,
    /// Whether JSON takes several items for an array. It is no standard parameter.
    pub sequences_as_arrays: bool,
    pub item_separator: Option<String>,
    pub omit_xml_declaration: bool,
    pub media_type: Option<String>,
    /// Longer text is an error whose payload is [`TooLong`](super::TooLong).
    pub max_bytes: usize,
    /// The names that were set.
    given: Vec<&'static str>,
    pub(super) allow_duplicate_names: bool,
    pub(super) byte_order_mark: bool,
    pub(super) cdata_elements: HashSet<Name>,
    pub(super) character_map: HashMap<char, String>,
    pub(super) doctype_public: Option<String>,
    pub(super) doctype_system: Option<String>,
    pub(super) escape_uri_attributes: bool,
    pub(super) html_version: Option<f64>,
    pub(super) include_content_type: bool,
    pub(super) json_node_method: Method,
    pub(super) normalization: Option<Normalization>,
    pub(super) standalone: Option<bool>,
    pub(super) unindented_elements: HashSet<Name>,
    pub(super) undeclare_prefixes: bool,
    pub(super) version: Option<String>,
}

impl Default for Parameters {
    fn default() -> Self {
        Self {
            method: Method::Xml,
            encoding: Encoding::Utf8,
            indent: false,
            indent_width: 2,
            item_separator: None,
            omit_xml_declaration: true,
            media_type: None,
            max_bytes: usize::MAX,
            sequences_as_arrays: false,
            given: Vec::new(),
            allow_duplicate_names: false,
            byte_order_mark: false,
            cdata_elements: HashSet::new(),
            character_map: HashMap::new(),
            doctype_public: None,
            doctype_system: None,
            escape_uri_attributes: true,
            html_version: None,
            include_content_type: true,
            json_node_method: Method::Xml,
            normalization: None,
            standalone: None,
            unindented_elements: HashSet::new(),
            undeclare_prefixes: false,
            version: None,
        }
    }
}

/// What a parameter takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Boolean,
    Decimal,
    Method,
    Names,
    Text,
}

/// Every standard parameter but `use-character-maps`, which has no value as text.
pub(super) const PARAMETERS: [(&str, Kind); 20] = [
    ("allow-duplicate-names", Kind::Boolean),
    ("byte-order-mark", Kind::Boolean),
    ("cdata-section-elements", Kind::Names),
    ("doctype-public", Kind::Text),
    ("doctype-system", Kind::Text),
    ("encoding", Kind::Text),
    ("escape-uri-attributes", Kind::Boolean),
    ("html-version", Kind::Decimal),
    ("include-content-type", Kind::Boolean),
    ("indent", Kind::Boolean),
    ("item-separator", Kind::Text),
    ("json-node-output-method", Kind::Method),
    ("media-type", Kind::Text),
    ("method", Kind::Method),
    ("normalization-form", Kind::Text),
    ("omit-xml-declaration", Kind::Boolean),
    ("standalone", Kind::Boolean),
    ("suppress-indentation", Kind::Names),
    ("undeclare-prefixes", Kind::Boolean),
    ("version", Kind::Text),
];

impl Parameters {
    /// Whether [`set`](Self::set) knows this name.
    pub fn is_known(name: &str) -> bool {
        PARAMETERS.iter().any(|(known, _)| *known == name)
    }

    /// Whether a parameter was set by name or by a prolog, and so is no mere default.
    pub fn is_given(&self, name: &str) -> bool {
        self.given.contains(&name)
    }

    /// Sets a standard parameter. An unknown name is `XQST0109`, and a wrong value `SEPM0016`.
    pub fn set(&mut self, name: &str, value: &str) -> Result<()> {
        self.set_in(name, value, &Namespaces::default())
    }

    /// As [`set`](Self::set), with prefixes for the names of elements.
    pub(super) fn set_in(&mut self, name: &str, text: &str, prefixes: &Namespaces) -> Result<()> {
        let value = trim_space(text);
        let invalid = |allowed: &str| {
            Error::new("SEPM0016", format!("{} is no value for {name}", Quoted(value)))
                .with_help(format!("it takes {allowed}"))
        };
        let boolean = || match value {
            "yes" | "true" | "1" => Ok(true),
            "no" | "false" | "0" => Ok(false),
            _ => Err(invalid("yes or no")),
        };
        let names = || {
            let all: Option<_> = words(value).map(|word| element_name(word, prefixes)).collect();
            all.ok_or_else(|| invalid("names of elements, with declared prefixes"))
        };
        let unless_empty = || (!text.is_empty()).then(|| text.to_owned());
        match name {
            "allow-duplicate-names" => self.allow_duplicate_names = boolean()?,
            "byte-order-mark" => self.byte_order_mark = boolean()?,
            "cdata-section-elements" => self.cdata_elements = names()?,
            "doctype-public" if !text.chars().all(is_public_id_char) => {
                return Err(invalid("a public identifier"));
            }
            "doctype-public" => self.doctype_public = unless_empty(),
            "doctype-system" if text.contains('"') && text.contains('\'') => {
                return Err(invalid("an identifier with at most one kind of quote"));
            }
            "doctype-system" => self.doctype_system = unless_empty(),
            "encoding" => self.encoding = encoding(value)?,
            "escape-uri-attributes" => self.escape_uri_attributes = boolean()?,
            "html-version" => {
                let number = value.parse().ok().filter(|number: &f64| number.is_finite());
                self.html_version = Some(number.ok_or_else(|| invalid("a decimal number"))?);
            }
            "include-content-type" => self.include_content_type = boolean()?,
            "indent" => self.indent = boolean()?,
            "item-separator" => self.item_separator = Some(text.to_owned()),
            "json-node-output-method" => {
                let method =
                    method(value).filter(|m| !matches!(m, Method::Json | Method::Adaptive));
                self.json_node_method =
                    method.ok_or_else(|| invalid("xml, xhtml, html or text"))?;
            }
            // It may become a header of a reply.
            "media-type" if !value.bytes().all(|byte| matches!(byte, b' '..=b'~')) => {
                return Err(invalid("a media type, such as text/plain"));
            }
            "media-type" => self.media_type = (!value.is_empty()).then(|| value.to_owned()),
            "method" => {
                let allowed = "xml, xhtml, html, text, json or adaptive";
                self.method = method(value).ok_or_else(|| invalid(allowed))?;
            }
            "normalization-form" => self.normalization = normalization(value)?,
            "omit-xml-declaration" => self.omit_xml_declaration = boolean()?,
            "standalone" if value == "omit" => self.standalone = None,
            "standalone" => self.standalone = Some(boolean()?),
            "suppress-indentation" => self.unindented_elements = names()?,
            "undeclare-prefixes" => self.undeclare_prefixes = boolean()?,
            "version" => self.version = Some(value.to_owned()),
            _ => {
                let message = format!("{} is not a serialization parameter", Quoted(name));
                return Err(Error::new("XQST0109", message));
            }
        }
        self.given.extend(PARAMETERS.iter().map(|(known, _)| *known).find(|known| *known == name));
        Ok(())
    }

    /// The one that was set, or the method's usual one.
    pub fn media_type(&self) -> &str {
        self.media_type.as_deref().unwrap_or(match self.method {
            Method::Xml => "application/xml",
            Method::Xhtml | Method::Html => "text/html",
            Method::Text | Method::Adaptive => "text/plain",
            Method::Json => "application/json",
        })
    }

    /// The bytes of text that was serialized with these parameters.
    pub fn encode(&self, mut text: String) -> Vec<u8> {
        match self.encoding {
            Encoding::Utf8 => {
                if self.byte_order_mark {
                    text.insert(0, '\u{FEFF}');
                }
                text.into_bytes()
            }
            Encoding::Utf16 => std::iter::once(0xFEFF)
                .chain(text.encode_utf16())
                .flat_map(u16::to_be_bytes)
                .collect(),
            Encoding::Latin1 | Encoding::Ascii => {
                text.chars().map(|c| u8::try_from(c).unwrap_or(b'?')).collect()
            }
        }
    }
}

fn method(name: &str) -> Option<Method> {
    use Method::*;
    let name = name.strip_prefix("Q{}").unwrap_or(name);
    [Xml, Xhtml, Html, Text, Json, Adaptive].into_iter().find(|method| method.name() == name)
}

fn encoding(name: &str) -> Result<Encoding> {
    Ok(match name.to_ascii_uppercase().as_str() {
        "UTF-8" | "UTF8" => Encoding::Utf8,
        "UTF-16" => Encoding::Utf16,
        "ISO-8859-1" | "LATIN1" => Encoding::Latin1,
        "US-ASCII" | "ASCII" => Encoding::Ascii,
        _ => {
            return Err(Error::new(
                "SESU0007",
                format!("{} is not an output encoding", Quoted(name)),
            )
            .with_help("the encodings are UTF-8, UTF-16, ISO-8859-1 and US-ASCII"));
        }
    })
}

fn normalization(name: &str) -> Result<Option<Normalization>> {
    Ok(Some(match name {
        "none" => return Ok(None),
        "NFC" => Normalization::Nfc,
        "NFD" => Normalization::Nfd,
        "NFKC" => Normalization::Nfkc,
        "NFKD" => Normalization::Nfkd,
        _ => {
            return Err(Error::new(
                "SESU0011",
                format!("{} is no normalization form", Quoted(name)),
            )
            .with_help("the forms are NFC, NFD, NFKC, NFKD and none"));
        }
    }))
}

fn element_name(text: &str, prefixes: &Namespaces) -> Option<Name> {
    let (namespace, local) = match (text.strip_prefix("Q{"), text.split_once(':')) {
        (Some(rest), _) => rest.split_once('}')?,
        (None, Some((prefix, local))) if !prefix.is_empty() => (&**prefixes.get(prefix)?, local),
        _ => (prefixes.get("").map_or("", |uri| uri), text),
    };
    is_ncname(local).then(|| Name::new(namespace, local))
}

fn is_public_id_char(c: char) -> bool {
    c.is_ascii_alphanumeric() || " \r\n-'()+,./:=?;!*#@$_%".contains(c)
}
