//! The struct of options that goes with a query or a fetch.

use base64::prelude::{BASE64_STANDARD, Engine};
use xveil_service::{ClientQuery, Dialect, External, Given, Output, is_serialization_parameter};

use super::arguments::Named;
use super::bad_request;
use super::codec::Value;
use crate::dialect::{EXIST_INDENT, indent};
use crate::serve::Failure;

/// Each with the values that ask for nothing, and what to do instead.
const REFUSED: [(&str, &[&str], &str); 4] = [
    ("stylesheet", &[""], "transform the XML in the client"),
    ("process-xsl-pi", &["no"], "transform the XML in the client"),
    ("add-exist-id", &["none"], "address nodes by XPath"),
    ("sort-expr", &[""], "use `order by`"),
];

/// They make a [`Style`], or have no effect and so are no reason to take a query for XQuery.
const NOT_FOR_QUERIES: [&str; 7] = [
    "indent",
    "omit-xml-declaration",
    "encoding",
    "expand-xincludes",
    "highlight-matches",
    "output-doctype",
    "process-xsl-pi",
];

/// As on the real server, an unknown option has no effect.
#[derive(Default)]
pub struct Options(Vec<(String, Value)>);

/// How XML is written into a reply.
pub struct Style {
    pub indent: bool,
    pub declaration: bool,
    encoding: Encoding,
    is_compressed: bool,
}

#[derive(Clone, Copy)]
enum Encoding {
    Utf8,
    Utf16,
    Latin1,
    Ascii,
}

impl Options {
    pub fn new(members: Vec<(String, Value)>) -> Result<Self, Failure> {
        let options = Self(members);
        for (name, harmless, help) in REFUSED {
            if options.text(name).is_some_and(|value| !harmless.contains(&value)) {
                return Err(bad_request(format!("the option `{name}` is not offered; {help}")));
            }
        }
        Ok(options)
    }

    fn get(&self, name: &str) -> Option<&Value> {
        self.0.iter().rev().find(|(own, _)| own == name).map(|(_, value)| value)
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.get(name).and_then(as_text)
    }

    fn is(&self, name: &str, value: &str) -> bool {
        self.text(name).is_some_and(|own| own.eq_ignore_ascii_case(value))
    }

    fn members(&self, name: &str) -> Result<&[(String, Value)], Failure> {
        match self.get(name) {
            Some(Value::Struct(members)) => Ok(members),
            None | Some(Value::Nil) => Ok(&[]),
            Some(_) => Err(bad_request(format!("the option `{name}` must be a struct"))),
        }
    }

    /// `method` is the one by which the XML has been serialized already.
    pub fn style(&self, method: Option<&str>) -> Result<Style, Failure> {
        if self.text("method").is_some_and(|asked| asked != "xml") && method.is_none() {
            return Err(bad_request("the option `method` applies only when it goes with a query"));
        }
        let label = self.text("encoding").unwrap_or("UTF-8").to_ascii_uppercase();
        let encoding = match label.replace(['-', '_'], "").as_str() {
            "UTF8" => Encoding::Utf8,
            "UTF16" => Encoding::Utf16,
            "ISO88591" | "LATIN1" => Encoding::Latin1,
            "USASCII" | "ASCII" => Encoding::Ascii,
            _ => {
                return Err(bad_request("`encoding` may be UTF-8, UTF-16, ISO-8859-1 or US-ASCII"));
            }
        };
        Ok(Style {
            indent: self.is("indent", "yes"),
            declaration: self.is("omit-xml-declaration", "no"),
            encoding,
            is_compressed: self.is("compress-output", "yes"),
        })
    }

    /// `document` takes the place of the options' own path.
    pub fn query(&self, text: String, document: Option<Named>) -> Result<ClientQuery, Failure> {
        let path = document.map_or_else(|| self.path(), Ok)?.path;
        let mut query = ClientQuery::new(text, Dialect::Exist, path);
        query.output = Output::Located;
        for (prefix, namespace) in self.members("namespaces")? {
            let namespace =
                as_text(namespace).ok_or_else(|| bad_request("a namespace is a string"));
            query.namespaces.insert(prefix.clone(), namespace?.to_owned());
        }
        for (name, value) in self.members("variables")? {
            let mut variable = External::new(name, String::new(), None);
            variable.values.clear();
            add_items(&mut variable.values, value)
                .ok_or_else(|| bad_request(format!("the variable `${name}` cannot be a struct")))?;
            query.variables.push(variable);
        }
        let is_for_query =
            |name: &str| is_serialization_parameter(name) && !NOT_FOR_QUERIES.contains(&name);
        let parameters = self.0.iter().filter(|(name, _)| is_for_query(name));
        query.parameters = parameters
            .filter_map(|(name, value)| Some((name.clone(), as_text(value)?.to_owned())))
            .collect();
        Ok(query)
    }

