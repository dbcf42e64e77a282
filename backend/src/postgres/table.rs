//! The table as it is configured, and as the database's catalog describes it.

use sha2::{Digest, Sha256};
use tokio_postgres::Row;
use tokio_postgres::types::Type;

use super::connection::Connection;
use super::fault::Fault;
use super::keys;
use super::sql::Sql;
use crate::{OpenError, PostgresConfig};

/// PostgreSQL cuts longer names short.
const NAME_BYTES: usize = 63;

pub(super) struct Names {
    schema: Option<String>,
    table: String,
    path: String,
    xml: String,
}

pub(super) struct Table {
    pub server_version: String,
    /// The identifiers are quoted, and those of the table and the functions have their schema.
    pub schema: String,
    pub name: String,
    pub path: String,
    pub xml: String,
    /// What the names of this table's own function and indexes end in.
    pub suffix: String,
    pub kind: Kind,
    pub is_utf8: bool,
    pub is_xml: bool,
    pub has_citus: bool,
    /// Whether a row's place and transaction tell its state. Else a digest of its text must.
    pub has_row_versions: bool,
    pub has_indexed_paths: bool,
    pub has_unique_paths: bool,
    pub has_ordered_paths: bool,
    /// The source of the functions, where they exist.
    pub keys_source: Option<String>,
    pub head_source: Option<String>,
    pub has_key_index: bool,
    pub invalid_indexes: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Missing,
    Plain,
    Partitioned,
    /// A view or a foreign table, which can have no index.
    Other,
}

const CATALOG: &str = "
WITH found AS (
  SELECT c.oid, c.relkind, coalesce(n.nspname, $1, current_schema())::text AS schema
  FROM (SELECT) one
  LEFT JOIN pg_class c ON c.oid = to_regclass(concat(quote_ident($1) || '.', quote_ident($2)))
  LEFT JOIN pg_namespace n ON n.oid = c.relnamespace
), columns AS (
  SELECT a.attname, a.attnum, coalesce(nullif(t.typbasetype, 0), t.oid)::regtype::text AS type
  FROM found JOIN pg_attribute a ON a.attrelid = found.oid AND a.attnum > 0
  JOIN pg_type t ON t.oid = a.atttypid
), indexes AS (
  SELECT i.*, c.relname, c.relam, i.indkey[0] = (SELECT attnum FROM columns WHERE attname = $3) AS is_on_path
  FROM found JOIN pg_index i ON i.indrelid = found.oid JOIN pg_class c ON c.oid = i.indexrelid
  WHERE i.indisvalid AND i.indpred IS NULL
), functions AS (
  SELECT p.proname, p.prosrc FROM found JOIN pg_namespace n ON n.nspname = found.schema
  JOIN pg_proc p ON p.pronamespace = n.oid AND p.proname IN ($5::name, ('xveil_head_' || $6)::name)
)
SELECT current_setting('server_version') AS version, schema, relkind::text AS kind,
  current_setting('server_encoding') = 'UTF8' AS is_utf8,
  (SELECT type FROM columns WHERE attname = $3) AS path_type,
  (SELECT type FROM columns WHERE attname = $4) AS xml_type,
  EXISTS (SELECT FROM pg_extension WHERE extname = 'citus') AS has_citus,
  NOT EXISTS (
    SELECT FROM pg_class c LEFT JOIN pg_am m ON m.oid = c.relam
    WHERE c.oid IN (SELECT found.oid UNION SELECT relid FROM pg_partition_tree(found.oid))
      AND c.relkind <> 'p' AND (c.relkind <> 'r' OR m.amname <> 'heap')
  ) AS has_row_versions,
  EXISTS (SELECT FROM indexes WHERE is_on_path) AS has_indexed_paths,
  EXISTS (SELECT FROM indexes WHERE is_on_path AND indisunique AND indnkeyatts = 1) AS has_unique_paths,
  EXISTS (
    SELECT FROM indexes JOIN pg_am m ON m.oid = relam JOIN pg_opclass o ON o.oid = indclass[0]
    JOIN pg_collation l ON l.oid = indcollation[0]
    WHERE is_on_path AND m.amname = 'btree' AND o.opcname IN ('text_ops', 'varchar_ops') AND l.collname = 'C'
  ) AS has_ordered_paths,
  (SELECT min(prosrc) FROM functions WHERE proname = $5) AS keys_source,
  (SELECT min(prosrc) FROM functions WHERE proname <> $5) AS head_source,
  EXISTS (SELECT FROM indexes WHERE relname = $5 || '_' || $6) AS has_key_index,
  ARRAY(
    SELECT c.relname::text FROM pg_index JOIN pg_class c ON c.oid = indexrelid
    WHERE indrelid = found.oid AND NOT indisvalid
  ) AS invalid_indexes
