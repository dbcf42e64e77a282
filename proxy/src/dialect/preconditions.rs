//! Conditional requests. A view has no entity tag and no date, so a condition that needs one is
//! refused. That depends on the request alone, and so is the same for a hidden path.

use hyper::header::{IF_MATCH, IF_MODIFIED_SINCE, IF_NONE_MATCH, IF_UNMODIFIED_SINCE};
use hyper::{HeaderMap, StatusCode};

use super::{Action, Problem};

pub fn check(headers: &HeaderMap, action: &Action) -> Result<(), Problem> {
    let is_update = matches!(action, Action::Update { .. });
    // `If-Match: *` holds for whatever is not answered with 404, and no tag equals one that
    // `If-None-Match` lists. For a read, every view counts as modified.
    let (name, reason) = if headers.get_all(IF_MATCH).iter().any(|value| value != "*") {
        ("If-Match", "no document has an entity tag")
    } else if headers.get_all(IF_NONE_MATCH).iter().any(|value| value == "*") {
        ("If-None-Match: *", "only what exists can be read or updated")
    } else if headers.contains_key(IF_UNMODIFIED_SINCE) {
        ("If-Unmodified-Since", "no document has a date")
    } else if is_update && headers.contains_key(IF_MODIFIED_SINCE) {
        ("If-Modified-Since", "no document has a date")
    } else if headers.contains_key("if") {
        ("If", "WebDAV's locks are not offered")
    } else {
        return Ok(());
    };
    let detail = format!("the condition `{name}` cannot be met: {reason}");
    Err(Problem::new(StatusCode::PRECONDITION_FAILED, detail).with_help(
        "leave the header out; to guard an update, test the old value with `xupdate:if`",
    ))
}
