//! The statements on one table. Only identifiers are written into them.
//!
//! A listed row has five columns: its [`Role`], path, stamp, size, and perhaps its text.

use super::keys;
use super::table::Table;

/// A text up to this size comes along with the first rows, which spares a cold look-up a trip.
const INLINE_BYTES: usize = 4096;

/// Tells the server's history from any other: after a crash, a restore or a failover, the number
/// of a transaction may be used again. The server resets its statistics after a crash.
const SERVER_STATE: &str = "timestamptz_send(pg_postmaster_start_time()) \
    || timestamptz_send(coalesce(pg_stat_get_bgwriter_stat_reset_time(), 'epoch')) \
    || int8send(txid_snapshot_xmax(txid_current_snapshot()))";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// No document: its stamp is the state of the server.
    Server,
    /// The document at the very path.
    Exact,
    Below,
    /// The first one below, whatever the keys.
    First,
}

pub(super) struct Sql {
    pub table: String,
    pub has_keys: bool,
    pub has_unique_paths: bool,
    pub stamp_bytes: usize,
    /// The first rows. It takes a path, the two ends of the paths below it, keys and a limit.
    pub head: String,
    pub head_with_keys: String,
    /// Each takes the two ends, and keys.
    pub cursor: String,
    pub cursor_with_keys: String,
    /// Takes paths.
    pub texts: String,
    pub present: String,
    /// Takes keys, and gives one document with all of its own.
    pub sample: String,
    /// Takes a path and a text.
    pub insert: String,
    /// Takes a path, a stamp and a text. It gives the new stamp, whether a trigger has left the
    /// text alone, and the number of the transaction.
    pub update: String,
    pub delete: String,
    /// Each takes paths and texts, and gives paths.
    pub import: String,
    pub import_over: String,
    pub differing: String,
}

impl Sql {
    pub fn new(table: &Table) -> Self {
        let (Table { name, path, xml, .. }, parts) = (table, Parts(table));
        let (text, stamp, keys) = (parts.text(), parts.stamp(), parts.keys("t."));
        let head = |below: &[String]| {
            let all = [parts.server(), parts.exact()].into_iter().chain(below.iter().cloned());
            format!("({})", Vec::from_iter(all).join(") UNION ALL ("))
        };
        let (range, order) = (parts.range("$2", "$3"), parts.order(&format!("t.{path}")));
        let (head, head_with_keys) = if table.head_source == Some(parts.head_source()) {
            let call = format!("SELECT * FROM {}($1, $2, $3, $4::tsquery, $5)", parts.head_name());
            (call.clone(), call)
        } else {
            let keyed = [parts.first(&range), parts.matching("$4::tsquery")];
            (head(&[parts.below(&range)]), head(&keyed))
        };
        let listed = parts.select(Role::Below, "NULL::text");
        let (declare, range) = ("DECLARE xveil NO SCROLL CURSOR FOR", parts.range("$1", "$2"));
        let stored = |value: &str| match table.is_xml {
            true => format!("XMLPARSE(CONTENT {value})"),
            false => value.to_owned(),
        };
        let is_as_read = format!("WHERE t.{path} = $1 AND {stamp} = $2");
        let transaction = if table.has_row_versions { "txid_current()" } else { "0::bigint" };
        let import = format!(
            "INSERT INTO {name} AS t ({path}, {xml}) SELECT given.path, {} \
             FROM unnest($1, $2) given (path, text) ON CONFLICT",
            stored("given.text")
        );
        Self {
            table: name.clone(),
            has_keys: table.has_keys(),
            has_unique_paths: table.has_unique_paths,
            stamp_bytes: if table.has_row_versions { 4 + 6 + 4 } else { 32 },
            head,
            head_with_keys,
            cursor: format!("{declare} {listed} WHERE {range} ORDER BY {order}"),
            // No index has this order, so the planner does not walk all paths to spare a sort.
            cursor_with_keys: format!(
                "{declare} {listed} WHERE {range} AND {keys} @@ $3::tsquery ORDER BY {order} || ''"
            ),
            texts: format!("{} WHERE t.{path} = ANY ($1)", parts.select(Role::Below, &text)),
            present: format!("SELECT true FROM {name} t WHERE t.{path} = ANY ($1)"),
            sample: format!(
                "SELECT tsvector_to_array({keys}), {text} FROM {name} t \
                 WHERE {keys} @@ $1::tsquery LIMIT 1"
            ),
            insert: format!(
                "INSERT INTO {name} ({path}, {xml}) VALUES ($1, {}) ON CONFLICT DO NOTHING \
                 RETURNING true",
                stored("$2")
            ),
            update: format!(
                "UPDATE {name} t SET {xml} = {} {is_as_read} \
                 RETURNING {stamp}, {text} = $3, {transaction}",
                stored("$3")
            ),
            delete: format!("DELETE FROM {name} t {is_as_read} RETURNING true"),
            import: format!("{import} DO NOTHING RETURNING t.{path}::text"),
            import_over: format!(
                "{import} ({path}) DO UPDATE SET {xml} = excluded.{xml} \
                 WHERE {text} <> excluded.{xml}::text RETURNING t.{path}::text"
            ),
            differing: format!(
                "SELECT given.path FROM unnest($1, $2) given (path, text) \
                 JOIN {name} t ON t.{path} = given.path WHERE t.{path} = ANY ($1) \
                 AND {text} <> given.text ORDER BY 1"
            ),
        }
    }
}

