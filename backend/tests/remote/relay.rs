//! Stands between the backend and a real server, to inject faults or to add TLS.

use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinHandle;
use tokio_rustls::TlsAcceptor;
use xveil_backend::BackendConfig;
use xveil_test_servers::{ACCOUNT, Server};

/// A request that holds this word is the one that a fault strikes.
pub const MARK: &str = "marked";

#[derive(Clone, Copy, Debug)]
pub enum Fault {
    None,
    /// Every connection is closed at once.
    Down,
    /// The reply never comes.
    Hang,
    /// The connection is closed after so many bytes of the reply.
    Cut(usize),
    /// These bytes come instead of the reply.
    Reply(&'static [u8]),
}

struct Shared {
    target: String,
    fault: Mutex<Fault>,
    marked_requests: AtomicUsize,
    connections: AtomicUsize,
    reply_bytes: AtomicUsize,
    reset: watch::Sender<()>,
}

pub struct Relay {
    pub config: BackendConfig,
    shared: Arc<Shared>,
    task: JoinHandle<()>,
}

impl Relay {
    pub async fn to(server: &Server, tls: Option<TlsAcceptor>) -> Self {
        server.backend_config();
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = server.address();
        let target = address.trim_start_matches("http://").split('/').next().unwrap();
        let mut relayed = address.replace(target, &listener.local_addr().unwrap().to_string());
        if tls.is_some() {
            relayed = relayed.replace("http:", "https:");
        }
        let shared = Arc::new(Shared {
            target: target.to_owned(),
            fault: Mutex::new(Fault::None),
            marked_requests: AtomicUsize::new(0),
            connections: AtomicUsize::new(0),
            reply_bytes: AtomicUsize::new(0),
            reset: watch::Sender::new(()),
        });
        let task = tokio::spawn(accept(listener, tls, Arc::clone(&shared)));
        Self {
            config: Server::at(server.kind(), relayed).config_as(ACCOUNT, ACCOUNT),
            shared,
            task,
        }
    }

    pub fn inject(&self, fault: Fault) {
        *self.shared.fault.lock().unwrap() = fault;
    }

    /// Closes the open connections, as a restart does.
    pub async fn reset(&self) {
        self.shared.reset.send_replace(());
        self.shared.reset.closed().await;
    }

    pub fn marked_requests(&self) -> usize {
        self.shared.marked_requests.load(Ordering::SeqCst)
    }

    pub fn reply_bytes(&self) -> usize {
        self.shared.reply_bytes.load(Ordering::SeqCst)
    }

    pub fn connections(&self) -> usize {
        self.shared.connections.load(Ordering::SeqCst)
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn accept(listener: TcpListener, tls: Option<TlsAcceptor>, shared: Arc<Shared>) {
    while let Ok((client, _)) = listener.accept().await {
        shared.connections.fetch_add(1, Ordering::SeqCst);
        if matches!(*shared.fault.lock().unwrap(), Fault::Down) {
            continue;
        }
        let (tls, shared, mut reset) = (tls.clone(), Arc::clone(&shared), shared.reset.subscribe());
        tokio::spawn(async move {
            let serve = async {
                match tls {
                    Some(tls) => forward(tls.accept(client).await?, &shared).await,
                    None => forward(client, &shared).await,
                }
            };
            tokio::select! { _ = serve => {}, _ = reset.changed() => {} }
        });
    }
}

async fn forward(
    mut client: impl AsyncRead + AsyncWrite + Unpin,
    shared: &Shared,
) -> io::Result<()> {
    let mut server = TcpStream::connect(&shared.target).await?;
    let (mut request, mut reply, mut fault) = (Vec::new(), Vec::new(), Fault::None);
    loop {
        let seen = request.len();
        tokio::select! {
            read = client.read_buf(&mut request) => {
                if read? == 0 {
                    return Ok(());
                }
                server.write_all(&request[seen..]).await?;
                if memchr::memmem::find(&request, MARK.as_bytes()).is_some() {
                    request.clear();
                    shared.marked_requests.fetch_add(1, Ordering::SeqCst);
                    fault = *shared.fault.lock().unwrap();
                }
            }
            read = server.read_buf(&mut reply) => {
                if read? == 0 {
                    return Ok(());
                }
                match &mut fault {
                    Fault::Hang => reply.clear(),
                    Fault::Reply(bytes) => return client.write_all(bytes).await,
                    Fault::Cut(left) if *left < reply.len() => return client.write_all(&reply[..*left]).await,
                    Fault::Cut(left) => *left -= reply.len(),
                    Fault::None | Fault::Down => {}
                }
                shared.reply_bytes.fetch_add(reply.len(), Ordering::SeqCst);
                client.write_all(&reply).await?;
                client.flush().await?;
                reply.clear();
            }
        }
    }
}
