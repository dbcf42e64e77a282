//! The one way in which every command loads policies and documents, and says who is asking.

mod claims;
mod documents;
mod file;
mod policy;
mod sample;

pub use claims::{Claims, require_known, variable};
pub use documents::{Place, Placing, default_path};
pub use file::{Input, is_standard_input};
pub use policy::{load_policy, load_policy_quietly};
pub use sample::Sample;
