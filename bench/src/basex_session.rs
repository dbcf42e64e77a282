//! A client of the proxy in BaseX's protocol.

use std::cell::{RefCell, RefMut};
use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use anyhow::{Context, Result, ensure};
use md5::{Digest, Md5};

use crate::data::Dataset;
use crate::proxy::{PASSWORD, Proxy};
use crate::race::Sample;

/// What the proxy's password file holds.
pub fn digest(user: &str) -> String {
    format!("{:x}", Md5::digest(format!("{user}:BaseX:{PASSWORD}")))
}

/// One for each role, kept open as the REST client keeps its connection.
pub struct Sessions(BTreeMap<String, RefCell<Session>>);

impl Sessions {
    pub fn open(proxy: &Proxy, data: &Dataset) -> Result<Self> {
        let sessions = data.workload.roles.iter().map(|role| {
            let session = Session::open(proxy.basex_port, role.login(), data.path.as_str())?;
            Ok((role.login().to_owned(), session.into()))
        });
        sessions.collect::<Result<_>>().map(Self)
    }

    pub fn of(&self, user: &str) -> Result<RefMut<'_, Session>> {
        Ok(self.0.get(user).context("no such role")?.borrow_mut())
    }
}

pub struct Session(BufReader<TcpStream>);

impl Session {
    /// Opens the database that holds the path.
    fn open(port: u16, user: &str, path: &str) -> Result<Self> {
        let stream = TcpStream::connect(("127.0.0.1", port))?;
        stream.set_nodelay(true)?;
        let mut session = Self(BufReader::new(stream));
        let challenge = session.field()?;
        let (_, nonce) = challenge.split_once(':').context("no nonce")?;
        session.send(&format!("{user}\0{:x}", Md5::digest(digest(user) + nonce)))?;
        ensure!(session.has_succeeded()?, "{user} cannot log in");
        session.run(&format!("OPEN {}", path.split('/').next().unwrap_or(path)))?;
        Ok(session)
    }

    /// One trip.
    pub fn command(&mut self, xpath: &str) -> Result<Sample> {
        Sample::of(|| self.run(&format!("XQUERY {xpath}")))
    }

    /// Three trips: create, execute and close.
    pub fn with_an_id(&mut self, xpath: &str) -> Result<Sample> {
        Sample::of(|| {
            let id = self.call('\0', xpath)?;
            let result = self.call('\x05', &id)?;
            self.call('\x02', &id).map(|_| result)
        })
    }

    fn run(&mut self, command: &str) -> Result<String> {
        self.send(command)?;
        let (result, info) = (self.field()?, self.field()?);
        ensure!(self.has_succeeded()?, "{command}: {info}");
        Ok(result)
    }

    fn call(&mut self, code: char, argument: &str) -> Result<String> {
        self.send(&format!("{code}{argument}"))?;
        let result = self.field()?;
        ensure!(self.has_succeeded()?, "{argument}: {}", self.field()?);
        Ok(result)
    }

    fn send(&mut self, text: &str) -> Result<()> {
        Ok(self.0.get_mut().write_all(format!("{text}\0").as_bytes())?)
    }

    /// UTF-8 XML has neither of the bytes that the protocol escapes.
    fn field(&mut self) -> Result<String> {
        let mut bytes = Vec::new();
        self.0.read_until(0, &mut bytes)?;
        ensure!(bytes.pop() == Some(0), "the session has ended");
        Ok(String::from_utf8(bytes)?)
    }

    fn has_succeeded(&mut self) -> Result<bool> {
        let mut status = [0];
        self.0.read_exact(&mut status)?;
        Ok(status == [0])
    }
}
