//! Keeps secrets out of caches.

use ring::digest::{SHA256, digest};

/// Stands for a secret in a cache.
pub fn fingerprint(bytes: &[u8]) -> [u8; 32] {
    let mut fingerprint = [0; 32];
    fingerprint.copy_from_slice(digest(&SHA256, bytes).as_ref());
    fingerprint
}
