//! All that a reload replaces, in one piece, with every cache that depends on it.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use hyper::HeaderMap;
use miette::{IntoDiagnostic, WrapErr, ensure};
use rustls::server::WebPkiClientVerifier;
use tokio_rustls::TlsAcceptor;
use xveil_policy::Policy;
use xveil_rewriter::{Rewriter, RuleWarning};

use super::plans::Plans;
use crate::auth::{Authenticator, Throttle};
use crate::config::{Config, Limits, Networks, TlsConfig};
use crate::observe::short_digest;
use crate::tls::{provider, read_pem};
use crate::xmlrpc::Handles;

pub struct Generation {
    /// The policy's version: a digest of its text.
    pub version: Arc<str>,
    pub plans: Plans,
    pub authenticator: Authenticator,
    pub handles: Handles,
    pub tls: Option<TlsAcceptor>,
    trusted_proxies: Networks,
}

impl Generation {
    pub fn load(config: &Config, limits: &Limits, throttle: &Throttle) -> miette::Result<Self> {
        config.check_exposure()?;
        ensure!(
            config.auth.certificate.is_none() || config.tls.is_some(),
            "`[auth.certificate]` needs a `[tls]` table"
        );
        let policy = Arc::new(Policy::load(&config.policy)?);
        let authenticator = Authenticator::new(&config.auth, &policy, throttle)?;
        Ok(Self {
            version: short_digest(&policy.file.text).into(),
            plans: Plans::new(
                Rewriter::new(policy, limits.text())?,
                config.language,
                limits.plan_cache_entries,
            ),
            tls: config.tls.as_ref().map(|tls| acceptor(tls, &authenticator)).transpose()?,
            authenticator,
            handles: Handles::new(limits),
            trusted_proxies: config.trusted_proxies.clone(),
        })
    }

    pub fn log_warnings(&self) {
        for RuleWarning { location, message, help, .. } in self.plans.rewriter().unwaived_warnings()
        {
            tracing::warn!(location, reason = message, help, "a rule is likely wrong");
        }
    }

    /// The nearest address on the request's way that is not a trusted proxy.
    pub fn client_address(&self, headers: &HeaderMap, peer: IpAddr) -> IpAddr {
        let lists = headers.get_all("x-forwarded-for").into_iter().rev();
        let mut hops = lists.flat_map(|list| list.as_bytes().rsplit(|&byte| byte == b','));
        let mut client = peer;
        while self.trusted_proxies.contains(client)
            && let Some(hop) = hops.next().and_then(forwarded_address)
        {
            client = hop;
        }
        client
    }
}

fn forwarded_address(hop: &[u8]) -> Option<IpAddr> {
    let text = str::from_utf8(hop).ok()?.trim();
    let address = text.parse().or_else(|_| text.parse().map(|address: SocketAddr| address.ip()));
    address.ok().as_ref().map(IpAddr::to_canonical)
}

fn acceptor(config: &TlsConfig, authenticator: &Authenticator) -> miette::Result<TlsAcceptor> {
    let chain = read_pem(&config.certificate, "certificate")?;
    let key = read_pem(&config.key, "unencrypted private key")?.swap_remove(0);
    let clients =
        authenticator.client_verifier().unwrap_or_else(WebPkiClientVerifier::no_client_auth);
    let tls = rustls::ServerConfig::builder_with_provider(provider());
    let tls = tls.with_safe_default_protocol_versions().into_diagnostic()?;
    let tls = tls.with_client_cert_verifier(clients);
    let mut tls = tls.with_single_cert(chain, key).into_diagnostic().wrap_err_with(|| {
        format!("{} does not go with {}", config.key.display(), config.certificate.display())
    })?;
    tls.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    Ok(Arc::new(tls).into())
}
