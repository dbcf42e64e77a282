//! `query`, `update`, `view`, `rewrite` and `demo`, on the real binary.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used, reason = "helpers of tests")]

#[path = "../harness/mod.rs"]
mod harness;

mod demo;
mod files;
mod reading;
mod run;
mod update;
