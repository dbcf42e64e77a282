//! A short name for a text that may not be shown.

use ring::digest::{SHA256, digest};

/// The first 16 hexadecimal digits of a text's SHA-256.
pub fn short_digest(text: &str) -> String {
    let digest = digest(&SHA256, text.as_bytes());
    let start = digest.as_ref().first_chunk().copied().unwrap_or_default();
    format!("{:016x}", u64::from_be_bytes(start))
}
