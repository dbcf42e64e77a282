//! A source document is read as a client's would be: from the embedded store, through the view of
//! a policy. This policy shows everything.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::Duration;

use xveil_backend::{Backend, Budget, Embedded, InPlace};
use xveil_policy::{Identity, Policy};
use xveil_rewriter::{DocumentPath, Rewriter};
use xveil_xquery::model::Node;
use xveil_xquery::{Error, Result};

const POLICY: &str = r#"indentation = "text"
subjects = { u = [] }
rule = [{ effect = "accept", privilege = "read", path = "/", subject = "u", scope = "subtree" }]
"#;

static REWRITER: LazyLock<Rewriter> = LazyLock::new(|| {
    let policy = Policy::parse("policy.toml", POLICY).unwrap();
    Rewriter::new(policy.into(), Default::default()).unwrap()
});

thread_local! {
    static LOADED: RefCell<HashMap<(PathBuf, String), (Node, InPlace)>> = RefCell::default();
}

/// The same node each time.
pub fn load(file: &Path, uri: &str) -> Result<Node> {
    let key = (file.to_owned(), uri.to_owned());
    if let Some(node) = LOADED.with_borrow(|loaded| Some(loaded.get(&key)?.0.clone())) {
        return Ok(node);
    }
    let path = DocumentPath::parse("db/source.xml").unwrap();
    let store = Embedded::in_memory([(path.clone(), xveil_tests::read(file))]);
    let store = store.map_err(|error| Error::new("FODC0002", error.to_string()))?;
    // The document outlives its query, so only each query's meter sets limits.
    let budget =
        Budget { time: Duration::from_secs(86_400), work: u64::MAX / 2, ..Budget::default() };
    let views = store.in_place(budget).unwrap();
    let plan = REWRITER.documents(&Identity::user("u"), &path).unwrap();
    let (_, tree) = views.documents(&plan, &crate::run::meter())?.remove(0);
    let node = Node::document(tree, uri);
    LOADED.with_borrow_mut(|loaded| loaded.insert(key, (node.clone(), views)));
    Ok(node)
}

/// Fails if a view has given wrong values.
pub fn check() -> Result<()> {
    let checked =
        LOADED.with_borrow(|loaded| loaded.values().try_for_each(|(_, views)| views.check()));
    checked.map_err(|error| Error::host(error.to_string()))
}
