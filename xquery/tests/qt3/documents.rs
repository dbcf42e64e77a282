//! How a source document becomes nodes.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::{Path, PathBuf};

use xveil_xquery::model::{Builder, Node};
use xveil_xquery::{Error, Meter, Result};

thread_local! {
    static LOADED: RefCell<HashMap<(PathBuf, String), Node>> = RefCell::default();
}

/// The same node each time.
pub fn load(file: &Path, uri: &str) -> Result<Node> {
    let key = (file.to_owned(), uri.to_owned());
    if let Some(node) = LOADED.with_borrow(|loaded| loaded.get(&key).cloned()) {
        return Ok(node);
    }
    let node = from_bytes(&crate::files::read(file), uri)?;
    LOADED.with_borrow_mut(|loaded| loaded.insert(key, node.clone()));
    Ok(node)
}

fn from_bytes(bytes: &[u8], uri: &str) -> Result<Node> {
    let text = xveil_xml::decode(bytes, None)
        .map_err(|error| Error::new("FODC0002", error.to_string()))?;
    let meter = Meter::new(crate::run::limits(), None);
    let mut builder = Builder::document(&meter);
    builder
        .append_document(&text, &Default::default())
        .map_err(|error| error.with_code("FODC0002"))?;
    builder.finish(Some(uri.into()), Some(uri.into()))
}