/// What the statements and the set-up are made of. The table is `t` in them.
pub(super) struct Parts<'a>(pub &'a Table);

impl Parts<'_> {
    /// Without the empty string, Citus would pass the collation on as one of the `xml` column.
    pub fn keys(&self, alias: &str) -> String {
        let Table { schema, xml, .. } = self.0;
        format!("{schema}.{}(({alias}{xml}::text || '') COLLATE \"C\")", keys::FUNCTION)
    }

    pub fn head_name(&self) -> String {
        format!("{}.xveil_head_{}", self.0.schema, self.0.suffix)
    }

    /// A session keeps the plans of a function, and planning costs more than a look-up does.
    pub fn head_source(&self) -> String {
        let range = self.range("$2", "coalesce($3, repeat(chr(1114111), 2))");
        let (server, exact, below) = (self.server(), self.exact(), self.below(&range));
        let (first, matching) = (self.first(&range), self.matching("$4"));
        format!(
            "
#variable_conflict use_column
BEGIN
  RETURN QUERY ({server}) UNION ALL ({exact});
  IF $4 IS NULL THEN
    RETURN QUERY {below};
  ELSE
    RETURN QUERY {first};
    IF FOUND THEN
      RETURN QUERY {matching};
    END IF;
  END IF;
END
"
        )
    }

    fn text(&self) -> String {
        format!("coalesce(t.{}::text, '') COLLATE \"C\"", self.0.xml)
    }

    /// Two states that others can see differ in their transaction, or lie in different tables.
    fn stamp(&self) -> String {
        match self.0.has_row_versions {
            true => "xidsend(t.xmin) || tidsend(t.ctid) || oidsend(t.tableoid)".to_owned(),
            // Citus lets a write return only what is immutable, and `textsend` is not.
            false => format!(
                "sha256(decode(replace({}, chr(92), repeat(chr(92), 2)), 'escape'))",
                self.text()
            ),
        }
    }

    fn select(&self, role: Role, text: &str) -> String {
        let (Table { name, path, .. }, role, stamp) = (self.0, role as u8, self.stamp());
        let size = format!("octet_length({})", self.text());
        format!(
            "SELECT {role}, t.{path}::text COLLATE \"C\" AS path, {stamp}, {size}, {text} FROM {name} t"
        )
    }

    fn with_short_text(&self, role: Role) -> String {
        let text = self.text();
        self.select(
            role,
            &format!("CASE WHEN octet_length({text}) <= {INLINE_BYTES} THEN {text} END"),
        )
    }

    fn server(&self) -> String {
        let state = if self.0.has_row_versions { SERVER_STATE } else { "''::bytea" };
        format!("SELECT {}, '', {state}, 0, NULL", Role::Server as u8)
    }

    fn exact(&self) -> String {
        format!("{} WHERE t.{} = $1", self.with_short_text(Role::Exact), self.0.path)
    }

    fn below(&self, range: &str) -> String {
        let order = self.order(&format!("t.{}", self.0.path));
        format!("{} WHERE {range} ORDER BY {order} LIMIT $5", self.with_short_text(Role::Below))
    }

    fn first(&self, range: &str) -> String {
        let order = self.order(&format!("t.{}", self.0.path));
        format!("{} WHERE {range} ORDER BY {order} LIMIT 1", self.with_short_text(Role::First))
    }

    /// Anywhere in the table. A plan that is made without the values cannot tell whether the keys or
    /// the paths are rarer, and the cursor's plan can.
    fn matching(&self, keys: &str) -> String {
        let select = self.with_short_text(Role::Below);
        format!("{select} WHERE {} @@ {keys} LIMIT $5", self.keys("t."))
    }

    /// The end is null for the root collection.
    fn range(&self, start: &str, end: &str) -> String {
        let path = format!("t.{} COLLATE \"C\"", self.0.path);
        match end.starts_with('$') {
            true => format!("{path} >= {start} AND ({end} IS NULL OR {path} < {end})"),
            false => format!("{path} >= {start} AND {path} < {end}"),
        }
    }

    /// By the bytes of UTF-8.
    fn order(&self, path: &str) -> String {
        match self.0.is_utf8 {
            true => format!("{path} COLLATE \"C\""),
            false => format!("convert_to({path}, 'UTF8')"),
        }
    }
}
