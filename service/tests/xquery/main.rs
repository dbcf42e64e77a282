//! XQuery on the embedded store, which is read in place and, as a database is, by selections.

#![allow(clippy::unwrap_used, clippy::panic, reason = "a test fails by panicking")]

mod documents;
mod limits;
mod projection;
mod site;
mod vendors;