FROM found";

impl Names {
    pub fn new(config: &PostgresConfig) -> Result<Self, OpenError> {
        let checked = |key, name: &str| {
            let is_fit = (1..=NAME_BYTES).contains(&name.len()) && !name.contains('\0');
            let unfit = || OpenError::setting(key, "a name in PostgreSQL has 1 to 63 bytes");
            is_fit.then(|| name.to_owned()).ok_or_else(unfit)
        };
        let (schema, table) = match &parts(&config.table)[..] {
            [table] => (None, checked("table", table)?),
            [schema, table] => (Some(checked("table", schema)?), checked("table", table)?),
            _ => return Err(OpenError::setting("table", "write it as TABLE or SCHEMA.TABLE")),
        };
        let column = |key, name: &str| checked(key, &parts(name).join("."));
        let path = column("path_column", &config.path_column)?;
        Ok(Self { schema, table, path, xml: column("xml_column", &config.xml_column)? })
    }

    pub async fn describe(&self, connection: &mut Connection) -> Result<Table, Fault> {
        let digest = Sha256::digest([&*self.table, &self.path, &self.xml].join("\0"));
        let suffix = String::from_iter(digest[..6].iter().map(|byte| format!("{byte:02x}")));
        let values: [&(dyn tokio_postgres::types::ToSql + Sync); _] =
            [&self.schema, &self.table, &self.path, &self.xml, &keys::FUNCTION, &suffix];
        let rows = connection.rows(CATALOG, &values.map(|value| (value, Type::TEXT))).await?;
        let row = rows.first().ok_or_else(|| Fault::failed("the catalog gave no row"))?;
        self.table(row, suffix)
    }

    fn table(&self, row: &Row, suffix: String) -> Result<Table, Fault> {
        let text = |column| row.try_get::<_, Option<String>>(column);
        let no_schema = || Fault::failed("the role's search path has no schema that it may use");
        let schema = quoted(&text("schema")?.ok_or_else(no_schema)?);
        let name = format!("{schema}.{}", quoted(&self.table));
        let kind = match text("kind")?.as_deref() {
            None => Kind::Missing,
            Some("r" | "m") => Kind::Plain,
            Some("p") => Kind::Partitioned,
            Some(_) => Kind::Other,
        };
        let (path_type, xml_type) = (text("path_type")?, text("xml_type")?);
        for (key, column, found, other) in [
            ("path_column", &self.path, &path_type, "character varying"),
            ("xml_column", &self.xml, &xml_type, "xml"),
        ] {
            let problem = match found.as_deref() {
                None if kind != Kind::Missing => "does not exist".to_owned(),
                Some(found) if !["text", "character varying", other].contains(&found) => {
                    format!("has the type {found}, not text or {other}")
                }
                _ => continue,
            };
            let column = quoted(column);
            return Err(Fault::failed(format!("`backend.{key}`: {column} of {name} {problem}")));
        }
        let has_citus = row.try_get("has_citus")?;
        Ok(Table {
            server_version: row.try_get("version")?,
            schema,
            name,
            path: quoted(&self.path),
            xml: quoted(&self.xml),
            suffix,
            kind,
            is_utf8: row.try_get("is_utf8")?,
            is_xml: xml_type.as_deref() == Some("xml"),
            has_citus,
            has_row_versions: !has_citus && row.try_get("has_row_versions")?,
            has_indexed_paths: row.try_get("has_indexed_paths")?,
            invalid_indexes: row.try_get("invalid_indexes")?,
            has_unique_paths: row.try_get("has_unique_paths")?,
            has_ordered_paths: row.try_get("has_ordered_paths")?,
            keys_source: text("keys_source")?,
            head_source: text("head_source")?,
            has_key_index: row.try_get("has_key_index")?,
        })
    }
}

impl Table {
    /// The statements for a table that can be served.
    pub fn sql(&self) -> Result<Sql, Fault> {
        if self.kind == Kind::Missing {
            return Err(Fault::failed(format!(
                "there is no table {}; run `xveil setup`",
                self.name
            )));
        }
        Ok(Sql::new(self))
    }

    pub fn has_keys(&self) -> bool {
        self.has_key_index && self.keys_source.as_ref() == Some(&*keys::SOURCE)
    }
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// Split at dots. As in SQL, a part in double quotes may hold dots and doubled quotes.
fn parts(text: &str) -> Vec<String> {
    let mut is_quoted = false;
    let parts = text.split(move |c| {
        is_quoted ^= c == '"';
        c == '.' && !is_quoted
    });
    let unquoted = |part: &str| match part.strip_prefix('"').and_then(|it| it.strip_suffix('"')) {
        Some(inner) => inner.replace("\"\"", "\""),
        None => part.to_owned(),
    };
    parts.map(unquoted).collect()
}
