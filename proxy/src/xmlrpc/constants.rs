//! What stands in for dates, owners, modes and node ids. The real ones would tell of hidden data.

use super::codec::Value;

const OWNER: &str = "xveil";
pub const DOCUMENT_MODE: i32 = 0o644;
pub const COLLECTION_MODE: i32 = 0o755;

pub const DOCUMENT_NODE_ID: &str = "0";
/// For the driver for Java, a hit with this id stands for its whole document.
pub const ROOT_ELEMENT_ID: &str = "1";
pub const ANY_OTHER_NODE_ID: &str = "1.1";
/// As eXist-db names the document of a constructed node.
pub const NO_DOCUMENT: &str = "temp_xquery/0";

pub fn epoch() -> Value {
    Value::Date("19700101T00:00:00".into())
}

pub fn permissions(mode: i32) -> [(&'static str, Value); 3] {
    [("owner", OWNER.into()), ("group", OWNER.into()), ("permissions", Value::Int(mode))]
}

pub fn permissions_with_acl(mode: i32) -> impl Iterator<Item = (&'static str, Value)> {
    permissions(mode).into_iter().chain([("acl", Value::Array(Vec::new()))])
}
