//! What the products do differently, apart from steps.

use std::collections::HashMap;
use std::sync::LazyLock;

use super::emitter::literal;
use xveil_rewriter::DocumentPath;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Dialect {
    Basex9,
    /// Version 10 and later.
    Basex,
    Exist,
}

type Library = HashMap<&'static str, String>;

static BASEX: LazyLock<Library> = LazyLock::new(|| library(include_str!("../basex/functions.xq")));
static EXIST: LazyLock<Library> = LazyLock::new(|| {
    library(concat!(
        include_str!("../exist/functions.xq"),
        "\n",
        include_str!("../exist/documents.xq")
    ))
});

/// Functions stand between blank lines, each after its comment.
fn library(own: &'static str) -> Library {
    let entries = include_str!("functions.xq").split("\n\n").chain(own.split("\n\n"));
    let named = entries.filter_map(|entry| {
        let declaration = &entry[entry.find("declare ")?..];
        let name = declaration.split_once("local:")?.1.split_once('(')?.0;
        Some((name, declaration.trim_end().to_owned()))
    });
    named.collect()
}

impl Dialect {
    pub fn basex(major_version: u32) -> Self {
        if major_version < 10 { Self::Basex9 } else { Self::Basex }
    }

    /// Whether the reply is the XML serialized once more, as text.
    pub fn escapes_reply(self) -> bool {
        self == Self::Exist
    }

    pub(crate) fn is_exist(self) -> bool {
        self == Self::Exist
    }

    pub(crate) fn function(self, name: &str) -> Option<&'static str> {
        let library = if self.is_exist() { &EXIST } else { &BASEX };
        library.get(name).map(String::as_str)
    }

    pub(crate) fn settings(self) -> &'static str {
        match self {
            // Only so does `in-scope-prefixes` tell which element declares what.
            Self::Exist => "declare copy-namespaces preserve, no-inherit;\n",
            Self::Basex9 | Self::Basex => "",
        }
    }

    /// The XML documents at or below `path`. `text` writes a string that differs between requests.
    pub(crate) fn documents(self, path: &DocumentPath, text: impl FnMut(&str) -> String) -> String {
        let ((top, rest), open) = (split(path), self.open());
        if self.is_exist() {
            return exist_documents(top, path, text);
        }
        if top.is_empty() {
            return format!("(for $name in db:list() return {open}($name))");
        }
        // BaseX drops a dot that ends a path, and would so reach another document.
        if !is_database_name(top) || rest.ends_with('.') {
            return "()".to_owned();
        }
        let (name, rest) = (literal(top), literal(rest));
        format!(
            "(try {{ {open}({name}, {rest}) }} catch basex:permission {{ () }} \
             catch * {{ if (db:exists({name})) then error($err:code) else () }})"
        )
    }

    fn open(self) -> &'static str {
        if self == Self::Basex9 { "db:open" } else { "db:get" }
    }

    /// The one BaseX database that holds the path.
    pub(crate) fn database(self, path: &DocumentPath) -> Option<&str> {
        Some(split(path).0)
            .filter(|top| !self.is_exist() && !top.is_empty() && is_database_name(top))
    }

    /// All documents of the path's database, and whether its path summary can be used. That of a
    /// database with namespaces cannot, and the first root element shows most of these.
    pub(crate) fn summary(self, path: &DocumentPath) -> Option<(String, String)> {
        self.database(path).map(|top| {
            let (name, open) = (literal(top), self.open());
            let is_usable = format!(
                "try {{ db:property({name}, 'uptodate') and (not({open}-pre({name}, 1) \
                 instance of element()) or count(in-scope-prefixes({open}-pre({name}, 1))) eq 1) }} \
                 catch * {{ false() }}"
            );
            (format!("{open}({name})"), is_usable)
        })
    }

    /// A document that is not stored.
    pub(crate) fn sample(self, xml: &str) -> String {
        match self {
            Self::Exist => format!("parse-xml({})", literal(xml)),
            // Parsing takes more than the right to read. A copy is kept as a stored document is.
            Self::Basex9 | Self::Basex => {
                format!("(copy $sample := document {{ {xml} }} modify () return $sample)")
            }
        }
    }

    /// Makes `reply` from one state of the documents in `$stored`.
    pub(crate) fn isolated(self, reply: &str) -> String {
        match self {
            // A stored node that is returned is written out after its lock is gone.
            Self::Exist => format!(
                "util:shared-lock($stored, if (exists(local:unindexed($stored))) \
                 then error(QName('http://www.w3.org/2005/xqt-errors', 'err:FOXV0001')) \
                 else serialize(\n{reply},\n{AS_STORED}))"
            ),
            Self::Basex9 | Self::Basex => reply.to_owned(),
        }
    }
}

const AS_STORED: &str = "map { 'method': 'xml', 'indent': false(), 'item-separator': '', \
    'omit-xml-declaration': true(), xs:QName('exist:expand-xincludes'): false(), \
    xs:QName('exist:process-xsl-pi'): false() }";

/// The database or top collection, and the path in it.
fn split(path: &DocumentPath) -> (&str, &str) {
    path.as_str().split_once('/').unwrap_or((path.as_str(), ""))
}

fn is_database_name(name: &str) -> bool {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "-+=~!#$%^&()[]{}@'`_.".contains(c);
    name.chars().all(is_allowed) && !name.starts_with('.') && !name.ends_with('.')
}

fn exist_documents(top: &str, path: &DocumentPath, mut text: impl FnMut(&str) -> String) -> String {
    match top {
        "system" => "()".to_owned(),
        "" => "(xmldb:xcollection('/db'), for $name in xmldb:get-child-collections('/db') \
               return if ($name eq 'system') then () else collection(concat('/db/', $name)))"
            .to_owned(),
        _ => format!("local:documents({}, {})", text(&exist_uri(path)), text(path.as_str())),
    }
}

/// eXist-db keeps a name as the path of a URI.
fn exist_uri(path: &DocumentPath) -> String {
    let mut uri = String::from("/db/");
    for byte in path.as_str().bytes() {
        if byte.is_ascii_alphanumeric() || b"/-._~!$&'()*+,;=@".contains(&byte) {
            uri.push(byte.into());
        } else {
            uri.push_str(&format!("%{byte:02X}"));
        }
    }
    uri
}
