//! Any text is refused, or is an update that leaves a well-formed file and whose count tells nothing
//! of hidden data.
#![no_main]

use xveil_fuzz::{DATABASES, REWRITER, TWINS, budget, path, store, user};
use xveil_rewriter::RewriteError;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let plan = match REWRITER.update(&user(), &path(), text) {
        Ok(plan) => plan,
        Err(RewriteError::Request(error)) => {
            return assert!(error.line() >= 1 && error.column() >= 1);
        }
        Err(other) => panic!("{other}"),
    };
    for database in DATABASES {
        let written = database.update(&plan, budget().time);
        assert!(written.is_ok() || text.contains("namespace"));
    }
    let counts = TWINS.map(|xml| {
        let twin = store(xml);
        let outcome = twin.update(&plan, budget()).ok()?;
        store(&twin.file_bytes(&path()).expect("the document stays"));
        Some(outcome.changed)
    });
    if let [Some(one), Some(other)] = counts {
        assert_eq!(one, other);
    }
});
