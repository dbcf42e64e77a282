//! Rewrites XPath and XUpdate on a view into a plan on the source. Internal: no API is promised.

mod answer;
mod path;
pub mod plan;
pub mod scalar;

pub use answer::{Answer, Item, Kind, Outcome, Page};
pub use path::{DocumentPath, PathError};
