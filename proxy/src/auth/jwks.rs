//! A key set that the issuer publishes at a URL, and rotates.

use std::net::IpAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use arc_swap::ArcSwapOption;
use bytes::Bytes;
use http_body_util::{BodyExt, Empty, Limited};
use hyper::header::{ACCEPT, USER_AGENT};
use hyper::{Request, Uri};
use hyper_rustls::{ConfigBuilderExt, HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::TokioExecutor;
use jsonwebtoken::Header;
use miette::{IntoDiagnostic, WrapErr, ensure, miette};
use rustls::{ClientConfig, RootCertStore};
use tokio::sync::{Mutex, OwnedMutexGuard};

use super::Refusal;
use super::keys::Keys;
use crate::observe::describe;
use crate::tls::{provider, read_pem};

const REFRESH_AFTER: Duration = Duration::from_secs(300);
/// How long keys still serve while the issuer is down.
const EXPIRE_AFTER: Duration = Duration::from_secs(3600);
/// Tokens with made-up key ids must not become a flood at the issuer.
const PAUSE: Duration = Duration::from_secs(2);
const FETCH_TIME: Duration = Duration::from_secs(10);
const MOST_BYTES: usize = 1 << 20;

pub struct PublishedKeys {
    url: Uri,
    client: Client<HttpsConnector<HttpConnector>, Empty<Bytes>>,
    current: ArcSwapOption<(Instant, Arc<Keys>)>,
    /// Held during a fetch.
    last_attempt: Arc<Mutex<Option<Instant>>>,
}

impl PublishedKeys {
    /// Fetches nothing yet: an issuer that is down must not hold up a reload.
    pub fn new(url: &str, ca: Option<&Path>) -> miette::Result<Arc<Self>> {
        let url: Uri =
            url.parse().into_diagnostic().wrap_err("`auth.jwt.jwks_url` is not a URL")?;
        let host = url.host().unwrap_or_default().trim_matches(['[', ']']);
        let is_local = host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
        let is_secure = url.scheme_str() == Some("https");
        ensure!(
            is_secure || (is_local && url.scheme_str() == Some("http")),
            "`auth.jwt.jwks_url` must be https, or http on a loopback address"
        );
        let tls = ClientConfig::builder_with_provider(provider());
        let tls = tls.with_safe_default_protocol_versions().into_diagnostic()?;
        let mut roots = RootCertStore::empty();
        let tls = match ca {
            None if is_secure => tls.with_native_roots().into_diagnostic()?,
            None => tls.with_root_certificates(roots),
            Some(path) => {
                roots.add_parsable_certificates(read_pem(path, "certificate")?);
                tls.with_root_certificates(roots)
            }
        };
        let connector = HttpsConnectorBuilder::new().with_tls_config(tls.with_no_client_auth());
        let connector = connector.https_or_http().enable_http1().build();
        let client =
            Client::builder(TokioExecutor::new()).pool_max_idle_per_host(0).build(connector);
        Ok(Arc::new(Self {
            url,
            client,
            current: Default::default(),
            last_attempt: Arc::default(),
        }))
    }

    pub async fn for_token(self: &Arc<Self>, header: &Header) -> Result<Arc<Keys>, Refusal> {
        let knows_key = |keys: &Arc<Keys>| keys.candidates(header).next().is_some();
        if let Some(keys) = self.younger_than(EXPIRE_AFTER).filter(knows_key) {
            if self.younger_than(REFRESH_AFTER).is_none()
                && let Ok(last_attempt) = Arc::clone(&self.last_attempt).try_lock_owned()
            {
                tokio::spawn(Arc::clone(self).refresh(last_attempt));
            }
            return Ok(keys);
        }
        let last_attempt = Arc::clone(&self.last_attempt).lock_owned().await;
        // In a task, so that a client that hangs up does not cancel it for the others.
        let _ = tokio::spawn(Arc::clone(self).refresh(last_attempt)).await;
        self.younger_than(EXPIRE_AFTER)
            .ok_or(Refusal::Unavailable("the issuer's keys cannot be fetched"))
    }

    fn younger_than(&self, age: Duration) -> Option<Arc<Keys>> {
        let current = self.current.load();
        let (fetched, keys) = current.as_deref()?;
        (fetched.elapsed() < age).then(|| Arc::clone(keys))
    }

    async fn refresh(self: Arc<Self>, mut last_attempt: OwnedMutexGuard<Option<Instant>>) {
        if last_attempt.is_some_and(|last| last.elapsed() < PAUSE) {
            return;
        }
        let fetched = tokio::time::timeout(FETCH_TIME, self.fetch()).await.into_diagnostic();
        match fetched.flatten() {
            Ok(keys) => self.current.store(Some(Arc::new((Instant::now(), Arc::new(keys))))),
            Err(error) => {
                tracing::warn!(reason = describe(&error), "cannot fetch the issuer's keys")
            }
        }
        *last_attempt = Some(Instant::now());
    }

    async fn fetch(&self) -> miette::Result<Keys> {
        // Firewalls before issuers refuse a client that does not name itself.
        let request = Request::get(&self.url)
            .header(USER_AGENT, concat!("xveil/", env!("CARGO_PKG_VERSION")))
            .header(ACCEPT, "application/jwk-set+json, application/json, */*;q=0.1");
        let request = request.body(Empty::new()).into_diagnostic()?;
        let response = self.client.request(request).await.into_diagnostic()?;
        ensure!(response.status().is_success(), "the issuer answered {}", response.status());
        let body = Limited::new(response.into_body(), MOST_BYTES).collect().await;
        Keys::from_jwks(&body.map_err(|error| miette!("{error}"))?.to_bytes())
    }
}
