//! The REST interfaces of BaseX and eXist-db, over HTTP or HTTPS.

use std::path::Path;

use crate::emit::Constant;
use async_trait::async_trait;
use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper::header::{AUTHORIZATION, CONTENT_TYPE, HeaderValue};
use hyper::{Method, Request, Response, StatusCode, Uri};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::client::legacy::{Client, Error};
use hyper_util::rt::{TokioExecutor, TokioTimer};

use super::client::{CONNECT_TIME, Composed, Effect, IDLE_CONNECTIONS, IDLE_TIME, Protocol};
use super::fault::{Fault, causes};
use super::sink::Sink;
use super::{Login, Product, tls};
use crate::OpenError;

const ERROR_PAGE_BYTES: usize = 4096;

type Http = Client<HttpsConnector<HttpConnector>, Full<Bytes>>;

pub(crate) struct Rest {
    product: Product,
    endpoint: Uri,
    authorization: HeaderValue,
    pooled: Http,
    /// Opens a connection for each request, so that none is found dead after a write was sent.
    fresh: Http,
}

impl Rest {
    pub fn new(
        product: Product,
        url: &str,
        login: &Login,
        ca: Option<&Path>,
    ) -> Result<Self, OpenError> {
        let endpoint = endpoint(product, url).map_err(|why| OpenError::setting("url", why))?;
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
        Ok(Self { product, endpoint, authorization, pooled, fresh })
    }

    fn envelope(&self, Composed { text, constants }: &Composed) -> Bytes {
        let mut xml = String::from(match self.product {
            Product::Basex => "<query xmlns='http://basex.org/rest'><text>",
            Product::Exist => {
                "<query xmlns='http://exist.sourceforge.net/NS/exist' wrap='no' max='0'><text>"
            }
        });
        xveil_xml::escape_text(&mut xml, text);
        xml += "</text>";
        if !constants.is_empty() {
            xml += "<variables xmlns:s='http://exist-db.org/xquery/types/serialized'>";
            for Constant { name, sort, value } in constants {
                xml += &format!(
                    "<variable><qname><localname>{name}</localname></qname>\
                     <s:sequence><s:value type='{sort}'>"
                );
                xveil_xml::escape_text(&mut xml, value);
                xml += "</s:value></s:sequence></variable>";
            }
            xml += "</variables>";
        }
        (xml + "</query>").into()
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
        let (mut body, mut page) = (response.into_body(), Vec::new());
        while page.len() < ERROR_PAGE_BYTES
            && let Some(Ok(frame)) = body.frame().await
        {
            page.extend(frame.into_data().unwrap_or_default());
        }
        match self.product {
            Product::Basex => Fault::from_basex(&page),
            Product::Exist => Fault::from_exist(&page),
        }
    }

    async fn relay(&self, mut body: Incoming, sink: &mut Sink) -> Result<(), Fault> {
        while let Some(frame) = body.frame().await {
            let cut = |error| Fault::Broken(format!("the reply was cut: {}", causes(&error)));
            let data = frame.map_err(cut)?.into_data().unwrap_or_default();
            // eXist-db writes a carriage return as it is, which a parser would read as a line feed.
            if self.product == Product::Exist && memchr::memchr(b'\r', &data).is_some() {
                let lines: Vec<&[u8]> = data.split(|&byte| byte == b'\r').collect();
                sink.push(&lines.join(&b"&#13;"[..])).await?;
            } else {
                sink.push(&data).await?;
            }
        }
        Ok(())
    }
}

#[async_trait]
impl Protocol for Rest {
    fn product(&self) -> Product {
        self.product
    }

    async fn run(&self, query: &Composed, effect: Effect, sink: &mut Sink) -> Result<(), Fault> {
        let envelope = self.envelope(query);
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
fn endpoint(product: Product, url: &str) -> Result<Uri, &'static str> {
    const EXPECTED: &str = "expected `http://HOST:PORT/PATH` or `https://HOST:PORT/PATH`";
    if url.contains('@') {
        return Err("give the login as `user` and `password`, not in the URL");
    }
    let base = url.trim_end_matches('/');
    let full = match product {
        Product::Basex => base.to_owned(),
        Product::Exist => format!("{}/db", base.strip_suffix("/db").unwrap_or(base)),
    };
    let uri: Uri = full.parse().map_err(|_| EXPECTED)?;
    let is_http = matches!(uri.scheme_str(), Some("http" | "https"));
    if is_http && !url.contains(['?', '#']) { Ok(uri) } else { Err(EXPECTED) }
}
