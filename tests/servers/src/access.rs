//! The administrator's own client, which shares no code with the one under test.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use base64::prelude::{BASE64_STANDARD, Engine};
use md5::{Digest, Md5};
use ureq::Agent;
use ureq::http::Request;

use crate::postgres::SqlSession;
use crate::{Kind, Server};

const REFUSED: &str = "the login was refused";

/// A session or an HTTP connection that stays open from one query to the next.
pub struct Connection {
    server: Server,
    link: Link,
}

enum Link {
    Session(Session),
    Http(Agent),
    Sql(SqlSession),
}

impl Connection {
    /// Runs XQuery without indentation or XInclude, or SQL on PostgreSQL. The error is the server's text.
    pub fn query(&mut self, xquery: &str) -> Result<String, String> {
        let agent = match &mut self.link {
            Link::Session(session) => {
                return session.command(format!("XQUERY {xquery}").as_bytes());
            }
            Link::Sql(session) => return session.query(xquery),
            Link::Http(agent) => agent,
        };
        let mut text = String::new();
        xveil_xml::escape_text(&mut text, xquery);
        if self.server.kind == Kind::BasexRest {
            let body = format!("<query xmlns='http://basex.org/rest'><text>{text}</text></query>");
            return self.server.http(agent, "POST", "", body.as_bytes());
        }
        let body = format!(
            "<query xmlns='http://exist.sourceforge.net/NS/exist' wrap='no' max='0'>\
             <text>{text}</text><properties><property name='indent' value='no'/>\
             <property name='expand-xincludes' value='no'/>\
             <property name='output-doctype' value='no'/></properties></query>"
        );
        self.server.http(agent, "POST", "/db", body.as_bytes())
    }
}

impl Server {
    /// As the administrator.
    pub fn connect(&self) -> Result<Connection, String> {
        let link = match self.kind {
            Kind::Basex | Kind::Basex11 => {
                let mut session = Session::open(self)?;
                session.command(b"SET SERIALIZER indent=no")?;
                Link::Session(session)
            }
            Kind::BasexRest | Kind::Exist | Kind::Exist63 => Link::Http(agent()),
            Kind::Postgres | Kind::PostgresText => {
                Link::Sql(SqlSession::open(&self.postgres_url("admin"))?)
            }
        };
        Ok(Connection { server: self.clone(), link })
    }

    /// [`Connection::query`], for a caller that needs no connection of its own.
    pub fn query(&self, xquery: &str) -> Result<String, String> {
        if self.kind.is_postgres() {
            return self.with_session(|session| session.query(xquery));
        }
        self.connect()?.query(xquery)
    }

    /// Runs one of BaseX's commands.
    pub fn command(&self, command: &str) -> Result<String, String> {
        if self.kind != Kind::BasexRest {
            return Session::open(self)?.command(command.as_bytes());
        }
        let body =
            format!("<command xmlns='http://basex.org/rest'><text>{command}</text></command>");
        self.http(&agent(), "POST", "", body.as_bytes())
    }

    pub(crate) fn put(&self, path: &str, xml: &[u8]) -> Result<String, String> {
        self.http(&agent(), "PUT", path, xml)
    }

    fn http(&self, agent: &Agent, method: &str, path: &str, body: &[u8]) -> Result<String, String> {
        let (user, password) = self.admin_login();
        let credentials = BASE64_STANDARD.encode(format!("{user}:{password}"));
        let request = Request::builder()
            .method(method)
            .uri(format!("{}{path}", self.address))
            .header("Authorization", format!("Basic {credentials}"))
            .header("Content-Type", "application/xml")
            .body(body)
            .map_err(|error| error.to_string())?;
        let response = agent.run(request).map_err(|error| error.to_string())?;
        let (is_success, mut text) = (response.status().is_success(), String::new());
        response.into_body().as_reader().read_to_string(&mut text).map_err(|e| e.to_string())?;
        if is_success { Ok(text) } else { Err(text) }
    }
}

fn agent() -> Agent {
    Agent::config_builder().http_status_as_error(false).proxy(None).build().new_agent()
}

pub(crate) struct Session(BufReader<TcpStream>);

impl Session {
    /// From version 13 on, BaseX takes only the salted login.
    pub fn open(server: &Server) -> Result<Self, String> {
        let known = server.is_salted.get().copied();
        let session = Self::log_in(server, known.unwrap_or(false));
        if known.is_none() && session.as_ref().is_err_and(|error| error == REFUSED) {
            return Self::log_in(server, true);
        }
        session
    }

    fn log_in(server: &Server, is_salted: bool) -> Result<Self, String> {
        let stream = TcpStream::connect(&server.address).map_err(|error| error.to_string())?;
        stream.set_nodelay(true).map_err(|error| error.to_string())?;
        let mut session = Self(BufReader::new(stream));
        let greeting = session.field()?;
        let (realm, nonce) = greeting.split_once(':').ok_or("not a BaseX greeting")?;
        let (user, password) = server.admin_login();
        if is_salted {
            session.send(&[user.as_bytes(), b""])?;
            let salt = session.field()?.split_once(':').ok_or("no salt")?.1.to_owned();
            let sha256 = |text: String| {
                let digest = <sha2::Sha256 as sha2::Digest>::digest(text);
                String::from_iter(digest.iter().map(|byte| format!("{byte:02x}")))
            };
            session.send(&[sha256(sha256(salt + password) + nonce).as_bytes()])?;
        } else {
            let md5 = |text: String| format!("{:x}", Md5::digest(text));
            let digest = md5(md5(format!("{user}:{realm}:{password}")) + nonce);
            session.send(&[user.as_bytes(), digest.as_bytes()])?;
        }
        session.status(REFUSED.into())?;
        server.is_salted.get_or_init(|| is_salted);
        Ok(session)
    }

    pub fn command(&mut self, command: &[u8]) -> Result<String, String> {
        self.send(&[command])?;
        let (result, message) = (self.field()?, self.field()?);
        self.status(message).map(|()| result)
    }

    /// Stores a document in the open database.
    pub fn replace(&mut self, path: &str, xml: &[u8]) -> Result<(), String> {
        self.send(&[format!("\x0C{path}").as_bytes(), xml])?;
        let message = self.field()?;
        self.status(message)
    }

    fn send(&mut self, fields: &[&[u8]]) -> Result<(), String> {
        let mut bytes = Vec::new();
        for field in fields {
            xveil_backend::frame::encode(field, &mut bytes);
        }
        self.0.get_mut().write_all(&bytes).map_err(|error| error.to_string())
    }

    /// UTF-8 XML has neither of the bytes that the protocol escapes.
    fn field(&mut self) -> Result<String, String> {
        let mut bytes = Vec::new();
        self.0.read_until(0, &mut bytes).map_err(|error| error.to_string())?;
        match bytes.pop() {
            Some(0) => Ok(String::from_utf8_lossy(&bytes).into_owned()),
            _ => Err(io::ErrorKind::UnexpectedEof.to_string()),
        }
    }

    fn status(&mut self, message: String) -> Result<(), String> {
        let mut status = [0];
        self.0.read_exact(&mut status).map_err(|error| error.to_string())?;
        if status == [0] { Ok(()) } else { Err(message) }
    }
}
