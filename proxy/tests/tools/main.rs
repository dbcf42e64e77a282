//! The policy author's commands, run as the real binary.

#![allow(clippy::expect_used, clippy::panic, reason = "a failed set-up fails the test")]

#[path = "../harness/mod.rs"]
mod harness;

mod browser;
mod check;
mod console;
mod diff;
mod expect;
mod explain;
mod guide;
mod loading;
mod page;
mod saving;
mod support;
mod uncover;
mod verify;
