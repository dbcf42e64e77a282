//! The compiler and the evaluator: what the W3C's suites leave out.
#![allow(clippy::unwrap_used, clippy::panic)]

mod cost;
mod host;
mod limits;
mod shortcuts;
mod support;
mod updates;
