//! A reply that makes no sense.

/// What is wrong with a reply, without a word of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Garbled(pub &'static str);

pub(super) const MISPLACED: Garbled = Garbled("a node or record is out of place");
