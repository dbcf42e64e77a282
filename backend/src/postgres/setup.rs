//! What an operator does outside any policy: preparing the table, and loading documents into it.

use std::time::Duration;

use tokio::time::Instant;
use tokio_postgres::types::{ToSql, Type};
use tokio_postgres::{Client, Row};
use xveil_rewriter::DocumentPath;
use xveil_xml::XmlError;

use super::connection::Connection;
use super::fault::{Fault, code, detail};
use super::sql::Parts;
use super::table::{Kind, Table};
use super::{Postgres, keys};
use crate::{BackendError, Budget};

/// An index on a large table takes as long as it takes.
const NO_LIMIT: Duration = Duration::from_secs(30 * 24 * 60 * 60);

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Imported {
    pub written: usize,
    /// The paths that were left alone though their stored text is another.
    pub differing: Vec<String>,
}

impl Postgres {
    /// The statements that the table still needs, in order. None of them changes a row.
    pub async fn missing_setup(&self) -> Result<Vec<String>, BackendError> {
        let table = self.0.names.describe(&mut self.patient_connection().await?).await?;
        Ok(missing(&table)?)
    }

    pub async fn run_setup(&self, statement: &str) -> Result<(), BackendError> {
        self.0.sql.store(None);
        Ok(self.patient_connection().await?.run(statement).await?)
    }

    /// The text to store for a file, which must be well-formed by itself.
    pub fn text_of(file: &[u8]) -> Result<String, XmlError> {
        xveil_store::text_of_file(file)
    }

    /// Stores all the documents or none. Their paths must differ.
    pub async fn import(
        &self,
        documents: &[(DocumentPath, String)],
        replace: bool,
    ) -> Result<Imported, BackendError> {
        let mut connection = self.patient_connection().await?;
        let sql = self.0.sql(&mut connection).await?;
        if !sql.has_unique_paths {
            let detail =
                format!("{} has no unique index on its paths; run `xveil setup`", sql.table);
            return Err(BackendError::failed(detail));
        }
        let (paths, texts): (Vec<_>, Vec<_>) =
            documents.iter().map(|(path, text)| (path.as_str(), text.as_str())).unzip();
        let values = [&paths, &texts].map(|all| (all as &(dyn ToSql + Sync), Type::TEXT_ARRAY));
        let statement = if replace { &sql.import_over } else { &sql.import };
        let send = async |client: &Client| client.query_typed(statement, &values).await;
        let written = connection.exchange(send, fault_of_import).await?.len();
        if replace || written == documents.len() {
            return Ok(Imported { written, differing: Vec::new() });
        }
        let differing = connection.rows(&sql.differing, &values).await?;
        let differing = differing.iter().map(|row: &Row| row.try_get(0).map_err(Fault::from));
        Ok(Imported { written, differing: differing.collect::<Result<_, _>>()? })
    }

    async fn patient_connection(&self) -> Result<Connection, Fault> {
        let mut connection = self.0.hosts.connect(Instant::now() + Budget::default().time).await?;
        connection.deadline = Instant::now() + NO_LIMIT;
        Ok(connection)
    }
}

/// A constraint or a trigger that refuses one document is no reason to stop.
fn fault_of_import(error: tokio_postgres::Error) -> Fault {
    match code(&error) {
        Some(code) if code.starts_with("23") || code == "P0001" => {
            BackendError::Unfit(detail(&error)).into()
        }
        _ => Fault::of_write(error),
    }
}

pub(super) fn missing(table: &Table) -> Result<Vec<String>, Fault> {
    let (Table { schema, name, path, xml, suffix, kind, .. }, parts) = (table, Parts(table));
    // Other programs can go on writing meanwhile. If that is interrupted, it leaves an invalid index.
    let index = |unique: &str, index: &str, definition: String| {
        let how = if *kind == Kind::Plain { " CONCURRENTLY" } else { "" };
        let create = format!("CREATE {unique}INDEX{how} {index}_{suffix} ON {name} {definition}");
        let is_left = table.invalid_indexes.contains(&format!("{index}_{suffix}"));
        let drop = is_left.then(|| format!("DROP INDEX {schema}.{index}_{suffix}"));
        drop.into_iter().chain([create])
    };
    let mut all = Vec::new();
    match kind {
        Kind::Other => return Ok(all),
        Kind::Missing => all.push(format!(
            "CREATE TABLE {name} ({path} text COLLATE \"C\" PRIMARY KEY, {xml} text NOT NULL)"
        )),
        Kind::Plain | Kind::Partitioned => {
            if !table.has_unique_paths {
                // A partitioned table can have one only if it is partitioned by the path.
                let unique = if *kind == Kind::Plain { "UNIQUE " } else { "" };
                let is_there = *kind == Kind::Partitioned && table.has_indexed_paths;
                all.extend(index(unique, "xveil_paths", format!("({path})")).filter(|_| !is_there));
            }
            if !table.has_ordered_paths {
                all.extend(index("", "xveil_order", format!("({path} COLLATE \"C\")")));
            }
        }
    }
    if !table.is_utf8 {
        return Ok(all);
    }
    match &table.keys_source {
        Some(source) if *source == *keys::SOURCE => {}
        Some(_) => {
            let function = format!("{schema}.{}", keys::FUNCTION);
            let help = "drop it with CASCADE, and run `xveil setup` again";
            return Err(Fault::failed(format!("the function {function} was changed; {help}")));
        }
        None => all.push(format!(
            "CREATE FUNCTION {schema}.{}(text) RETURNS tsvector\n\
             LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE COST 10000\n\
             SET search_path = pg_catalog, pg_temp\nAS $xveil${}$xveil$",
            keys::FUNCTION,
            *keys::SOURCE
        )),
    }
    if !table.has_key_index {
        // With a list of pending entries, each look-up would read that whole list.
        let definition = format!("USING gin ({}) WITH (fastupdate = off)", parts.keys(""));
        all.extend(index("", keys::FUNCTION, definition));
        // Statistics would cost the keys of 30,000 documents at each ANALYZE.
        let function = keys::FUNCTION;
        all.push(format!(
            "ALTER INDEX {schema}.{function}_{suffix} ALTER COLUMN 1 SET STATISTICS 0"
        ));
    }
    let source = parts.head_source();
    if table.head_source.as_ref() != Some(&source) && !source.contains("$xveil$") {
        // Citus cannot plan without the values.
        let plans = if table.has_citus { "force_custom_plan" } else { "force_generic_plan" };
        all.push(format!(
            "CREATE OR REPLACE FUNCTION {}(text, text, text, tsquery, integer)\n\
             RETURNS TABLE (role integer, path text, stamp bytea, size integer, body text)\n\
             LANGUAGE plpgsql STABLE\n\
             SET plan_cache_mode = {plans} SET enable_seqscan = off SET jit = off\n\
             SET max_parallel_workers_per_gather = 0\nAS $xveil${source}$xveil$",
            parts.head_name()
        ));
    }
    Ok(all)
}
