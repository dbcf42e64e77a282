//! Two documents with the same view, on which every request must get the same reply.

use std::sync::{Arc, LazyLock};

use xveil_backend::Database;
use xveil_policy::{Identity, Policy};
use xveil_rewriter::{DocumentPath, Limits, Rewriter};
use xveil_store::{Budget, Store};

pub const DATABASES: [Database; 3] = [Database::Basex9, Database::Basex, Database::Exist];
pub const TWINS: [&[u8]; 2] =
    [include_bytes!("../twins/one.xml"), include_bytes!("../twins/other.xml")];

pub static REWRITER: LazyLock<Arc<Rewriter>> = LazyLock::new(|| {
    let policy = Policy::parse("policy.toml", include_str!("../twins/policy.toml")).unwrap();
    Rewriter::new(Arc::new(policy), Limits::default()).unwrap().into()
});

pub fn user() -> Identity {
    Identity::user("user")
}

pub fn path() -> DocumentPath {
    DocumentPath::parse("db/a.xml").unwrap()
}

/// Small, so that a costly request does not stall the search.
pub fn budget() -> Budget {
    Budget { work: 200_000, result_bytes: 1 << 20, ..Budget::default() }
}

pub fn store(xml: &[u8]) -> Store {
    Store::single(path(), xml, Default::default()).expect("a well-formed document")
}
