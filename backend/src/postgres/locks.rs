//! The locks that order writes. They are on paths, so that they cover rows that do not exist yet.
//!
//! To lock a path alone is to lock all below it, since a lock on a path comes with a shared one on
//! each collection above. A write takes its gates, then its rows, then its commit locks, each kind
//! in one order, so no two writes deadlock.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use sha2::{Digest, Sha256};
use tokio::sync::OwnedMutexGuard;
use tokio_postgres::types::Type;
use xveil_rewriter::DocumentPath;

use super::fault::Fault;
use super::scan::Session;

const LOCK: &str = "SELECT CASE WHEN alone THEN pg_advisory_xact_lock(key)::text \
    ELSE pg_advisory_xact_lock_shared(key)::text END FROM unnest($1, $2) locks (key, alone)";

#[derive(Clone, Copy)]
pub(super) enum Stage {
    /// From the start. Writes share it, but for one that others keep overtaking.
    Gate,
    /// From the check that what was read is unchanged.
    Commit,
}

/// Takes each path alone or shared, until the transaction ends.
pub(super) fn lock<'a>(
    session: &mut Session,
    stage: Stage,
    paths: impl Iterator<Item = (&'a DocumentPath, bool)>,
) -> Result<(), Fault> {
    let key = |path: &str| {
        let digest = Sha256::digest(format!("xveil {} {} {path}", stage as u8, session.sql.table));
        digest[..8].iter().fold(0_i64, |key, &byte| key << 8 | i64::from(byte))
    };
    let mut locks = BTreeMap::<i64, bool>::new();
    for (path, alone) in paths {
        *locks.entry(key(path.as_str())).or_default() |= alone;
        for collection in above(path.as_str()).chain([""]) {
            locks.entry(key(collection)).or_default();
        }
    }
    let (keys, alone): (Vec<_>, Vec<_>) = locks.into_iter().unzip();
    session.rows(LOCK, &[(&keys, Type::INT8_ARRAY), (&alone, Type::BOOL_ARRAY)]).map(drop)
}

/// Without the root.
pub(super) fn above(path: &str) -> impl Iterator<Item = &str> {
    path.match_indices('/').map(|(end, _)| &path[..end])
}

/// This proxy's writers of one document queue here, where waiting holds no connection.
#[derive(Default)]
pub(super) struct Turns(Mutex<HashMap<DocumentPath, Weak<tokio::sync::Mutex<()>>>>);

impl Turns {
    pub async fn of(&self, path: &DocumentPath) -> OwnedMutexGuard<()> {
        let turn = {
            let mut turns = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            turns.retain(|_, turn| turn.strong_count() > 0);
            let turn = turns.get(path).and_then(Weak::upgrade).unwrap_or_default();
            turns.insert(path.clone(), Arc::downgrade(&turn));
            turn
        };
        turn.lock_owned().await
    }
}
