//! The PostgreSQL backend on a real server: narrowing, cost, the cache, concurrent writes, and
//! tables that others have made. `TEST_POSTGRES` is the address of `tests/servers/run postgres`.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used, reason = "all of it is tests")]

mod cache;
mod concurrency;
mod cost;
mod narrowing;
mod random;
mod site;
mod tables;
