//! Stores, dumps and drops documents. A path is `collection/name.xml`, with any folders between.

use std::hash::{BuildHasher, RandomState};

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use crate::access::Session;
use crate::{ACCOUNT, Kind, Server};

/// What a URI's path cannot hold. eXist-db keeps names in this form.
const IN_PATH: &AsciiSet = &CONTROLS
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

const FLAT: &str = "map { 'method': 'xml', 'indent': false() }";

/// Gives the account its documents, as docs/exist.md says.
const EXIST_GRANT: &str = "for $document in collection($top)
let $uri := xs:anyURI(document-uri($document))
return (sm:chown($uri, $account), sm:chmod($uri, 'rw-------'))";

/// Declares a range index on each attribute and each element without child elements. An index on
/// an element cannot take CDATA, hence `$elements`.
const EXIST_INDEXES: &str = r#"
let $documents := collection($top)
let $nodes := ($documents//@*, if ($elements) then $documents//*[not(*)] else ())
let $keys := distinct-values($nodes ! concat(if (. instance of attribute()) then '@' else '', ' ', local-name(), ' ', namespace-uri()))
let $parts := for $key in $keys order by $key return string($key)
let $configuration := string-join((
  '<collection xmlns="http://exist-db.org/collection-config/1.0"><index><range>',
  for $key in subsequence($parts, 1, 200)
  let $mark := substring-before($key, ' '), $rest := substring-after($key, ' ')
  let $local := substring-before($rest, ' '), $uri := substring-after($rest, ' ')
  where not(matches($uri, '[&amp;<"]|^http://www.w3.org/XML/1998/namespace$'))
  return concat('<create type="xs:string" qname="', $mark, if ($uri) then 'p:' else '', $local, '"', if ($uri) then concat(' xmlns:p="', $uri, '"') else '', '/>'),
  '</range></index></collection>'))
let $folder := xmldb:create-collection('/db/system/config', substring($top, 2))
let $stored := xmldb:store($folder, 'collection.xconf', $configuration, 'application/xml')
return xmldb:reindex($top)
"#;

/// A collection with a name of its own, dropped with this value.
#[derive(Debug)]
pub struct Collection {
    server: Server,
    name: String,
}

impl Collection {
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Gives the document's full path.
    pub fn store(&self, name: &str, xml: impl AsRef<[u8]>) -> String {
        let path = format!("{}/{name}", self.name);
        self.server.store(&path, xml);
        path
    }

    pub fn dump(&self, name: &str) -> String {
        self.server.dump(&format!("{}/{name}", self.name))
    }
}

impl Drop for Collection {
    fn drop(&mut self) {
        self.server.drop_collection(&self.name);
    }
}

impl Server {
    /// It exists from its first document on.
    pub fn collection(&self) -> Collection {
        let name = format!("t{:012x}", RandomState::new().hash_one(0) >> 16);
        Collection { server: self.clone(), name }
    }

    /// An empty collection in which the account may store and delete documents.
    pub fn scratch_collection(&self) -> Collection {
        let collection = self.collection();
        let name = collection.name();
        self.ensure_account();
        let created = if self.kind.is_postgres() {
            return collection;
        } else if self.kind.is_exist() {
            self.query(&format!(
                "let $uri := xs:anyURI(xmldb:create-collection('/db', '{name}')) \
                 return (sm:chown($uri, '{ACCOUNT}'), sm:chmod($uri, 'rwx------'))"
            ))
        } else {
            self.command(&format!("CREATE DB {name}"))
                .and_then(|_| self.command(&format!("GRANT write ON {name} TO {ACCOUNT}")))
        };
        created.unwrap_or_else(|error| panic!("cannot create {name}: {error}"));
        collection
    }

    /// Adds or replaces a document, with whitespace kept and indexes on.
    pub fn store(&self, path: &str, xml: impl AsRef<[u8]>) {
        let stored = self.try_store(path, xml.as_ref());
        stored.unwrap_or_else(|error| panic!("cannot store {path} in {:?}: {error}", self.kind));
    }

    pub fn try_store(&self, path: &str, xml: &[u8]) -> Result<(), String> {
        let (top, rest) = path.split_once('/').ok_or("a document lies in a collection")?;
        let encoded = utf8_percent_encode(path, IN_PATH);
        let grant = format!("GRANT write ON {top} TO {ACCOUNT}");
        self.ensure_account();
        match self.kind {
            Kind::Postgres | Kind::PostgresText => self.store_row(path, xml)?,
            Kind::Basex | Kind::Basex11 => {
                let mut session = Session::open(self)?;
                if self.kind == Kind::Basex {
                    session.command(b"SET CHOP false")?;
                }
                session.command(b"SET XINCLUDE false")?;
                session.command(b"SET UPDINDEX true")?;
                // Unlike CHECK, these lock one database only.
                if session.command(format!("OPEN {top}").as_bytes()).is_err() {
                    session.command(format!("CREATE DB {top}").as_bytes())?;
                    session.command(grant.as_bytes())?;
                }
                session.replace(rest, xml)?;
                session.command(b"OPTIMIZE")?;
                session.command(b"CLOSE")?;
            }
            Kind::BasexRest => {
                self.query(&format!("if (db:exists('{top}')) then () else db:create('{top}', (), (), map {{ 'updindex': true() }})"))?;
                self.command(&grant)?;
                self.put(&format!("/{encoded}?xinclude=false"), xml)?;
                self.query(&format!("db:optimize('{top}')"))?;
            }
            Kind::Exist | Kind::Exist63 => {
                let elements = !xml.windows(7).any(|bytes| bytes == b"[CDATA[");
                self.query(&format!(
                    "let $folder := '/db/system/config/db/{top}' \
                     return if (xmldb:collection-available($folder)) then xmldb:remove($folder) else ()"
                ))?;
                // eXist-db decodes a URL once too often.
                self.put(&format!("/db/{}", encoded.to_string().replace('%', "%25")), xml)?;
                let indexes = if self.kind == Kind::Exist { EXIST_INDEXES } else { "()" };
                self.query(&format!(
                    "let $top := '/db/{top}', $account := '{ACCOUNT}', $elements := {elements}() \
                     return (({indexes}), {EXIST_GRANT})"
                ))?;
            }
        }
        Ok(())
    }

    /// The stored document, as the server writes it. Parse it before comparing.
    pub fn dump(&self, path: &str) -> String {
        let (top, rest) = path.split_once('/').expect("a document lies in a collection");
        let rest = match self.kind {
            Kind::Exist | Kind::Exist63 => utf8_percent_encode(rest, IN_PATH).to_string(),
            _ => rest.to_owned(),
        };
        let rest = rest.replace('&', "&amp;").replace('\'', "''");
        let document = match self.kind {
            Kind::Postgres | Kind::PostgresText => return self.dump_row(path),
            Kind::Basex => format!("serialize(db:open('{top}', '{rest}'), {FLAT})"),
            Kind::Basex11 | Kind::BasexRest => {
                format!("serialize(db:get('{top}', '{rest}'), {FLAT})")
            }
            Kind::Exist | Kind::Exist63 => format!("doc('/db/{top}/{rest}')/node()"),
        };
        let xml =
            self.query(&document).unwrap_or_else(|error| panic!("cannot dump {path}: {error}"));
        // eXist-db does not escape it.
        xml.replace('\r', "&#13;")
    }

    /// Drops a top-level collection if it is there and the server answers.
    pub fn drop_collection(&self, name: &str) {
        let _ = self.query(&match self.kind {
            Kind::Exist | Kind::Exist63 => format!(
                "('/db/{name}', '/db/system/config/db/{name}')[xmldb:collection-available(.)] ! xmldb:remove(.)"
            ),
            Kind::Postgres | Kind::PostgresText => self.deletion(name),
            _ => format!("db:drop('{name}')"),
        });
    }
}
