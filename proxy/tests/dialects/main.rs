//! Both HTTP dialects, on the real binary and over every backend.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used, reason = "helpers of tests")]

#[path = "../harness/mod.rs"]
mod harness;
#[macro_use]
mod site;

mod basex;
mod cases;
mod ccda;
mod clients;
mod collections;
mod documents;
mod equivalence;
mod exist;
mod hidden;
mod refusals;
mod side_doors;
mod text;
mod transcripts;
mod xmlrpc;
mod xquery;
