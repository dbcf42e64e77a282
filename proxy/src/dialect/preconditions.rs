//! Conditional requests. Only a document has an entity tag, and nothing has a date. Whether a
//! condition is refused here depends on the request alone.

use hyper::header::{HeaderName, IF_MATCH, IF_MODIFIED_SINCE, IF_NONE_MATCH, IF_UNMODIFIED_SINCE};
use hyper::{HeaderMap, StatusCode};
use xveil_service::{Precondition, Tags};

use super::{Action, Problem};

pub fn read(headers: &HeaderMap, action: &Action) -> Result<Precondition, Problem> {
    let (if_match, if_none_match) = (tags(headers, IF_MATCH), tags(headers, IF_NONE_MATCH));
    let is_query = matches!(action, Action::Query(_));
    // For a query, `If-Match: *` holds for whatever is not answered with 404, and no tag equals
    // one that `If-None-Match` lists. For a read, every view counts as modified.
    let (name, reason) = if is_query && matches!(if_match, Some(Tags::Listed(_))) {
        ("If-Match", "an answer has no entity tag")
    } else if is_query && if_none_match == Some(Tags::Any) {
        ("If-None-Match: *", "only what exists can be queried")
    } else if headers.contains_key(IF_UNMODIFIED_SINCE) {
        ("If-Unmodified-Since", "no document has a date")
    } else if action.is_write() && headers.contains_key(IF_MODIFIED_SINCE) {
        ("If-Modified-Since", "no document has a date")
    } else if headers.contains_key("if") {
        ("If", "WebDAV's locks are not offered")
    } else {
        return Ok(Precondition { if_match, if_none_match });
    };
    let detail = format!("the condition `{name}` cannot be met: {reason}");
    Err(Problem::new(StatusCode::PRECONDITION_FAILED, detail)
        .with_help("leave the header out; `If-Match` guards PUT, DELETE and XUpdate on a document"))
}

/// A gateway that compresses marks a tag as weak, and it still stands for the same view.
fn tags(headers: &HeaderMap, name: HeaderName) -> Option<Tags> {
    let lists = headers.get_all(name).into_iter().map(|list| list.to_str().unwrap_or_default());
    let items = Vec::from_iter(lists.flat_map(|list| list.split(',')).map(str::trim));
    let bare = |item: &&str| item.trim_start_matches("W/").trim_matches('"').to_owned();
    match items[..] {
        [] => None,
        ["*"] => Some(Tags::Any),
        _ => Some(Tags::Listed(items.iter().map(bare).collect())),
    }
}
