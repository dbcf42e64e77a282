//! Stores what a write has computed, if all that it has read is still so.

use std::collections::{BTreeMap, BTreeSet};

use tokio_postgres::types::Type;
use xveil_store::{Parsed, Rewrite};

use super::fault::Fault;
use super::locks::{Stage, above, lock};
use super::rows::{Server, Wanted, stamp};
use super::scan::{FEW, Listing, Session};
use super::search::Search;
use crate::BackendError;

/// What a write has listed at one of its paths.
pub(super) struct Read<'a> {
    pub search: &'a Search,
    pub is_document: bool,
    pub digest: u64,
    pub has_listed_twice: bool,
}

/// Each path that this transaction has written, with the digest of the row that was there.
type Own<'a> = BTreeMap<&'a str, u64>;

/// `refused` has the paths at which an earlier start could not create a document.
pub(super) fn commit(
    mut session: Session,
    reads: &[Read],
    rewrites: Vec<Rewrite>,
    refused: &mut BTreeSet<String>,
) -> Result<(), Fault> {
    if rewrites.is_empty() {
        // Its reply must still be that of one state.
        return match reads {
            [Read { has_listed_twice: false, .. }] => Ok(()),
            _ => reads.iter().try_for_each(|read| read.check(&mut session, &Own::new())),
        };
    }
    let (mut own, mut stored) = (Own::new(), Vec::new());
    for rewrite in &rewrites {
        let digest = rewrite.old.map_or(0, |old| session.digest(old.path(), old.stamp()));
        own.insert(&rewrite.path, digest);
        stored.extend(store(&mut session, rewrite, refused)?);
    }
    let modes = reads.iter().map(|read| {
        let path = &read.search.path;
        (path, !read.is_document || own.contains_key(path.as_str()))
    });
    lock(&mut session, Stage::Commit, modes)?;
    reads.iter().try_for_each(|read| read.check(&mut session, &own))?;
    check_created(&mut session, &rewrites)?;
    session.runtime.block_on(session.connection.commit())?;

    let cache = &session.shared.cache;
    let Some(&(_, server)) = stored.last() else { return Ok(()) };
    let mut documents = Vec::from_iter(stored.iter_mut().map(|(document, _)| document));
    if cache.parser.share(&mut documents) == Ok(true) {
        cache.clear();
    }
    let entries = stored.iter().map(|(it, _)| (it.path(), *it.stamp(), Some(it.clone())));
    cache.remember(entries, server, false);
    Ok(())
}

/// No other row may have a new document's path, which only a unique index has ensured so far, or
/// that of a collection above it.
fn check_created(session: &mut Session, rewrites: &[Rewrite]) -> Result<(), Fault> {
    let created = rewrites.iter().filter(|rewrite| rewrite.old.is_none());
    let created = Vec::from_iter(created.map(|rewrite| rewrite.path.as_str()));
    if created.is_empty() {
        return Ok(());
    }
    let paths = BTreeSet::from_iter(created.iter().flat_map(|&path| above(path).chain([path])));
    let rows = session.rows(&session.sql.present, &[(&Vec::from_iter(paths), Type::TEXT_ARRAY)])?;
    if rows.len() == created.len() { Ok(()) } else { Err(BackendError::Taken.into()) }
}

/// Gives the document that the row now holds, where that is known.
fn store(
    session: &mut Session,
    Rewrite { path, old, text, new }: &Rewrite,
    refused: &mut BTreeSet<String>,
) -> Result<Option<(Parsed, Server)>, Fault> {
    let (sql, length) = (session.sql, session.sql.stamp_bytes);
    let old = old.map(|old| &old.stamp()[..length]);
    let (path_value, old_value, text_value) =
        ((path as _, Type::TEXT), (&old as _, Type::BYTEA), (text as _, Type::TEXT));
    let (statement, values) = match (old, text) {
        (None, _) => (&sql.insert, vec![path_value, text_value]),
        (Some(_), Some(_)) => (&sql.update, vec![path_value, old_value, text_value]),
        (Some(_), None) => (&sql.delete, vec![path_value, old_value]),
    };
    let rows = session.runtime.block_on(session.connection.write(statement, &values))?;
    match (&rows[..], new) {
        // The second time, it is no document that came in between but a row that is not served.
        ([], _) if old.is_none() && !refused.insert(path.clone()) => {
            Err(BackendError::Taken.into())
        }
        ([], _) => Err(Fault::Conflict),
        ([row], Some(new)) if row.try_get(1)? => {
            let next_transaction = row.try_get::<_, i64>(2)?.unsigned_abs() + 1;
            let server = Server { next_transaction, ..session.server };
            Ok(Some((new.stamped(stamp(row.try_get(0)?)), server)))
        }
        ([_], _) => Ok(None),
        _ => Err(Fault::failed(format!("several rows have the path {path:?}"))),
    }
}

impl Read<'_> {
    /// Fails unless the rows are the same, but for this transaction's own.
    fn check(&self, session: &mut Session, own: &Own) -> Result<(), Fault> {
        let path = &self.search.path;
        let is_own = own.contains_key(path.as_str());
        if (is_own && self.is_document) || self.search.needs_no_document() {
            return Ok(());
        }
        let wanted = Wanted { takes_exact: !is_own, ..self.search.wanted() };
        let mut listing = Listing::open(session, wanted, FEW)?;
        let replaced = own.iter().filter(|(own, _)| path.covers(own)).map(|(_, digest)| *digest);
        let mut digest = replaced.fold(0, u64::wrapping_add);
        while let Some(row) = listing.next(session)? {
            if !own.contains_key(row.path()) {
                digest = digest.wrapping_add(session.digest(row.path(), &row.stamp));
            }
        }
        if digest == self.digest { Ok(()) } else { Err(Fault::Conflict) }
    }
}
