//! What the TLS server, its client checks and the client for token keys share.

use std::path::Path;
use std::sync::Arc;

use miette::{bail, miette};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;

use crate::config::read_text;

#[allow(deprecated, reason = "ring has no post-quantum key exchange, as docs/security.md says")]
pub fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

/// Every section of one kind, of which there must be one. `what` names the kind.
pub fn read_pem<T: PemObject>(path: &Path, what: &str) -> miette::Result<Vec<T>> {
    let text = read_text(path)?;
    // The parser's own message may quote a line of a private key.
    let sections = T::pem_slice_iter(text.as_bytes()).collect::<Result<Vec<T>, _>>();
    let sections = sections.map_err(|_| miette!("{} is not valid PEM", path.display()))?;
    if sections.is_empty() {
        bail!("{} holds no {what} in PEM form", path.display());
    }
    Ok(sections)
}