    fn path(&self) -> Result<Named, Failure> {
        let given = match self.get("static-documents") {
            None => self.text("base-uri").unwrap_or_default(),
            Some(Value::Array(paths)) if let [Value::Text(only)] = paths.as_slice() => only,
            Some(_) => {
                return Err(bad_request("`static-documents` takes one path; use doc() for more"));
            }
        };
        Named::parse(given.to_owned())
    }
}

fn as_text(value: &Value) -> Option<&str> {
    match value {
        Value::Text(text) => Some(text),
        Value::Boolean(truth) => Some(if *truth { "yes" } else { "no" }),
        _ => None,
    }
}

fn add_items(items: &mut Vec<Given>, value: &Value) -> Option<()> {
    let (item_type, text) = match value {
        Value::Nil => return Some(()),
        Value::Array(values) => return values.iter().try_for_each(|it| add_items(items, it)),
        Value::Struct(_) => return None,
        Value::Text(text) => ("xs:string", text.clone()),
        Value::Boolean(truth) => ("xs:boolean", truth.to_string()),
        Value::Int(number) => ("xs:int", number.to_string()),
        Value::Long(number) => ("xs:long", number.to_string()),
        Value::Double(number) => ("xs:double", number.to_string().replace("inf", "INF")),
        Value::Decimal(digits) => ("xs:decimal", digits.clone()),
        Value::Bytes(bytes) => ("xs:base64Binary", BASE64_STANDARD.encode(bytes)),
        Value::Date(date) => ("xs:dateTime", with_hyphens(date)),
    };
    items.push(Given { text, item_type: Some(item_type.to_owned()) });
    Some(())
}

/// XML-RPC writes `20200102T03:04:05`.
fn with_hyphens(date: &str) -> String {
    match date.split_once('T') {
        Some((day, time)) if day.len() == 8 && day.is_ascii() => {
            format!("{}-{}-{}T{time}", &day[..4], &day[4..6], &day[6..])
        }
        _ => date.to_owned(),
    }
}

impl Style {
    pub fn indented(&self, xml: String) -> String {
        let indented = self.indent.then(|| indent::markup(&xml, EXIST_INDENT, 0));
        indented.flatten().unwrap_or(xml)
    }

    pub fn declared(&self, xml: String) -> String {
        let label = match self.encoding {
            _ if !self.declaration => return xml,
            Encoding::Utf8 => "UTF-8",
            Encoding::Utf16 => "UTF-16",
            Encoding::Latin1 => "ISO-8859-1",
            Encoding::Ascii => "US-ASCII",
        };
        format!("<?xml version=\"1.0\" encoding=\"{label}\"?>\n{xml}")
    }

    /// A character that the encoding lacks becomes a reference.
    pub fn markup_bytes(&self, xml: String, compress: fn(&[u8]) -> Vec<u8>) -> Vec<u8> {
        let bytes = match self.encoding {
            Encoding::Utf8 => xml.into_bytes(),
            Encoding::Utf16 => "\u{FEFF}"
                .encode_utf16()
                .chain(xml.encode_utf16())
                .flat_map(u16::to_be_bytes)
                .collect(),
            Encoding::Latin1 | Encoding::Ascii => {
                let mut bytes = Vec::with_capacity(xml.len());
                for character in xml.chars() {
                    match self.has(character) {
                        true => bytes.push(character as u8),
                        false => bytes.extend(format!("&#{};", u32::from(character)).bytes()),
                    }
                }
                bytes
            }
        };
        if self.is_compressed { compress(&bytes) } else { bytes }
    }

    /// For text that is no XML, where a reference would be taken for what it spells.
    pub fn check_plain(&self, text: &str) -> Result<(), Failure> {
        match text.chars().find(|&character| !self.has(character)) {
            Some(lacking) => Err(bad_request(format!("the encoding has no `{lacking}`"))),
            None => Ok(()),
        }
    }

    fn has(&self, character: char) -> bool {
        match self.encoding {
            Encoding::Utf8 | Encoding::Utf16 => true,
            Encoding::Latin1 => character <= '\u{FF}',
            Encoding::Ascii => character.is_ascii(),
        }
    }
}
