//! The embedded backend. It knows plans, and nothing of users or rules. Internal: no API is
//! promised.
//!
//! ```text
//! folder ── document ── tree ──▶ snapshot ──▶ eval: a plan as closures ──▶ answer
//!    ▲                                          │
//!    └────────────── update: new trees ◀────────┘
//! ```

mod batches;
mod budget;
mod document;
mod error;
mod eval;
mod folder;
mod in_place;
mod patch;
mod reader;
mod replica;
mod snapshot;
mod store;
mod transaction;
mod tree;
mod update;

pub use batches::{
    Criterion, LARGEST_SIFTED_BYTES, LookUp, Parsed, Parser, Places, Rewrite, Sought, Split, Stamp,
    Tally, Written, text_of_file,
};
pub use budget::Budget;
pub use error::{OpenError, Problem, StoreError};
pub use eval::Wanted;
pub use folder::{Endings, Files};
pub use in_place::{InPlace, Part, View, Way};
pub use patch::{AttributePatch, ChildPatch, DocumentPatch, NewNode, ParentPatch, Patch};
pub use reader::{Contents, Reader};
pub use replica::Replica;
pub use store::Store;
pub use transaction::{MOST_DOCUMENT_BYTES, Transaction};
pub use update::{Change, Content, Mode, Position, Primitive, Refusal};
