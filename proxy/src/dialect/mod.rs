//! The REST dialects of eXist-db and BaseX, as pure functions: [`parse`] turns an HTTP request into
//! a typed one, and its [`Reply`] turns the backend's result into a response.

mod action;
pub mod basex;
mod envelope;
mod exist;
mod forgery;
mod format;
mod frames;
pub mod indent;
mod item;
pub mod listing;
mod parameters;
mod preconditions;
mod problem;
mod prolog;
mod reply;
mod request;
mod route;
mod style;
mod xpath;

use bytes::Bytes;
use http_body_util::combinators::UnsyncBoxBody;
use http_body_util::{BodyExt, Full};
use xveil_backend::BackendError;

pub use action::{Action, Write};
pub use exist::INDENT as EXIST_INDENT;
pub use forgery::check_updating_query;
pub use format::Format;
pub use problem::Problem;
pub use reply::{CHANGED, Reply, SKIPPED, WARNING};
pub use request::{content_type, parse};
pub use xpath::{as_xpath, context};

/// An error in the body cuts the connection, so that a partial reply does not look whole.
pub type Body = UnsyncBoxBody<Bytes, BackendError>;
pub type Response = hyper::Response<Body>;

pub fn full(bytes: impl Into<Bytes>) -> Body {
    Full::new(bytes.into()).map_err(|never| match never {}).boxed_unsync()
}
