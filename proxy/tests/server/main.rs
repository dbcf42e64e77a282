//! `xveil serve` as an operator and its clients meet it. Every test runs the real binary.

#![cfg(test)]

#[path = "../harness/mod.rs"]
mod harness;

mod anonymous;
mod audit;
mod basic;
mod certificates;
mod clients;
mod configuration;
mod dates;
mod faults;
mod header;
mod http;
mod jwks;
mod jwt;
mod limits;
mod memory;
mod metrics;
mod nesting;
mod packaging;
mod passwd;
mod pki;
mod plans;
mod postgres;
mod relay;
mod reload;
mod replicas;
mod soak;
mod tls;
mod updates;
mod workload;
mod writers;

use harness::{Connection, Proxy, Request, Setup};

const PATIENTS: &str = "hospital/patients.xml";
const BASIC: &str = "[auth.basic]\nfile = 'users.htpasswd'";
const METRICS: &str = "[metrics]\nlisten = '127.0.0.1:0'";
const AUDIT: &str = "[audit]\nfile = 'audit.jsonl'";

/// `ann` and `bob` may do everything.
const OPEN_POLICY: &str = xveil_tests::open_policy!();

/// A doctor reads `tonsillitis`, a secretary `RESTRICTED`.
fn diagnosis() -> Request {
    Request::query(PATIENTS, "string(//diagnosis)")
}

/// An open policy on the document `d.xml`.
fn open_setup(xml: &str) -> Setup {
    Setup::new(OPEN_POLICY).document("d.xml", xml)
}

/// The ways in which editors save a text file, but for plain UTF-8.
fn as_saved(text: &str) -> [Vec<u8>; 3] {
    let windows = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
    let utf16 = |bytes: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(bytes).collect();
    [windows.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)]
}

/// A request that the proxy has admitted, and whose body it waits for.
struct HeldRequest {
    connection: Connection,
    body: Vec<u8>,
}

impl HeldRequest {
    fn begin(proxy: &Proxy, request: Request) -> Self {
        let mut head = request.header("Expect", "100-continue").to_bytes();
        let end = head.windows(4).position(|bytes| bytes == b"\r\n\r\n").unwrap();
        let body = head.split_off(end + 4);
        let mut connection = proxy.connect();
        connection.write(&head).unwrap();
        assert_eq!(connection.read_head().unwrap().status, 100);
        Self { connection, body }
    }

    fn finish(mut self) -> harness::Reply {
        self.connection.write(&self.body).unwrap();
        self.connection.read().unwrap()
    }
}

/// A query in BaseX's envelope, which has room for a long one.
fn posted_query(document: &str, xpath: &str) -> Request {
    let body =
        format!("<query xmlns='http://basex.org/rest'><text><![CDATA[{xpath}]]></text></query>");
    Request::post(&format!("/rest/{document}"), body).json()
}
