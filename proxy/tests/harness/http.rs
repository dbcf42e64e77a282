//! An HTTP/1.1 client that sends exactly what it is told, and hides nothing of the reply.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};

use base64::prelude::{BASE64_STANDARD, Engine};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value;

use super::PATIENCE;

/// Percent-encodes a parameter's value.
pub fn encode(text: &str) -> String {
    utf8_percent_encode(text, NON_ALPHANUMERIC).to_string()
}

#[derive(Clone, Debug)]
pub struct Request {
    method: String,
    target: String,
    headers: String,
    body: Vec<u8>,
}

impl Request {
    pub fn new(method: &str, target: &str) -> Self {
        Self { method: method.into(), target: target.into(), headers: String::new(), body: vec![] }
    }

    pub fn get(target: &str) -> Self {
        Self::new("GET", target)
    }

    pub fn post(target: &str, xml: impl AsRef<[u8]>) -> Self {
        Self::new("POST", target).header("Content-Type", "application/xml").body(xml)
    }

    /// An eXist-db query that is answered in JSON.
    pub fn query(document: &str, xpath: &str) -> Self {
        Self::get(&format!("/exist/rest/db/{document}?_query={}", encode(xpath))).json()
    }

    /// An update that is answered in JSON. The prefix `x` is XUpdate's.
    pub fn update(document: &str, operations: &str) -> Self {
        let root = "x:modifications version='1.0' xmlns:x='http://www.xmldb.org/xupdate'";
        let body = format!("<{root}>{operations}</x:modifications>");
        Self::post(&format!("/exist/rest/db/{document}"), body).json()
    }

    pub fn header(self, name: &str, value: &str) -> Self {
        Self { headers: format!("{}{name}: {value}\r\n", self.headers), ..self }
    }

    pub fn body(self, body: impl AsRef<[u8]>) -> Self {
        Self { body: body.as_ref().to_vec(), ..self }
    }

    pub fn json(self) -> Self {
        self.header("Accept", "application/json")
    }

    /// Logs in by the trusted header.
    pub fn user(self, name: &str) -> Self {
        self.header("X-Remote-User", name)
    }

    pub fn basic(self, name: &str, password: &str) -> Self {
        let credentials = BASE64_STANDARD.encode(format!("{name}:{password}"));
        self.header("Authorization", &format!("Basic {credentials}"))
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let Self { method, target, headers, body } = self;
        let mut head = format!("{method} {target} HTTP/1.1\r\nHost: localhost\r\n{headers}");
        if !body.is_empty() {
            head += &format!("Content-Length: {}\r\n", body.len());
        }
        [head.as_bytes(), b"\r\n", body].concat()
    }
}

/// Two replies are equal when all but their `Date` is.
#[derive(Clone, PartialEq, Eq)]
pub struct Reply {
    pub status: u16,
    /// In the order sent, with names in lower case.
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
    /// The sizes of the chunks, if the body came in chunks.
    pub chunks: Vec<usize>,
}

impl Reply {
    pub fn header(&self, name: &str) -> Option<&str> {
        let found = self.headers.iter().find(|(other, _)| other.eq_ignore_ascii_case(name));
        found.map(|(_, value)| value.as_str())
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap_or_else(|_| panic!("not JSON: {self:?}"))
    }

    /// The string form of a scalar answer in JSON.
    #[track_caller]
    pub fn value(&self) -> String {
        assert_eq!(self.status, 200, "{self:?}");
        self.json()["value"].as_str().expect("a scalar").to_owned()
    }

    #[track_caller]
    pub fn assert(&self, status: u16, words: &str) {
        let is_right = self.status == status && self.text().contains(words);
        assert!(is_right, "expected {status} with {words:?}, got {self:?}");
    }
}

impl std::fmt::Debug for Reply {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} {:?} {:.2000}", self.status, self.headers, self.text())
    }
}

pub struct Connection<S = TcpStream>(BufReader<S>);

impl Connection {
    pub fn open(address: SocketAddr) -> io::Result<Self> {
        let stream = TcpStream::connect(address)?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.set_write_timeout(Some(PATIENCE))?;
        Ok(Self::over(stream))
    }
}

impl<S: Read + Write> Connection<S> {
    pub fn over(stream: S) -> Self {
        Self(BufReader::new(stream))
    }

    pub fn into_stream(self) -> S {
        self.0.into_inner()
    }

    /// A reply that is cut short is an error.
    pub fn send(&mut self, request: &Request) -> io::Result<Reply> {
        self.write(&request.to_bytes())?;
        if request.method == "HEAD" { self.read_head() } else { self.read() }
    }

    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.get_mut().write_all(bytes)
    }

    pub fn read(&mut self) -> io::Result<Reply> {
        let head = self.read_head()?;
        self.read_body(head)
    }

    pub fn read_head(&mut self) -> io::Result<Reply> {
        let status = self.line()?.split(' ').nth(1).and_then(|status| status.parse().ok());
        let status = status.ok_or(io::ErrorKind::InvalidData)?;
        let mut headers = Vec::new();
        while let Some((name, value)) = self.line()?.split_once(':') {
            if !name.eq_ignore_ascii_case("date") {
                headers.push((name.to_ascii_lowercase(), value.trim().to_owned()));
            }
        }
        Ok(Reply { status, headers, body: Vec::new(), chunks: Vec::new() })
    }

    pub fn read_body(&mut self, mut reply: Reply) -> io::Result<Reply> {
        if let Some(length) = reply.header("content-length") {
            let length = length.parse().map_err(io::Error::other)?;
            self.append(&mut reply.body, length)?;
        } else if reply.header("transfer-encoding") == Some("chunked") {
            while reply.chunks.last() != Some(&0) {
                let size = usize::from_str_radix(&self.line()?, 16).map_err(io::Error::other)?;
                reply.chunks.push(size);
                self.append(&mut reply.body, size)?;
                self.line()?;
            }
        } else if reply.status != 304 {
            self.0.read_to_end(&mut reply.body)?;
        }
        Ok(reply)
    }

    /// Reads on, and tells whether the other side closed the connection before patience ran out.
    pub fn is_closed_by_peer(&mut self) -> bool {
        let ended = io::copy(&mut self.0, &mut io::sink());
        !ended.is_err_and(|error| error.kind() == io::ErrorKind::WouldBlock)
    }

    fn append(&mut self, body: &mut Vec<u8>, count: usize) -> io::Result<()> {
        let start = body.len();
        body.extend_from_slice(&vec![0; count]);
        self.0.read_exact(&mut body[start..])
    }

    fn line(&mut self) -> io::Result<String> {
        let mut line = String::new();
        self.0.read_line(&mut line)?;
        Ok(line.strip_suffix("\r\n").ok_or(io::ErrorKind::UnexpectedEof)?.to_owned())
    }
}
