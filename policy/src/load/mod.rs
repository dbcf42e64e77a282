//! Reads the policy file. The rules' paths stay text: whoever evaluates them checks them.

mod field;
mod rules;
mod subjects;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use miette::Diagnostic;
use xveil_xml::{Name, XML_NAMESPACE, is_ncname, is_xml_char};

pub use field::{Field, TomlFile};

use crate::{Indentation, Policy, PolicyError, PolicyFile, Subjects, suggest};

const KEYS: [&str; 5] = ["indentation", "id_attributes", "namespaces", "subjects", "rule"];
const INDENTATIONS: [(&str, Indentation); 2] =
    [("layout", Indentation::Layout), ("text", Indentation::Text)];
const XMLNS_NAMESPACE: &str = "http://www.w3.org/2000/xmlns/";

#[derive(Debug, thiserror::Error, Diagnostic)]
pub enum LoadError {
    #[error("cannot read {}: {reason}", path.display())]
    Unreadable { path: PathBuf, reason: String },
    #[error(transparent)]
    #[diagnostic(transparent)]
    Invalid(#[from] PolicyError),
}

impl PolicyFile {
    /// Reads and decodes a text file, in whichever encoding an editor saved it.
    pub fn read(path: &Path) -> Result<Self, LoadError> {
        let unreadable = |reason| LoadError::Unreadable { path: path.to_owned(), reason };
        let bytes = std::fs::read(path).map_err(|error| unreadable(error.to_string()))?;
        let text = xveil_xml::decode_text(&bytes).map_err(|error| unreadable(error.message))?;
        Ok(Self::new(&path.display().to_string(), &text))
    }

    /// Line ends are normalized, so that a multi-line string is the same on every system.
    pub fn new(name: &str, text: &str) -> Self {
        let text = text.strip_prefix('\u{FEFF}').unwrap_or(text).replace("\r\n", "\n");
        Self { name: name.to_owned(), text: text.into() }
    }
}

impl Policy {
    pub fn load(path: &Path) -> Result<Self, LoadError> {
        Ok(Self::from_file(PolicyFile::read(path)?)?)
    }

    pub fn parse(file_name: &str, text: &str) -> Result<Self, PolicyError> {
        Self::from_file(PolicyFile::new(file_name, text))
    }

    pub fn from_file(file: PolicyFile) -> Result<Self, PolicyError> {
        let toml = TomlFile::parse(&file)?;
        let root = toml.root();
        root.only_keys(&KEYS)?;
        let indentation = root.get("indentation").map(|field| field.keyword(&INDENTATIONS));
        let namespaces = root.get("namespaces").map(namespaces).transpose()?.unwrap_or_default();
        let id_attributes = match root.get("id_attributes") {
            Some(field) => id_attributes(field, &namespaces)?,
            None => vec![Name::new(XML_NAMESPACE, "id")],
        };
        let subjects = root.get("subjects").map_or(Ok(Subjects::default()), subjects::read)?;
        let rules = root.get("rule").map(|field| rules::read(field, &subjects));
        Ok(Self {
            file: file.clone(),
            indentation: indentation.transpose()?.unwrap_or_default(),
            id_attributes,
            namespaces,
            subjects,
            rules: rules.transpose()?.unwrap_or_default(),
        })
    }
}

fn namespaces(table: Field) -> Result<BTreeMap<String, String>, PolicyError> {
    let mut namespaces = BTreeMap::new();
    for entry in table.entries()? {
        let (prefix, uri) = (entry.key(), entry.string()?);
        if !is_ncname(prefix) {
            let help = "XPath 1.0 has no default namespace: choose a prefix and use it in paths";
            let help = prefix.is_empty().then(|| help.to_owned());
            return Err(entry.key_error(format!("`{prefix}` is not a valid prefix"), help));
        }
        if prefix == "xmlns"
            || uri == XMLNS_NAMESPACE
            || (prefix == "xml") != (uri == XML_NAMESPACE)
        {
            return Err(entry.key_error(format!("XML forbids binding `{prefix}` to `{uri}`"), None));
        }
        if uri.is_empty() {
            let help = "a name without a prefix is in no namespace".to_owned();
            return Err(entry.error(format!("the namespace of `{prefix}` is empty"), Some(help)));
        }
        if !uri.chars().all(is_xml_char) {
            return Err(
                entry.error("XML does not allow a character of this namespace".into(), None)
            );
        }
        namespaces.insert(prefix.to_owned(), uri.to_owned());
    }
    Ok(namespaces)
}

fn id_attributes(
    list: Field,
    namespaces: &BTreeMap<String, String>,
) -> Result<Vec<Name>, PolicyError> {
    let resolve = |item: Field| {
        let text = item.string()?;
        if !text.splitn(2, ':').all(is_ncname) {
            return Err(item.error(format!("`{text}` is not an attribute name"), None));
        }
        match text.split_once(':') {
            None => Ok(Name::new("", text)),
            Some(("xml", local)) => Ok(Name::new(XML_NAMESPACE, local)),
            Some((prefix, local)) => {
                namespaces.get(prefix).map(|uri| Name::new(uri, local)).ok_or_else(|| {
                    let help = suggest(prefix, namespaces.keys().map(String::as_str))
                        .unwrap_or_else(|| "declare it under [namespaces]".to_owned());
                    item.error(format!("unknown prefix `{prefix}`"), Some(help))
                })
            }
        }
    };
    list.items().into_iter().map(resolve).collect()
}
