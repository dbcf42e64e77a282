//! One item of an answer, as both dialects write it.

use xveil_rewriter::{Item, Kind};

use super::{Problem, indent};

/// Writes a node as it stands in XML, `depth` levels in.
pub fn write_node(out: &mut String, item: &Item, step: Option<&str>, depth: usize) {
    let step = step.filter(|_| matches!(item.kind, Kind::Document | Kind::Element));
    match step.and_then(|step| indent::markup(&item.content, step, depth)) {
        Some(indented) => out.push_str(&indented),
        None => item.write(out),
    }
}

/// Refuses a node that cannot stand among an element's children.
pub fn require_content(item: &Item, help: &str) -> Result<(), Problem> {
    const DETAIL: &str = "an attribute or namespace node cannot be written outside an element";
    match item.kind {
        Kind::Attribute | Kind::Namespace => Err(Problem::bad_request(DETAIL).with_help(help)),
        _ => Ok(()),
    }
}
