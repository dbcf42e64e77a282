//! Cases that others wrote, or that have a stated answer.

mod documents;
mod examples;
mod exceptions;
mod xpath;
mod xupdate;

use std::path::Path;

pub use documents::{clinical_records, round_trip};
pub use examples::examples;
pub use xpath::xpath;
pub use xupdate::xupdate;
use xveil_test_servers::Kind;
use xveil_tests::{canonical, read};

use crate::site::Site;

/// Makes the file the only document, and gives its path.
fn store_file(site: &mut Site, file: &Path) -> String {
    let mut bytes = read(file);
    // What a server does with a DTD is not under test, and it might fetch one.
    let has_doctype = site.kind().is_some_and(|kind| kind != Kind::PostgresText)
        && xveil_xml::decode(&bytes, None).unwrap().contains("<!DOCTYPE");
    // eXist-db refuses to store the corpus's UTF-16 file.
    let is_refused = site.kind().is_some_and(Kind::is_exist) && bytes.contains(&0);
    if has_doctype || is_refused {
        bytes = canonical(&bytes).into_bytes();
    }
    let path = format!("{}/source.xml", site.root());
    site.store_files(&[(path.clone(), bytes)]);
    path
}
