//! TLS client certificates.

use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use miette::{IntoDiagnostic, WrapErr, bail};
use rustls::RootCertStore;
use rustls::pki_types::{CertificateDer, UnixTime};
use rustls::server::WebPkiClientVerifier;
use rustls::server::danger::ClientCertVerifier;
use x509_parser::prelude::{FromDer, GeneralName, X509Certificate};
use xveil_policy::{Identity, Policy};

use super::Refusal;
use crate::cache::lock;
use crate::config::{CertificateConfig, Mapping};
use crate::tls::{provider, read_pem};

const FIELDS: [&str; 6] = ["CN", "OU", "O", "email", "dns", "uri"];
/// A certificate can expire while its connection stays open.
const RECHECK_AFTER: Duration = Duration::from_secs(60);
const INVALID: Refusal = Refusal::Invalid("the client certificate is not valid");

pub struct Certificates {
    verifier: Arc<dyn ClientCertVerifier>,
    user: String,
    mapping: Mapping,
}

/// The chain that a client proved its key for in the handshake.
pub struct PeerCertificate {
    chain: Vec<CertificateDer<'static>>,
    checked: Mutex<Option<Checked>>,
}

struct Checked {
    /// Each reload makes a new verifier, and so voids this.
    by: Weak<dyn ClientCertVerifier>,
    at: Instant,
    identity: Arc<Identity>,
}

impl PeerCertificate {
    pub fn new(chain: &[CertificateDer<'static>]) -> Self {
        Self { chain: chain.to_vec(), checked: Mutex::default() }
    }
}

impl Certificates {
    pub fn new(config: &CertificateConfig, policy: &Policy) -> miette::Result<Self> {
        let mapping = config.mapping.checked("auth.certificate", policy)?;
        let user = config.user.clone().unwrap_or_else(|| "CN".into());
        if let Some(field) = mapping.claims().chain([&user]).find(|f| !FIELDS.contains(&f.as_str()))
        {
            bail!(
                help = format!("use one of {}", FIELDS.join(", ")),
                "`{field}` in `auth.certificate` is not a field that can be read"
            );
        }
        let mut roots = RootCertStore::empty();
        for certificate in read_pem(&config.ca, "certificate")? {
            let added = roots.add(certificate).into_diagnostic();
            added.wrap_err_with(|| format!("cannot use {}", config.ca.display()))?;
        }
        let revoked = config.crl.as_ref().map(|path| read_pem(path, "revocation list"));
        let verifier = WebPkiClientVerifier::builder_with_provider(roots.into(), provider())
            .with_crls(revoked.transpose()?.unwrap_or_default())
            .enforce_revocation_expiration()
            // Health checks and the other methods come without one.
            .allow_unauthenticated()
            .build();
        let verifier = verifier.into_diagnostic().wrap_err("cannot use `auth.certificate.crl`")?;
        Ok(Self { verifier, user, mapping })
    }

    pub fn verifier(&self) -> Arc<dyn ClientCertVerifier> {
        Arc::clone(&self.verifier)
    }

    pub fn identify(&self, peer: &PeerCertificate) -> Result<Arc<Identity>, Refusal> {
        let by = Arc::downgrade(&self.verifier);
        let mut checked = lock(&peer.checked);
        if let Some(last) = &*checked
            && last.by.ptr_eq(&by)
            && last.at.elapsed() < RECHECK_AFTER
        {
            return Ok(Arc::clone(&last.identity));
        }
        let (leaf, intermediates) = peer.chain.split_first().ok_or(INVALID)?;
        let verdict = self.verifier.verify_client_cert(leaf, intermediates, UnixTime::now());
        verdict.map_err(|_| INVALID)?;
        let (_, leaf) = X509Certificate::from_der(leaf).map_err(|_| INVALID)?;
        let identity = self.mapping.identity(&self.user, |field| values(&leaf, field))?;
        let identity = Arc::new(identity);
        *checked = Some(Checked { by, at: Instant::now(), identity: Arc::clone(&identity) });
        Ok(identity)
    }
}

fn values(certificate: &X509Certificate, field: &str) -> Result<Vec<String>, Refusal> {
    let subject = certificate.subject();
    let attributes: Vec<_> = match field {
        "CN" => subject.iter_common_name().collect(),
        "OU" => subject.iter_organizational_unit().collect(),
        "O" => subject.iter_organization().collect(),
        _ => return alternative_names(certificate, field),
    };
    attributes.iter().map(|value| value.as_str().map(str::to_owned).map_err(|_| INVALID)).collect()
}

fn alternative_names(certificate: &X509Certificate, field: &str) -> Result<Vec<String>, Refusal> {
    let extension = certificate.subject_alternative_name().map_err(|_| INVALID)?;
    let names = extension.iter().flat_map(|extension| &extension.value.general_names);
    let wanted = names.filter_map(|name| match (field, name) {
        ("email", GeneralName::RFC822Name(text))
        | ("dns", GeneralName::DNSName(text))
        | ("uri", GeneralName::URI(text)) => Some((*text).to_owned()),
        _ => None,
    });
    Ok(wanted.collect())
}
