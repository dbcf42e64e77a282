//! Test data that several crates' tests share. The differential tests are in `tests/differential`.

#![allow(clippy::expect_used, clippy::panic, reason = "unreadable test data fails the test")]

pub mod examples;

use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use xveil_policy::reference::{NodeId, Tree};

/// A policy under which each user whom it lists may read and change every node. It is a literal,
/// so that `concat!` can put settings before it and rules after it.
#[macro_export]
macro_rules! open_policy {
    () => {
        "subjects = { all = [], u = ['all'], user = ['all'], ann = ['all'], bob = ['all'] }
[[rule]]
effect = 'accept'
privilege = ['read', 'insert', 'update', 'delete']
path = '/'
scope = 'subtree'
subject = 'all'
"
    };
}

/// A path in the repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

/// A folder of the public corpus. Without the corpus a test skips, but not when `CI` is set.
pub fn corpus(folder: &str) -> Option<PathBuf> {
    let path = repository("../shared/corpus").join(folder);
    if path.is_dir() {
        return Some(path);
    }
    assert!(std::env::var_os("CI").is_none(), "{} is missing", path.display());
    eprintln!("skipped: {} is missing", path.display());
    None
}

pub fn read(path: &Path) -> Vec<u8> {
    std::fs::read(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

pub fn read_text(path: &Path) -> String {
    String::from_utf8(read(path)).expect("the file is UTF-8")
}

pub fn json_lines<T: DeserializeOwned>(path: &Path) -> Vec<T> {
    let parse = |line| serde_json::from_str(line).unwrap_or_else(|error| panic!("{line}: {error}"));
    read_text(path).lines().map(parse).collect()
}

/// The document in the one form that replies have, so that equal trees are equal text.
pub fn canonical(xml: impl AsRef<[u8]>) -> String {
    let xml = xml.as_ref();
    match Tree::load("", xml, &xveil_xml::Limits::default()) {
        Ok(tree) => tree.xml(NodeId::DOCUMENT),
        Err(error) => format!("ill-formed ({error}): {}", String::from_utf8_lossy(xml)),
    }
}
