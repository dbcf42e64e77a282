//! Accepts connections, and serves those of HTTP/1.1 and HTTP/2 until they end or stall.

use std::convert::Infallible;
use std::io::Write;
use std::net::IpAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto::Builder;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, watch};
use tokio::time::{sleep, timeout};

use super::Server;
use super::activity::Activity;
use super::body::ReplyBody;
use crate::auth::{Peer, PeerCertificate};
use crate::basex_protocol;

/// Room for the longest URL and a large token.
const HEAD_BYTES: usize = 128 << 10;
const STREAMS_PER_CONNECTION: u32 = 100;
const METRICS_CONNECTIONS: usize = 64;
/// For an idle HTTP/2 client to learn that the connection ends.
const FAREWELL: Duration = Duration::from_secs(1);
const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(100);
const OVERLOADED: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\nconnection: close\r\n\
    retry-after: 1\r\ncontent-length: 30\r\n\r\ntoo many connections are open\n";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Port {
    Data,
    Metrics,
    Basex,
}

/// Returns at shutdown, which closes the port.
pub async fn accept(server: Arc<Server>, listener: TcpListener, port: Port) {
    let room = match port {
        Port::Data | Port::Basex => Arc::clone(&server.connections),
        Port::Metrics => Arc::new(Semaphore::new(METRICS_CONNECTIONS)),
    };
    let mut stopping = server.stopping.subscribe();
    loop {
        let accepted = tokio::select! {
            accepted = listener.accept() => accepted,
            () = stopped(&mut stopping) => return,
        };
        let (stream, address) = match accepted {
            Ok(accepted) => accepted,
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                sleep(PAUSE_AFTER_ERROR).await;
                continue;
            }
        };
        let Ok(place) = Arc::clone(&room).try_acquire_owned() else {
            server.observer.metrics.count_refused_connection();
            if port == Port::Basex {
                basex_protocol::reset(&stream);
            } else if port == Port::Metrics || server.config.tls.is_none() {
                let _ = stream.into_std().and_then(|mut stream| stream.write(OVERLOADED));
            }
            continue;
        };
        let connection =
            Connection { server: Arc::clone(&server), port, stopping: stopping.clone() };
        tokio::spawn(async move {
            connection.open(stream, address.ip().to_canonical()).await;
            drop(place);
        });
    }
}

pub async fn stopped(stopping: &mut watch::Receiver<bool>) {
    let _ = stopping.wait_for(|is_stopping| *is_stopping).await;
}

struct Connection {
    server: Arc<Server>,
    port: Port,
    stopping: watch::Receiver<bool>,
}

impl Connection {
    async fn open(mut self, stream: TcpStream, address: IpAddr) {
        let _ = stream.set_nodelay(true);
        if self.port == Port::Basex {
            let session = basex_protocol::serve(self.server, stream, address, self.stopping);
            return Box::pin(session).await;
        }
        let tls = self.server.generation.load().tls.clone().filter(|_| self.port == Port::Data);
        let Some(tls) = tls else {
            return Box::pin(self.serve(stream, Peer { address, certificate: None })).await;
        };
        let handshake = timeout(self.server.config.limits.client_time, tls.accept(stream));
        let shaken = tokio::select! {
            shaken = Box::pin(handshake) => shaken.unwrap_or_else(|elapsed| Err(elapsed.into())),
            () = stopped(&mut self.stopping) => return,
        };
        match shaken {
            Ok(stream) => {
                let certificate = stream.get_ref().1.peer_certificates().map(PeerCertificate::new);
                Box::pin(self.serve(stream, Peer { address, certificate })).await;
            }
            // A load balancer's port check.
            Err(error) if error.kind() == std::io::ErrorKind::UnexpectedEof => (),
            Err(error) => tracing::info!(client = %address, %error, "a TLS handshake failed"),
        }
    }

    async fn serve(self, stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static, peer: Peer) {
        let Self { server, port, mut stopping } = self;
        let (peer, activity) = (Arc::new(peer), Activity::new());
        let service = service_fn(|request| {
            let (server, peer, exchange) =
                (Arc::clone(&server), Arc::clone(&peer), activity.begin());
            async move {
                let page = match port {
                    Port::Metrics => Some(server.monitoring(&request)),
                    _ => server.health(&request),
                };
                Ok::<_, Infallible>(match page {
                    Some(page) => ReplyBody::attach(page, exchange, None, None),
                    None => Box::pin(server.handle(request, &peer, exchange)).await,
                })
            }
        });
        let mut builder = Builder::new(TokioExecutor::new());
        builder.http1().max_buf_size(HEAD_BYTES);
        builder.http2().max_concurrent_streams(STREAMS_PER_CONNECTION);
        builder.http2().max_header_list_size(HEAD_BYTES as u32);
        let mut connection = pin!(builder.serve_connection(TokioIo::new(stream), service));
        let mut stalled = pin!(activity.stalled(server.config.limits.client_time));
        let is_stalled = tokio::select! {
            biased;
            _ = connection.as_mut() => return,
            () = stalled.as_mut() => true,
            () = stopped(&mut stopping) => false,
        };
        if is_stalled && !activity.is_idle() {
            return;
        }
        connection.as_mut().graceful_shutdown();
        let patience = server.config.limits.client_time;
        let left = async {
            if is_stalled {
                sleep(FAREWELL).await;
            }
            activity.stalled(patience).await;
        };
        tokio::select! { _ = connection => (), () = left => () }
    }
}
