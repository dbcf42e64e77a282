//! BaseX's REST interface, below `/rest`, as it is since version 10.

pub mod reply;
mod request;

pub use reply::{Options, listing};
pub use request::{from_envelope, from_parameters};

const NAMESPACE: &str = "http://basex.org/rest";
pub const INDENT: &str = "  ";
