//! A small client of the protocol, which shares no code with the proxy.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};

use md5::{Digest, Md5};
use ring::digest::{SHA256, digest};

use crate::harness::{PATIENCE, Proxy};

pub const CLOSE: u8 = 2;
pub const BIND: u8 = 3;
pub const RESULTS: u8 = 4;
pub const EXECUTE: u8 = 5;
pub const INFO: u8 = 6;
pub const OPTIONS: u8 = 7;
pub const CREATE: u8 = 8;
pub const ADD: u8 = 9;
pub const PUT: u8 = 12;
pub const PUT_BINARY: u8 = 13;
pub const CONTEXT: u8 = 14;
pub const UPDATING: u8 = 30;
pub const FULL: u8 = 31;

/// The error is the server's message.
pub type Answer<T = String> = Result<T, String>;

pub fn md5(text: &str) -> String {
    format!("{:x}", Md5::digest(text))
}

fn sha256(text: &str) -> String {
    digest(&SHA256, text.as_bytes()).as_ref().iter().map(|byte| format!("{byte:02x}")).collect()
}

pub fn address(proxy: &Proxy) -> SocketAddr {
    proxy.wait_for_log("serving BaseX's protocol")["address"].as_str().unwrap().parse().unwrap()
}

pub struct Client {
    pub stream: BufReader<TcpStream>,
    /// Of the last command.
    pub info: String,
}

impl Client {
    pub fn connect(proxy: &Proxy) -> Self {
        let stream = TcpStream::connect(address(proxy)).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.set_nodelay(true).unwrap();
        Self { stream: BufReader::new(stream), info: String::new() }
    }

    /// With the name as the password.
    pub fn of(proxy: &Proxy, name: &str) -> Self {
        Self::log_in(proxy, name, name).expect("the login is accepted")
    }

    /// As BaseX 9 to 12 do.
    pub fn log_in(proxy: &Proxy, name: &str, password: &str) -> Option<Self> {
        let mut client = Self::connect(proxy);
        let challenge = client.field();
        let (realm, nonce) = challenge.split_once(':').unwrap();
        client.send(&[], &[name, &md5(&(md5(&format!("{name}:{realm}:{password}")) + nonce))]);
        (client.byte() == 0).then_some(client)
    }

    /// As BaseX 13 does. Also gives the salt.
    pub fn log_in_salted(proxy: &Proxy, name: &str, password: &str) -> (Option<Self>, String) {
        let mut client = Self::connect(proxy);
        let challenge = client.field();
        let (_, nonce) = challenge.split_once(':').unwrap();
        client.send(&[], &[name, ""]);
        let salt = client.field().strip_prefix("salted-sha256:").unwrap().to_owned();
        client.send(&[], &[&sha256(&(sha256(&format!("{salt}{password}")) + nonce))]);
        ((client.byte() == 0).then_some(client), salt)
    }

    pub fn command(&mut self, command: &str) -> Answer {
        self.send(&[], &[command]);
        self.command_reply()
    }

    pub fn command_reply(&mut self) -> Answer {
        let result = self.field();
        self.info = self.field();
        if self.byte() == 0 { Ok(result) } else { Err(self.info.clone()) }
    }

    pub fn xquery(&mut self, query: &str) -> Answer {
        self.command(&format!("XQUERY {query}"))
    }

    /// Gives the info.
    pub fn input(&mut self, code: u8, path: &str, input: impl AsRef<[u8]>) -> Answer {
        let mut bytes = [&[code], path.as_bytes(), &[0]].concat();
        for &byte in input.as_ref() {
            bytes.extend(matches!(byte, 0 | 0xFF).then_some(0xFF).into_iter().chain([byte]));
        }
        bytes.push(0);
        self.write(&bytes);
        let info = self.field();
        if self.byte() == 0 { Ok(info) } else { Err(info) }
    }

    /// Gives the id.
    pub fn create(&mut self, query: &str) -> String {
        self.call(0, &[query]).unwrap()
    }

    pub fn call(&mut self, code: u8, fields: &[&str]) -> Answer {
        self.send(&[code], fields);
        let result = self.field();
        if self.byte() == 0 { Ok(result) } else { Err(self.field()) }
    }

    /// Each with the number of its type.
    pub fn items(&mut self, code: u8, id: &str) -> Answer<Vec<(u8, String)>> {
        self.send(&[code], &[id]);
        let mut items = Vec::new();
        while let number @ 1.. = self.byte() {
            items.push((number, self.field()));
        }
        if self.byte() == 0 { Ok(items) } else { Err(self.field()) }
    }

    pub fn send(&mut self, code: &[u8], fields: &[&str]) {
        self.write(&[code, fields.join("\0").as_bytes(), &[0]].concat());
    }

    pub fn write(&mut self, bytes: &[u8]) {
        self.stream.get_mut().write_all(bytes).unwrap();
    }

    pub fn byte(&mut self) -> u8 {
        let mut byte = [0];
        self.stream.read_exact(&mut byte).unwrap();
        byte[0]
    }

    pub fn field(&mut self) -> String {
        let mut bytes = Vec::new();
        loop {
            match self.byte() {
                0 => return String::from_utf8_lossy(&bytes).into_owned(),
                0xFF => bytes.push(self.byte()),
                byte => bytes.push(byte),
            }
        }
    }

    /// Waits until the proxy sends something or ends the connection.
    pub fn is_closed(&mut self) -> bool {
        match self.stream.fill_buf() {
            Ok(bytes) => bytes.is_empty(),
            Err(error) => error.kind() == std::io::ErrorKind::ConnectionReset,
        }
    }
}

#[track_caller]
pub fn assert_refused<T: std::fmt::Debug>(answer: Answer<T>, reason: &str) {
    assert!(answer.as_ref().is_err_and(|message| message.contains(reason)), "{answer:?}");
}
