//! BaseX and eXist-db as backends: faults, time limits, TLS and updates, on real servers.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used, reason = "all of it is tests")]

mod concurrency;
mod faults;
mod fragmentation;
mod gate;
mod login;
mod reach;
mod relay;
mod server_bugs;
mod settings;
mod site;
mod time_limits;
mod updates;
mod whole_documents;
