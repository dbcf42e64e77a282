//! Finds out who is asking.

mod basic;
mod certificate;
mod claims;
mod header;
pub mod htpasswd;
mod jwks;
mod jwt;
mod keys;
mod throttle;

use std::net::IpAddr;
use std::sync::Arc;

use hyper::HeaderMap;
use hyper::header::{AUTHORIZATION, HeaderName};
use miette::ensure;
use ring::digest::{SHA256, digest};
use rustls::server::danger::ClientCertVerifier;
use xveil_policy::{Identity, Policy};

pub use certificate::PeerCertificate;
pub use claims::is_usable_name;
pub use throttle::Throttle;

use crate::config::AuthConfig;

/// Proof that a request's credentials were checked: only this module can make one.
#[derive(Clone)]
pub struct Authenticated {
    identity: Arc<Identity>,
    method: &'static str,
}

impl Authenticated {
    pub fn identity(&self) -> &Arc<Identity> {
        &self.identity
    }

    pub fn method(&self) -> &'static str {
        self.method
    }
}

pub enum Refusal {
    NoCredentials,
    /// The reason is shown to the client.
    Invalid(&'static str),
    /// Too many failed logins.
    Throttled,
    /// The credentials cannot be checked now.
    Unavailable(&'static str),
}

/// The other end of a connection.
pub struct Peer {
    pub address: IpAddr,
    pub certificate: Option<PeerCertificate>,
}

/// All that it remembers goes with it on a reload.
pub struct Authenticator {
    header: Option<header::TrustedHeader>,
    basic: Option<basic::Basic>,
    jwt: Option<jwt::Jwt>,
    certificate: Option<certificate::Certificates>,
}

impl Authenticator {
    pub fn new(config: &AuthConfig, policy: &Policy, throttle: &Throttle) -> miette::Result<Self> {
        let AuthConfig { basic, header, jwt, certificate } = config;
        ensure!(
            basic.is_some() || header.is_some() || jwt.is_some() || certificate.is_some(),
            help = "add `[auth.basic]`, `[auth.header]`, `[auth.jwt]` or `[auth.certificate]`",
            "no authentication method is configured"
        );
        let certificate = certificate.as_ref().map(|c| certificate::Certificates::new(c, policy));
        Ok(Self {
            header: header.as_ref().map(|c| header::TrustedHeader::new(c, policy)).transpose()?,
            basic: basic.as_ref().map(|c| basic::Basic::new(c, throttle.clone())).transpose()?,
            jwt: jwt.as_ref().map(|c| jwt::Jwt::new(c, policy)).transpose()?,
            certificate: certificate.transpose()?,
        })
    }

    /// The first credentials that are present decide: bad ones never fall through to others.
    /// `client` is the address behind any trusted proxies.
    pub async fn authenticate(
        &self,
        headers: &HeaderMap,
        peer: &Peer,
        client: IpAddr,
    ) -> Result<Authenticated, Refusal> {
        if let Some(header) = &self.header
            && let Some(identity) = header.identify(headers, peer.address)?
        {
            return Ok(Authenticated { identity: Arc::new(identity), method: "header" });
        }
        if let Some(authorization) = single_header(headers, &AUTHORIZATION)? {
            let (scheme, credentials) = authorization.split_once(' ').unwrap_or_default();
            let (identity, method) = match (&self.basic, &self.jwt) {
                (Some(basic), _) if scheme.eq_ignore_ascii_case("basic") => {
                    (basic.identify(credentials.trim(), client).await?, "basic")
                }
                (_, Some(jwt)) if scheme.eq_ignore_ascii_case("bearer") => {
                    (Box::pin(jwt.identify(credentials.trim())).await?, "jwt")
                }
                _ => return Err(Refusal::Invalid("this authorization scheme is not accepted")),
            };
            return Ok(Authenticated { identity, method });
        }
        let (Some(authority), Some(presented)) = (&self.certificate, &peer.certificate) else {
            return Err(Refusal::NoCredentials);
        };
        Ok(Authenticated { identity: authority.identify(presented)?, method: "certificate" })
    }

    /// The values of `WWW-Authenticate`.
    pub fn challenges(&self, realm: &str) -> impl Iterator<Item = String> {
        let basic = self.basic.as_ref().map(|_| format!("Basic realm=\"{realm}\""));
        basic.into_iter().chain(self.jwt.as_ref().map(|_| format!("Bearer realm=\"{realm}\"")))
    }

    pub fn client_verifier(&self) -> Option<Arc<dyn ClientCertVerifier>> {
        self.certificate.as_ref().map(certificate::Certificates::verifier)
    }
}

fn single_header<'a>(
    headers: &'a HeaderMap,
    name: &HeaderName,
) -> Result<Option<&'a str>, Refusal> {
    let mut values = headers.get_all(name).iter();
    match (values.next(), values.next()) {
        (None, _) => Ok(None),
        (Some(value), None) => match str::from_utf8(value.as_bytes()) {
            Ok(text) => Ok(Some(text)),
            Err(_) => Err(Refusal::Invalid("an identity header is not UTF-8")),
        },
        (Some(_), Some(_)) => Err(Refusal::Invalid("an identity header is repeated")),
    }
}

/// Stands for a secret in a cache.
fn fingerprint(bytes: &[u8]) -> [u8; 32] {
    let mut fingerprint = [0; 32];
    fingerprint.copy_from_slice(digest(&SHA256, bytes).as_ref());
    fingerprint
}
