//! The commands of xveil that run on local files, and those that reach a backend. Internal: no API
//! is promised.
//!
//! They ask the reference who sees what and why, and run queries and updates by rewriting, as the
//! proxy does. Unlike the proxy, they show the source.

mod alignment;
mod anatomy;
mod asking;
mod check;
mod citation;
mod command;
mod console;
mod diff;
mod engine;
mod expect;
mod explain;
mod input;
mod nodes;
mod persona;
mod postgres;
mod rehearsal;
mod saving;
mod stack;
mod terminal;
mod trial;
mod verify;

pub use command::Command;
pub use input::load_policy;
pub use postgres::{Import, Setup};
use stack::on_deep_stack;
pub use terminal::{print, print_warnings};
pub use verify::Verify;
