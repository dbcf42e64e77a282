//! Serializes a query's value as the request and the prolog ask.

use std::collections::BTreeMap;

use xveil_backend::BackendError;
use xveil_rewriter::Kind;
use xveil_xml::{Name, QName};
use xveil_xquery::model::{Item, Node, NodeKind, Sequence};
use xveil_xquery::serialize::{Method, Parameters, serialize, serialize_item};
use xveil_xquery::syntax::{Prolog, ns};
use xveil_xquery::{Error, Meter, Result};

use crate::vendor::{self, EXIST};
use crate::{Body, ClientQuery, Dialect, Entry, Origin, Output, Results, ServiceError};

/// The vendors' own parameters that change nothing here. A reply is always UTF-8.
const WITHOUT_EFFECT: [&str; 11] = [
    "encoding",
    "byte-order-mark",
    "expand-xincludes",
    "process-xsl-pi",
    "highlight-matches",
    "output-doctype",
    "omit-original-xml-declaration",
    "pretty-print",
    "wrap",
    "newline",
    "tabulator",
];
/// What each item costs of the limit on a result, beside its text.
const ITEM_BYTES: usize = 16;

/// Whether a request may set a parameter of this name.
pub fn is_serialization_parameter(name: &str) -> bool {
    Parameters::is_known(name)
        || WITHOUT_EFFECT.contains(&name)
        || matches!(name, "indents" | "indent-spaces")
}

pub(super) struct Serialization {
    parameters: Parameters,
    /// The values that were given, by name.
    pub given: BTreeMap<String, String>,
}

impl Serialization {
    /// Takes the options that only a vendor knows out of the prolog.
    pub fn new(query: &ClientQuery, prolog: &mut Prolog, most_bytes: usize) -> Result<Self> {
        let mut parameters = Parameters::default();
        parameters.indent_width = if query.dialect == Dialect::Exist { 4 } else { 2 };
        parameters.sequences_as_arrays = query.dialect == Dialect::Exist;
        parameters.max_bytes = most_bytes;
        let mut this = Self { parameters, given: BTreeMap::new() };
        query.parameters.iter().try_for_each(|(name, value)| this.set(name, value))?;
        for option in &prolog.options {
            let pairs = match (&*option.name.uri, &*option.name.local) {
                (EXIST, "serialize") => {
                    option.value.split_whitespace().filter_map(|it| it.split_once('=')).collect()
                }
                // Their values are names, with the prolog's prefixes.
                (ns::OUTPUT, "cdata-section-elements" | "suppress-indentation") => continue,
                (ns::OUTPUT, name) => vec![(name, &*option.value)],
                _ => continue,
            };
            for (name, value) in pairs {
                this.set(name, value).map_err(|error| error.at(option.span))?;
            }
        }
        prolog.options.retain(|option| {
            matches!(&*option.name.local, "cdata-section-elements" | "suppress-indentation")
        });
        this.parameters.apply_prolog(prolog)?;
        Ok(this)
    }

    fn set(&mut self, name: &str, value: &str) -> Result<()> {
        match (name, value.trim()) {
            _ if WITHOUT_EFFECT.contains(&name) => {}
            ("add-exist-id", "none") => {}
            ("method", "basex") => self.parameters.method = Method::Xml,
            ("method", method @ ("html5" | "xhtml5")) => {
                self.parameters.set(name, method.trim_end_matches('5'))?;
                self.parameters.set("html-version", "5")?;
            }
            ("indents" | "indent-spaces", width) => {
                let width = width.parse().ok().filter(|&width| width <= 16);
                let wrong = || Error::new("SEPM0016", format!("{name} takes a number up to 16"));
                self.parameters.indent_width = width.ok_or_else(wrong)?;
            }
            _ => self.parameters.set(name, value)?,
        }
        self.given.insert(name.to_owned(), value.trim().to_owned());
        Ok(())
    }

    /// The method that was asked for, unless it is the dialect's own.
    fn method(&self, dialect: Dialect) -> Option<&str> {
        let usual = if dialect == Dialect::Exist { "xml" } else { "basex" };
        self.given.get("method").map(String::as_str).filter(|&method| method != usual)
    }

