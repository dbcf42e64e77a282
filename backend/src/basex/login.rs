//! Logging in by BaseX's client/server protocol.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use md5::Md5;
use sha2::Sha256;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

use super::frame::encode;
use crate::transport::Login;
use crate::transport::client::CONNECT_TIME;

const CHALLENGE_BYTES: usize = 256;
const REFUSED: u8 = 1;

/// Up to version 12 a login is an MD5 digest. From 13 it is salted SHA-256, unless the server is
/// set otherwise. The greeting does not tell which, so the one that worked last is tried first.
pub(super) struct Account {
    login: Login,
    is_salted: AtomicBool,
}

impl Account {
    pub fn new(login: Login) -> Self {
        Self { login, is_salted: AtomicBool::new(false) }
    }

    pub async fn log_in(&self, address: &str) -> io::Result<TcpStream> {
        let is_salted = self.is_salted.load(Relaxed);
        let greeted = in_time(Greeted::connect(address)).await?;
        // BaseX delays a refusal, so a late answer is a reason to try the other way too.
        let refusal = match in_time(greeted.answer(&self.login, is_salted)).await {
            Ok(stream) => return Ok(stream),
            Err(refusal) => refusal,
        };
        let other =
            async { Greeted::connect(address).await?.answer(&self.login, !is_salted).await };
        let stream = in_time(other).await.map_err(|_| refusal)?;
        self.is_salted.store(!is_salted, Relaxed);
        Ok(stream)
    }
}

async fn in_time<T>(step: impl Future<Output = io::Result<T>>) -> io::Result<T> {
    timeout(CONNECT_TIME, step).await.unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into()))
}

struct Greeted {
    stream: TcpStream,
    realm: String,
    nonce: String,
}

impl Greeted {
    async fn connect(address: &str) -> io::Result<Self> {
        let mut stream = TcpStream::connect(address).await?;
        stream.set_nodelay(true)?;
        let (realm, nonce) = challenge(&mut stream).await?;
        Ok(Self { stream, realm, nonce })
    }

    async fn answer(self, login: &Login, is_salted: bool) -> io::Result<TcpStream> {
        let Self { mut stream, realm, nonce } = self;
        let (user, password) = (login.user.as_str(), login.password.0.as_str());
        if is_salted {
            // An empty digest asks for the salt.
            send(&mut stream, &[user, ""]).await?;
            let (_algorithm, salt) = challenge(&mut stream).await?;
            send(&mut stream, &[&sha256(sha256(salt + password) + &nonce)]).await?;
        } else {
            let digest = md5(md5(format!("{user}:{realm}:{password}")) + &nonce);
            send(&mut stream, &[user, &digest]).await?;
        }
        if stream.read_u8().await? == 0 { Ok(stream) } else { Err(wrong_login()) }
    }
}

/// Two words with a colon between them.
async fn challenge(stream: &mut TcpStream) -> io::Result<(String, String)> {
    let mut bytes = Vec::new();
    while bytes.last() != Some(&0) && bytes.len() < CHALLENGE_BYTES {
        if stream.read_buf(&mut bytes).await? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        } else if bytes == [REFUSED] {
            return Err(wrong_login());
        }
    }
    let text = bytes.strip_suffix(&[0]).and_then(|text| str::from_utf8(text).ok());
    match text.and_then(|text| text.split_once(':')) {
        Some((first, second)) => Ok((first.into(), second.into())),
        None => Err(io::Error::other("the greeting is not that of BaseX")),
    }
}

async fn send(stream: &mut TcpStream, fields: &[&str]) -> io::Result<()> {
    let mut bytes = Vec::new();
    fields.iter().for_each(|field| encode(field.as_bytes(), &mut bytes));
    stream.write_all(&bytes).await
}

fn wrong_login() -> io::Error {
    io::Error::other("the user or the password is wrong")
}

fn md5(text: String) -> String {
    format!("{:x}", <Md5 as md5::Digest>::digest(text))
}

fn sha256(text: String) -> String {
    <Sha256 as sha2::Digest>::digest(text).iter().map(|byte| format!("{byte:02x}")).collect()
}
