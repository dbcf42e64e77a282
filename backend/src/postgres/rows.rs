//! Rows as they are listed, before their documents are known.

use std::collections::HashMap;

use tokio_postgres::Row;
use tokio_postgres::types::Type;
use xveil_rewriter::DocumentPath;
use xveil_store::Stamp;

use super::connection::Connection;
use super::fault::Fault;
use super::sql::{Role, Sql};

/// One state of one stored document.
pub(super) struct Listed {
    row: Row,
    pub stamp: Stamp,
    pub size: usize,
}

/// What a stamp is relative to. It is all zero where stamps are digests.
#[derive(Clone, Copy, Default)]
pub(super) struct Server {
    /// The same for as long as no transaction's number is given out again.
    pub history: u128,
    /// No transaction from this one on had ended.
    pub next_transaction: u64,
}

/// The first rows at a path, from one statement.
#[derive(Default)]
pub(super) struct Head {
    pub server: Server,
    /// The document at the path, or else some of those below it, in order.
    pub rows: Vec<Listed>,
    pub is_document: bool,
    pub is_complete: bool,
    /// If there were keys: the first row below the path, whether it has them or not.
    pub first: Option<Listed>,
}

/// Which rows are wanted.
#[derive(Clone, Copy)]
pub(super) struct Wanted<'a> {
    pub path: &'a DocumentPath,
    /// A `tsquery` that those below the path must match.
    pub keys: Option<&'a str>,
    /// Whether a document at the very path counts.
    pub takes_exact: bool,
}

pub(super) fn stamp(bytes: &[u8]) -> Stamp {
    let mut stamp = Stamp::default();
    stamp.iter_mut().zip(bytes).for_each(|(own, byte)| *own = *byte);
    stamp
}

/// The rows with these paths as they are now.
pub(super) async fn with_texts(
    paths: &[&str],
    (connection, sql): (&mut Connection, &Sql),
) -> Result<HashMap<String, Listed>, Fault> {
    let rows = connection.rows(&sql.texts, &[(&paths, Type::TEXT_ARRAY)]).await?.into_iter();
    rows.map(|row| Listed::new(row).map(|row| (row.path().to_owned(), row))).collect()
}

impl Listed {
    pub fn new(row: Row) -> Result<Self, Fault> {
        let (stamp, size) = (stamp(row.try_get(2)?), row.try_get::<_, i32>(3)?);
        Ok(Self { row, stamp, size: size.unsigned_abs() as usize })
    }

    pub fn path(&self) -> &str {
        self.row.try_get(1).unwrap_or_default()
    }

    /// If it came along.
    pub fn text(&self) -> Option<&str> {
        self.row.try_get(4).ok().flatten()
    }
}

impl Server {
    fn new(stamp: Stamp) -> Self {
        let number = |bytes: &[u8]| bytes.iter().fold(0, |sum, &byte| sum << 8 | u128::from(byte));
        Self { history: number(&stamp[..16]), next_transaction: number(&stamp[16..24]) as u64 }
    }
}

impl Wanted<'_> {
    /// The paths below lie between these. `0` is the character after the slash.
    pub fn ends(&self) -> (String, Option<String>) {
        match self.path.as_str() {
            "" => (String::new(), None),
            path => (format!("{path}/"), Some(format!("{path}0"))),
        }
    }

    /// It is complete if fewer than `most` rows lie below the path or, with keys, match anywhere.
    pub async fn head(
        &self,
        (connection, sql): (&mut Connection, &Sql),
        most: usize,
    ) -> Result<Head, Fault> {
        let exact = Some(self.path.as_str()).filter(|path| self.takes_exact && !path.is_empty());
        let ((start, end), limit) = (self.ends(), most as i32);
        let statement = if self.keys.is_some() { &sql.head_with_keys } else { &sql.head };
        let rows = connection
            .rows(
                statement,
                &[
                    (&exact, Type::TEXT),
                    (&start, Type::TEXT),
                    (&end, Type::TEXT),
                    (&self.keys, Type::TEXT),
                    (&limit, Type::INT4),
                ],
            )
            .await?;
        let (mut head, mut documents) = (Head::default(), Vec::new());
        for row in rows {
            let (role, listed) = (row.try_get::<_, i32>(0)?, Listed::new(row)?);
            match role {
                _ if role == Role::Server as i32 => head.server = Server::new(listed.stamp),
                _ if role == Role::First as i32 => head.first = Some(listed),
                _ if role == Role::Below as i32 => head.rows.push(listed),
                // A column's collation may take other paths as equal.
                _ => documents.extend((Some(listed.path()) == exact).then_some(listed)),
            }
        }
        if !documents.is_empty() {
            (head.rows, head.is_document, head.first) = (documents, true, None);
        }
        head.is_complete = head.is_document || head.rows.len() < most;
        head.rows.retain(|row| head.is_document || row.path().starts_with(&start));
        head.rows.sort_by(|left, right| left.path().cmp(right.path()));
        Ok(head)
    }
}
