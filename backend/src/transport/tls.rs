//! Which certificates a backend's HTTPS is checked against.

use std::path::Path;
use std::sync::Arc;

use hyper_rustls::ConfigBuilderExt;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};

use crate::OpenError;

#[allow(deprecated, reason = "ring has no post-quantum key exchange, as docs/security.md says")]
pub(crate) fn config(is_https: bool, ca: Option<&Path>) -> Result<ClientConfig, OpenError> {
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let builder = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|error| OpenError::setting("url", error))?;
    let builder = match (is_https, ca) {
        (false, None) => builder.with_root_certificates(RootCertStore::empty()),
        (false, Some(_)) => return Err(OpenError::setting("ca", "it needs an `https` URL")),
        (true, Some(path)) => {
            builder.with_root_certificates(roots(path).map_err(|reason| {
                OpenError::setting("ca", format!("{}: {reason}", path.display()))
            })?)
        }
        (true, None) => builder.with_native_roots().map_err(|error| {
            OpenError::setting("ca", format!("it is needed, as the system has none: {error}"))
        })?,
    };
    Ok(builder.with_no_client_auth())
}

fn roots(path: &Path) -> Result<RootCertStore, Box<dyn std::error::Error>> {
    let text = xveil_xml::decode_text(&std::fs::read(path)?)?;
    let mut roots = RootCertStore::empty();
    for certificate in CertificateDer::pem_slice_iter(text.as_bytes()) {
        roots.add(certificate?)?;
    }
    if roots.is_empty() {
        return Err("the file holds no PEM certificate".into());
    }
    Ok(roots)
}
