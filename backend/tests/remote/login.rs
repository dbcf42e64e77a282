//! BaseX 13's login, before a stand-in: no build of that version is among the test servers.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use xveil_backend::BackendError;
use xveil_test_servers::{Kind, Server};

/// `sha256(sha256("SALT" + "pässword") + "12345")`.
const ANSWER: &str = "f1e4200924021040d26e948b9ec70efea3716ce530d74f5c2c2018e82ee8c80e";

/// Gives whether the login was right. It then hangs up.
async fn salted_login(stream: TcpStream) -> std::io::Result<bool> {
    let (from, mut to) = stream.into_split();
    let mut fields = BufReader::new(from).split(0);
    let mut next = async || fields.next_segment().await.ok().flatten().unwrap_or_default();
    to.write_all(b"BaseX:12345\0").await?;
    let mut is_right = false;
    if (next().await, next().await) == (b"ann".into(), vec![]) {
        to.write_all(b"salted-sha256:SALT\0").await?;
        is_right = next().await == ANSWER.as_bytes();
    }
    to.write_all(&[u8::from(!is_right)]).await?;
    Ok(is_right)
}

fn fails_with(result: Result<String, BackendError>, words: &str) -> bool {
    matches!(result, Err(BackendError::Failed { detail }) if detail.contains(words))
}

#[tokio::test]
async fn the_salted_login_is_found_and_remembered() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let server = Server::at(Kind::Basex11, listener.local_addr().unwrap().to_string());
    let refusals = Arc::new(AtomicUsize::new(0));
    let counted = Arc::clone(&refusals);
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            let is_right = salted_login(stream).await.unwrap();
            counted.fetch_add(usize::from(!is_right), Ordering::SeqCst);
        }
    });
    let open = |password| xveil_backend::open(&server.config_as("ann", password)).unwrap();
    let backend = open("pässword");
    for _ in 0..3 {
        assert!(fails_with(backend.probe().await, "no reply"));
    }
    assert_eq!(refusals.load(Ordering::SeqCst), 1);
    assert!(fails_with(open("wrong").probe().await, "the user or the password is wrong"));
}
