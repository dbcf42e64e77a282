//! A database's reply to a read, and how it becomes the view's nodes as it streams by.
//!
//! A reply is an XML fragment. Its text at the top level is a series of [`Record`]s. Between them
//! come documents and elements as they are stored, which the prune takes through a [`ViewFilter`].

mod ancestors;
mod decode;
mod filter;
mod garbled;
mod open_nodes;
mod prune;
mod record;
mod rule;
mod tokens;

pub(crate) use decode::{Decoder, Part, Refutation, ReplyForm};
pub(crate) use filter::{Question, ViewFilter};
pub(crate) use garbled::Garbled;
pub(crate) use record::Record;
