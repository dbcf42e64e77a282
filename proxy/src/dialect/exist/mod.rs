//! eXist-db's REST interface, below `/exist/rest`.

mod reply;
mod request;
mod variables;

pub use reply::{Options, listing, modifications};
pub use request::{from_envelope, from_parameters};

const NAMESPACE: &str = "http://exist.sourceforge.net/NS/exist";
pub const INDENT: &str = "    ";
