//! Which server a client believes that it talks to, and how that server names documents.

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};
use xveil_rewriter::DocumentPath;

/// eXist-db's names are URI segments, which clients append to a URL as they are.
const NOT_IN_NAMES: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'"')
    .add(b'#')
    .add(b'%')
    .add(b'<')
    .add(b'>')
    .add(b'?')
    .add(b'[')
    .add(b']')
    .add(b'^')
    .add(b'`')
    .add(b'{')
    .add(b'|')
    .add(b'}');

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Dialect {
    Exist,
    Basex,
}

impl Dialect {
    /// Takes percent-encoded text from the database's root.
    pub fn path(self, encoded: &str) -> Result<DocumentPath, String> {
        let path = normalize(&decode(encoded)?)?;
        match (self, below_db(path.as_str())) {
            (Self::Exist, Some(rest)) => normalize(rest),
            _ => Ok(path),
        }
    }

    /// Resolves the argument of `doc()` or `collection()`. Only eXist-db starts a relative one
    /// from `base`.
    pub fn named(self, base: &DocumentPath, name: &str) -> Result<DocumentPath, String> {
        let name = match self {
            Self::Exist => name.strip_prefix("xmldb:exist://").filter(|rest| rest.starts_with('/')),
            Self::Basex => None,
        }
        .unwrap_or(name);
        if name.split('/').next().is_some_and(|first| first.contains(':')) {
            return Err("doc() and collection() do not take a URL".into());
        }
        match self {
            Self::Basex => normalize(name),
            Self::Exist if name.starts_with('/') => self.path(name),
            Self::Exist => normalize(&format!("{base}/{}", decode(name)?)),
        }
    }

    /// A path as this server spells it.
    pub fn uri(self, path: &str) -> String {
        match self {
            Self::Basex => format!("/{path}"),
            Self::Exist if path.is_empty() => "/db".into(),
            Self::Exist => format!("/db/{}", encode_name(path)),
        }
    }
}

/// As eXist-db lists it.
pub fn encode_name(name: &str) -> String {
    utf8_percent_encode(name, NOT_IN_NAMES).to_string()
}

/// eXist-db's root collection is `/db`, and clients may leave it out.
pub(crate) fn below_db(path: &str) -> Option<&str> {
    path.strip_prefix("db").filter(|rest| rest.is_empty() || rest.starts_with('/'))
}

pub(crate) fn decode(encoded: &str) -> Result<String, String> {
    let decoded = percent_decode_str(encoded).decode_utf8();
    decoded.map(String::from).map_err(|_| "the path is not UTF-8".into())
}

pub(crate) fn normalize(text: &str) -> Result<DocumentPath, String> {
    DocumentPath::parse(text).map_err(|error| error.to_string())
}
