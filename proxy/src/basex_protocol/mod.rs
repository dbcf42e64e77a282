//! BaseX's client protocol, on its own listener. `docs/basex-protocol.md` says what clients get.
//!
//! ```text
//! login ─▶ session ─▶ decoder ─▶ command ─▶ databases ─▶ serve::Call ─▶ table ─▶ reply
//!                             └▶ prepared ─▶ queries ──▶             └▶ items ─▶
//! ```

mod bindings;
mod command;
mod databases;
mod decoder;
mod items;
mod link;
mod login;
mod options;
mod prepared;
mod queries;
mod reply;
mod session;
mod table;
mod transfer;

use std::net::IpAddr;
use std::sync::Arc;

use tokio::net::TcpStream;
use tokio::sync::watch;

use self::link::Link;
pub use self::link::reset;
use self::session::Session;
use crate::serve::{Call, Server, stopped};

/// Serves one connection until the client leaves or stalls, or the proxy stops.
pub async fn serve(
    server: Arc<Server>,
    stream: TcpStream,
    client: IpAddr,
    mut stopping: watch::Receiver<bool>,
) {
    let mut link = Link::new(stream, server.config.limits.client_time);
    let login = tokio::select! {
        login = login::log_in(&server, &mut link, client) => login,
        () = stopped(&mut stopping) => return link.reset(),
    };
    if let Some(login) = login {
        transfer::converse(Session::new(server, login, client), link, &mut stopping).await;
    }
}

fn begin_call(server: &Arc<Server>, client: IpAddr) -> Call {
    let mut call = Call::begin(Arc::clone(server), |_| client);
    call.record.protocol = Some("basex");
    call
}
