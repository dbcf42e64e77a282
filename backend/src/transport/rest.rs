//! A database's REST interface, over HTTP or HTTPS.

use std::path::Path;

use async_trait::async_trait;
use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper::header::{AUTHORIZATION, CONTENT_TYPE, HeaderMap, HeaderValue};
use hyper::{Method, Request, Response, StatusCode, Uri};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::client::legacy::{Client, Error};
use hyper_util::rt::{TokioExecutor, TokioTimer};

use super::client::{CONNECT_TIME, Composed, Effect, IDLE_CONNECTIONS, IDLE_TIME, Protocol};
use super::fault::{Fault, causes};
use super::sink::Sink;
use super::{Login, tls};
use crate::OpenError;

const ERROR_PAGE_BYTES: usize = 4096;

type Http = Client<HttpsConnector<HttpConnector>, Full<Bytes>>;

/// How one product's REST interface takes queries and answers them.
pub(crate) trait RestForm: Send + Sync {
    /// Where queries are posted, from the configured URL without a slash at its end.
    fn endpoint(&self, base: &str) -> String {
        base.to_owned()
    }

    fn envelope(&self, query: &Composed) -> String;

    /// From the start of an error page.
    fn fault(&self, headers: &HeaderMap, page: &[u8]) -> Fault;

    /// Mends what the product writes wrongly in a part of a result.
    fn corrected(&self, part: Bytes) -> Bytes {
        part
    }
}

pub(crate) struct Rest {
    form: &'static dyn RestForm,
    endpoint: Uri,
    authorization: HeaderValue,
    pooled: Http,
    /// Opens a connection for each request, so that none is found dead after a write was sent.
    fresh: Http,
}

impl Rest {
    pub fn new(
        form: &'static dyn RestForm,
        url: &str,
        login: &Login,
        ca: Option<&Path>,
    ) -> Result<Self, OpenError> {
        let endpoint = endpoint(form, url).map_err(|why| OpenError::setting("url", why))?;
        let credentials = BASE64_STANDARD.encode(format!("{}:{}", login.user, login.password.0));
        let mut authorization = HeaderValue::try_from(format!("Basic {credentials}"))
            .map_err(|error| OpenError::setting("user", error))?;
        authorization.set_sensitive(true);

        let mut tcp = HttpConnector::new();
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        tcp.set_connect_timeout(Some(CONNECT_TIME));
        let connector = HttpsConnectorBuilder::new()
            .with_tls_config(tls::config(endpoint.scheme_str() == Some("https"), ca)?)
            .https_or_http()
            .enable_http1()
            .wrap_connector(tcp);
        let client = |idle| {
            Client::builder(TokioExecutor::new())
                .pool_timer(TokioTimer::new())
                .pool_idle_timeout(IDLE_TIME)
                .pool_max_idle_per_host(idle)
                .build(connector.clone())
        };
        let (pooled, fresh) = (client(IDLE_CONNECTIONS), client(0));
        Ok(Self { form, endpoint, authorization, pooled, fresh })
    }

    async fn post(&self, http: &Http, envelope: Bytes) -> Result<Response<Incoming>, Error> {
        let mut request = Request::new(Full::new(envelope));
        *request.method_mut() = Method::POST;
        *request.uri_mut() = self.endpoint.clone();
        let headers = request.headers_mut();
        headers.insert(AUTHORIZATION, self.authorization.clone());
        headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/xml; charset=UTF-8"));
        http.request(request).await
    }

    async fn refusal(&self, response: Response<Incoming>) -> Fault {
        let (status, endpoint) = (response.status(), &self.endpoint);
        match status.as_u16() {
            400 | 500 => {}
            401 | 403 => return Fault::NotRun(format!("{endpoint} refused the login: {status}")),
            300..=399 | 404 | 405 | 413 => {
                return Fault::NotRun(format!("{endpoint} answered {status}"));
            }
            _ => return Fault::Broken(format!("{endpoint} answered {status}")),
        }
        let ((head, mut body), mut page) = (response.into_parts(), Vec::new());
        while page.len() < ERROR_PAGE_BYTES
            && let Some(Ok(frame)) = body.frame().await
        {
            page.extend(frame.into_data().unwrap_or_default());
        }
        self.form.fault(&head.headers, &page)
    }

    async fn relay(&self, mut body: Incoming, sink: &mut Sink) -> Result<(), Fault> {
        while let Some(frame) = body.frame().await {
            let cut = |error| Fault::Broken(format!("the reply was cut: {}", causes(&error)));
            let data = frame.map_err(cut)?.into_data().unwrap_or_default();
            sink.push(&self.form.corrected(data)).await?;
        }
        Ok(())
    }
}

#[async_trait]
impl Protocol for Rest {
    async fn run(&self, query: &Composed, effect: Effect, sink: &mut Sink) -> Result<(), Fault> {
        let envelope = Bytes::from(self.form.envelope(query));
        sink.sent = true;
        let response = match effect {
            Effect::Reads => match self.post(&self.pooled, envelope.clone()).await {
                Err(error) if !error.is_connect() => self.post(&self.fresh, envelope).await,
                first => first,
            },
            Effect::Writes => self.post(&self.fresh, envelope).await,
        };
        let fault = match response {
            Ok(response) if response.status() == StatusCode::OK => {
                return self.relay(response.into_body(), sink).await;
            }
            Ok(response) => self.refusal(response).await,
            Err(error) if error.is_connect() => {
                Fault::NotRun(format!("cannot reach {}: {}", self.endpoint, causes(&error)))
            }
            Err(error) => Fault::Broken(format!("no reply: {}", causes(&error))),
        };
        sink.sent = !matches!(fault, Fault::NotRun(_));
        Err(fault)
    }
}

/// Queries name their documents themselves, so all go to the root.
fn endpoint(form: &dyn RestForm, url: &str) -> Result<Uri, &'static str> {
    const EXPECTED: &str = "expected `http://HOST:PORT/PATH` or `https://HOST:PORT/PATH`";
    if url.contains('@') {
        return Err("give the login as `user` and `password`, not in the URL");
    }
    let uri: Uri = form.endpoint(url.trim_end_matches('/')).parse().map_err(|_| EXPECTED)?;
    let is_http = matches!(uri.scheme_str(), Some("http" | "https"));
    if is_http && !url.contains(['?', '#']) { Ok(uri) } else { Err(EXPECTED) }
}
