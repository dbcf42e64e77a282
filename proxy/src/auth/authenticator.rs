//! Tries the configured methods in their order.

use std::net::IpAddr;
use std::sync::Arc;

use hyper::HeaderMap;
use hyper::header::AUTHORIZATION;
use miette::ensure;
use rustls::server::danger::ClientCertVerifier;
use xveil_policy::{Identity, Policy};

use super::anonymous::Guest;
use super::digest::{Digest, Proof, SessionLogin};
use super::header::single_header;
use super::{PeerCertificate, Refusal, Throttle, basic, certificate, header, jwt};
use crate::config::AuthConfig;

const ANONYMOUS: &str = "anonymous";
const NO_SESSIONS: Refusal = Refusal::Invalid("BaseX's protocol has been turned off");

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

    pub fn is_anonymous(&self) -> bool {
        self.method == ANONYMOUS
    }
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
    guest: Option<Guest>,
    digest: Option<Digest>,
}

impl Authenticator {
    pub fn new(config: &AuthConfig, policy: &Policy, throttle: &Throttle) -> miette::Result<Self> {
        let AuthConfig { basic, header, jwt, certificate, anonymous, digest } = config;
        ensure!(
            basic.is_some()
                || header.is_some()
                || jwt.is_some()
                || certificate.is_some()
                || anonymous.is_some()
                || digest.is_some(),
            help = "add `[auth.basic]`, `[auth.header]`, `[auth.jwt]`, `[auth.certificate]` \
                    or `[auth.anonymous]`",
            "no authentication method is configured"
        );
        let certificate = certificate.as_ref().map(|c| certificate::Certificates::new(c, policy));
        Ok(Self {
            header: header.as_ref().map(|c| header::TrustedHeader::new(c, policy)).transpose()?,
            basic: basic.as_ref().map(|c| basic::Basic::new(c, throttle.clone())).transpose()?,
            jwt: jwt.as_ref().map(|c| jwt::Jwt::new(c, policy)).transpose()?,
            certificate: certificate.transpose()?,
            guest: anonymous.as_ref().map(|c| Guest::new(c, policy)).transpose()?,
            digest: digest.as_ref().map(|c| Digest::new(c, throttle.clone())).transpose()?,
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
            let guest = self.guest.as_ref().ok_or(Refusal::NoCredentials)?;
            return Ok(Authenticated { identity: Arc::clone(&guest.identity), method: ANONYMOUS });
        };
        Ok(Authenticated { identity: authority.identify(presented)?, method: "certificate" })
    }

    /// Checks the login of a session in BaseX's protocol.
    pub fn open_session(&self, proof: &Proof, client: IpAddr) -> Result<SessionLogin, Refusal> {
        self.digest.as_ref().ok_or(NO_SESSIONS)?.verify(proof, client)
    }

    /// For each request of a session, whose login an earlier authenticator may have checked.
    pub fn resume_session(&self, login: &SessionLogin) -> Result<Authenticated, Refusal> {
        let identity = self.digest.as_ref().ok_or(NO_SESSIONS)?.resume(login)?;
        Ok(Authenticated { identity, method: "digest" })
    }

    /// Whether any rule could let a request with no credentials change something.
    pub fn guest_may_write(&self) -> bool {
        self.guest.as_ref().is_some_and(|guest| guest.may_write)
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
