//! Finds out who is asking.

mod anonymous;
mod authenticator;
mod basic;
mod certificate;
mod claims;
mod digest;
mod fingerprint;
mod header;
pub mod htdigest;
pub mod htpasswd;
mod jwks;
mod jwt;
mod keys;
mod refusal;
mod throttle;

pub use authenticator::{Authenticated, Authenticator, Peer};
pub use certificate::PeerCertificate;
pub use claims::is_usable_name;
pub use digest::{Proof, SessionLogin};
pub use refusal::Refusal;
pub use throttle::{Throttle, site};
