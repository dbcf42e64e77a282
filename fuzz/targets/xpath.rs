//! Any text is refused, or is a query that tells nothing of hidden data.
#![no_main]

use std::sync::LazyLock;

use xveil_backend::Knowledge;
use xveil_fuzz::{DATABASES, REWRITER, TWINS, budget, path, store, user};
use xveil_rewriter::{Bindings, Page};
use xveil_store::Store;

static STORES: LazyLock<[Store; 2]> = LazyLock::new(|| TWINS.map(store));

libfuzzer_sys::fuzz_target!(|text: &str| {
    let query = match REWRITER.parse(text, &Bindings::default()) {
        Ok(query) => query,
        Err(error) => return assert!(error.line() >= 1 && error.column() >= 1),
    };
    let plan = REWRITER.query(&user(), &path(), &query).expect("a parsed query is rewritten");
    for database in DATABASES {
        let written = database.query(&plan, Page::ALL, Some(&Knowledge::default()));
        assert!(written.is_ok() || text.contains("namespace"));
    }
    if let [Ok(one), Ok(other)] = STORES.each_ref().map(|it| it.query(&plan, Page::ALL, budget())) {
        // As text, since NaN differs from itself.
        assert_eq!(format!("{one:?}"), format!("{other:?}"));
    }
});
