//! Which dialect a URL belongs to, and which documents it names.

use std::borrow::Cow;

use hyper::StatusCode;
use percent_encoding::percent_decode_str;
use xveil_rewriter::DocumentPath;

use super::Problem;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Exist,
    Basex,
}

impl Dialect {
    /// The dialect, and the rest of the URL's path.
    pub fn of(url_path: &str) -> Option<(Self, &str)> {
        let exist = below(url_path, "/exist/rest").map(|rest| (Self::Exist, rest));
        exist.or_else(|| below(url_path, "/rest").map(|rest| (Self::Basex, rest)))
    }

    /// Takes percent-encoded text from the database's root.
    pub fn path(self, encoded: &str) -> Result<DocumentPath, Problem> {
        let path = normalize(&decode(encoded)?)?;
        match (self, below(path.as_str(), "db")) {
            // eXist-db's root collection is `/db`, and clients may leave it out.
            (Self::Exist, Some(rest)) => normalize(rest),
            _ => Ok(path),
        }
    }

    /// Resolves the argument of `doc()` or `collection()`. A relative one starts from `base`.
    pub fn named(self, base: &DocumentPath, name: &str) -> Result<DocumentPath, Problem> {
        let name = match self {
            Self::Exist => name.strip_prefix("xmldb:exist://").filter(|rest| rest.starts_with('/')),
            Self::Basex => None,
        }
        .unwrap_or(name);
        if name.split('/').next().is_some_and(|first| first.contains(':')) {
            return Err(Problem::bad_request("doc() and collection() do not take a URL")
                .with_help("give a path in the database"));
        }
        match self {
            Self::Basex => normalize(name),
            Self::Exist if name.starts_with('/') => self.path(name),
            Self::Exist => normalize(&format!("{base}/{}", decode(name)?)),
        }
    }
}

fn below<'a>(path: &'a str, prefix: &str) -> Option<&'a str> {
    path.strip_prefix(prefix).filter(|rest| rest.is_empty() || rest.starts_with('/'))
}

fn decode(encoded: &str) -> Result<Cow<'_, str>, Problem> {
    let decoded = percent_decode_str(encoded).decode_utf8();
    decoded.map_err(|_| Problem::bad_request("the path is not UTF-8"))
}

fn normalize(text: &str) -> Result<DocumentPath, Problem> {
    DocumentPath::parse(text).map_err(|error| Problem::bad_request(error.to_string()))
}

/// The refusal for a URL outside both dialects.
pub fn not_offered(url_path: &str) -> Problem {
    const INTERFACES: [(&str, &str); 6] = [
        ("/exist/xmlrpc", "XML-RPC"),
        ("/exist/webdav", "WebDAV"),
        ("/webdav", "WebDAV"),
        ("/exist/restxq", "RESTXQ"),
        ("/exist/apps", "running applications"),
        ("/dba", "database administration"),
    ];
    let detail = match INTERFACES.iter().find(|(prefix, _)| below(url_path, prefix).is_some()) {
        Some((_, interface)) => format!("{interface} is not offered"),
        None => "no such route".to_owned(),
    };
    Problem::new(StatusCode::NOT_FOUND, detail)
        .with_help("use REST: /exist/rest/db/PATH as for eXist-db, or /rest/PATH as for BaseX")
}