    pub fn results(&self, value: &Sequence, query: &ClientQuery, meter: &Meter) -> Result<Results> {
        let skip = query.page.skip.min(value.len());
        let page = value.slice(skip, query.page.take.unwrap_or(usize::MAX).min(value.len() - skip));
        let separator = self.parameters.item_separator.as_ref().map_or(0, String::len);
        let mut bytes = page.len().saturating_mul(ITEM_BYTES + separator);
        let mut count = |text: &str| {
            bytes = bytes.saturating_add(text.len());
            let too_large = || ServiceError::from(BackendError::TooLarge).raise();
            if bytes <= self.parameters.max_bytes { Ok(()) } else { Err(too_large()) }
        };
        count("")?;
        let is_as_asked =
            matches!(query.output, Output::AsAsked | Output::EachAsAsked | Output::Located);
        let method = self.method(query.dialect).filter(|_| is_as_asked);
        let body = match method {
            Some(method) if query.output == Output::AsAsked => Body::Text {
                method: method.to_owned(),
                text: self.text(&page, query.dialect, meter)?,
            },
            _ => {
                let parameters = self.of_items(match (query.output, method) {
                    (Output::Located, Some(_)) => Output::EachAsAsked,
                    (output, _) => output,
                });
                let entries = page.iter().map(|item| {
                    let mut entry = entry(&item, &parameters, meter)?;
                    if let (Output::Located, Some("json"), Entry::Node(node)) =
                        (query.output, method, &mut entry)
                    {
                        node.content = self.text(&item.into(), query.dialect, meter)?;
                    }
                    let (Entry::Node(xveil_rewriter::Item { content: text, .. })
                    | Entry::Value { text, .. }) = &entry;
                    count(text).map(|()| entry)
                });
                Body::Items(entries.collect::<Result<_>>()?)
            }
        };
        let given = |name: &str| self.given.contains_key(name);
        let Parameters { indent, omit_xml_declaration, item_separator, .. } = &self.parameters;
        // eXist-db calls every reply XML, unless it is told otherwise.
        let has_type = given("media-type") && query.output != Output::Wrapped
            || method.is_some() && query.dialect == Dialect::Basex;
        let origins = match query.output {
            Output::Located => page.iter().map(|item| origin(item.as_node()?)).collect(),
            _ => Vec::new(),
        };
        Ok(Results {
            hits: Some(value.len()),
            body,
            origins,
            method: method.map(str::to_owned),
            indent: given("indent").then_some(*indent),
            declaration: given("omit-xml-declaration").then_some(!omit_xml_declaration),
            separator: item_separator.clone(),
            media_type: has_type.then(|| self.parameters.media_type().to_owned()),
        })
    }

    fn text(&self, value: &Sequence, dialect: Dialect, meter: &Meter) -> Result<String> {
        let (mut parameters, mut converted) = (self.parameters.clone(), None);
        match (parameters.method, dialect) {
            (Method::Json, _) => converted = vendor::json_value(value, dialect, meter)?,
            (Method::Adaptive, _) | (_, Dialect::Basex) => {}
            // It puts no space between values.
            (_, Dialect::Exist) => {
                parameters.item_separator.get_or_insert_default();
            }
        }
        serialize(converted.as_ref().unwrap_or(value), &parameters, meter)
    }

    fn of_items(&self, output: Output) -> Parameters {
        let mut parameters = self.parameters.clone();
        match output {
            Output::EachAsAsked => {}
            Output::AsAsked | Output::Located => {
                (parameters.indent, parameters.omit_xml_declaration) = (false, true)
            }
            Output::Wrapped => {
                parameters = self.of_items(Output::AsAsked);
                parameters.method = Method::Xml;
            }
            Output::Plain => {
                parameters = Parameters::default();
                parameters.max_bytes = self.parameters.max_bytes;
            }
        }
        parameters
    }
}

fn entry(item: &Item, parameters: &Parameters, meter: &Meter) -> Result<Entry> {
    let text = match item {
        Item::Node(node) => return Ok(Entry::Node(node_item(node, parameters, meter)?)),
        Item::Atomic(_) => item.string_value(meter)?.into_owned(),
        _ if parameters.method == Method::Json => serialize_item(item, parameters, meter)?,
        _ => {
            let mut adaptive = parameters.clone();
            adaptive.method = Method::Adaptive;
            serialize_item(item, &adaptive, meter)?
        }
    };
    Ok(Entry::Value { item_type: item.type_name(), text })
}

fn origin(node: &Node) -> Option<Origin> {
    let is_root_element = node.kind() == NodeKind::Element
        && node.parent().is_some_and(|parent| parent.kind() == NodeKind::Document);
    Some(Origin { document: (**node.document_uri()?).into(), is_root_element })
}

fn node_item(node: &Node, parameters: &Parameters, meter: &Meter) -> Result<xveil_rewriter::Item> {
    let kind = match node.kind() {
        NodeKind::Document => Kind::Document,
        NodeKind::Element => Kind::Element,
        NodeKind::Attribute => Kind::Attribute,
        NodeKind::Text => Kind::Text,
        NodeKind::Comment => Kind::Comment,
        NodeKind::Instruction => Kind::Instruction,
        NodeKind::Namespace => Kind::Namespace,
    };
    let content = match kind {
        Kind::Document | Kind::Element => serialize_item(&node.clone().into(), parameters, meter)?,
        _ => node.string_value(meter)?.into_owned(),
    };
    let name = Some(node.name()).filter(|name| !name.local.is_empty()).map(|name| QName {
        prefix: name.prefix.to_owned(),
        name: Name::new(name.namespace, name.local),
    });
    let path = node.document_uri().filter(|_| kind == Kind::Document).map(|path| path.to_string());
    Ok(xveil_rewriter::Item { kind, name, content, path })
}
