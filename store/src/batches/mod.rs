//! Plans on documents that lie in a database, which may hold far more than fits in memory.
//!
//! ```text
//! plan ── split ──▶ criterion ──▶ the database's index ──▶ candidates ── sift ──▶ batches
//!           └─────────────────────────────────────────────▶ tally ◀────────────────┘
//! ```

mod criterion;
mod implied;
mod parsed;
mod places;
mod split;
mod tally;
mod written;

pub use criterion::{Criterion, LookUp, Sought};
pub use parsed::{LARGEST_SIFTED_BYTES, Parsed, Parser, Stamp};
pub use places::Places;
pub use split::Split;
pub use tally::Tally;
pub use written::{Rewrite, Written, text_of_file};
