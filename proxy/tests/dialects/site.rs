//! A proxy in front of one collection, on any backend.

use std::net::SocketAddr;

use xveil_test_servers::{Collection, Kind, Server};

use crate::harness::{Connection, Proxy, Reply, Request, Setup, encode};

pub const EXIST_NAMESPACE: &str = "http://exist.sourceforge.net/NS/exist";

/// The user `u` may do everything.
pub const OPEN: &str = xveil_tests::open_policy!();

/// The user `u` may do everything but see an element `secret` or an attribute `pin`.
pub fn secretive() -> String {
    let hide = "effect = 'deny'\nprivilege = 'read'\npath = '//secret | //@pin'\nsubject = 'u'";
    format!("{OPEN}\n[[rule]]\n{hide}\n")
}

/// `None` is the embedded store.
pub type Backend = Option<Kind>;

/// Makes a test for each backend from a function that takes one.
macro_rules! on_every_backend {
    ($test:ident) => {
        mod $test {
            #[test]
            fn embedded() {
                super::$test(None);
            }
            on_every_backend!($test, basex9, Basex);
            on_every_backend!($test, basex11, Basex11);
            on_every_backend!($test, basex_rest, BasexRest);
            on_every_backend!($test, exist_db, Exist);
            on_every_backend!($test, postgres, Postgres);
        }
    };
    ($test:ident, $name:ident, $kind:ident) => {
        #[test]
        #[ignore = "needs a real database"]
        fn $name() {
            super::$test(Some(xveil_test_servers::Kind::$kind));
        }
    };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Exist,
    Basex,
}

impl Dialect {
    pub const BOTH: [Self; 2] = [Self::Exist, Self::Basex];

    pub fn url(self, path: &str) -> String {
        match self {
            Self::Exist => format!("/exist/rest/db/{path}"),
            Self::Basex => format!("/rest/{path}"),
        }
    }

    /// A GET for the whole answer.
    pub fn query(self, path: &str, xpath: &str) -> Request {
        let parameters = match self {
            Self::Exist => "_howmany=0&_typed=yes&_indent=no&_query",
            Self::Basex => "query",
        };
        Request::get(&format!("{}?{parameters}={}", self.url(path), encode(xpath)))
    }
}

pub fn with(url: &str, parameters: &[(&str, &str)]) -> String {
    format!("{url}?{}", form_body(parameters))
}

pub fn form(url: &str, parameters: &[(&str, &str)]) -> Request {
    let request = Request::new("POST", url).body(form_body(parameters));
    request.header("Content-Type", "application/x-www-form-urlencoded")
}

/// Names go as they are, because the real BaseX does not decode them.
fn form_body(parameters: &[(&str, &str)]) -> String {
    let pairs = parameters.iter().map(|(name, value)| format!("{name}={}", encode(value)));
    Vec::from_iter(pairs).join("&")
}

pub fn exist_envelope(attributes: &str, xpath: &str, more: &str) -> String {
    format!(
        "<query xmlns='{EXIST_NAMESPACE}' {attributes}><text><![CDATA[{xpath}]]></text>{more}</query>"
    )
}

/// `qname` is the content of that element.
pub fn exist_variable(qname: &str, schema_type: &str, value: &str) -> String {
    format!(
        "<variables xmlns='{EXIST_NAMESPACE}'><variable><qname>{qname}</qname>\
         <sx:sequence xmlns:sx='http://exist-db.org/xquery/types/serialized'>\
         <sx:value type='{schema_type}'>{value}</sx:value></sx:sequence></variable></variables>"
    )
}

pub fn basex_envelope(xpath: &str, more: &str) -> String {
    format!("<query xmlns='http://basex.org/rest'><text><![CDATA[{xpath}]]></text>{more}</query>")
}

pub fn modifications(operations: &str) -> String {
    let root = "x:modifications version='1.0' xmlns:x='http://www.xmldb.org/xupdate'";
    format!("<{root}>{operations}</x:modifications>")
}

pub struct Site {
    pub proxy: Proxy,
    /// The collection: `c` on the embedded store.
    pub name: String,
    remote: Option<(Server, Collection)>,
}

impl Site {
    /// The embedded store, where `c/d.xml` is open to `u`.
    pub fn open(xml: &str) -> Self {
        Self::start(None, OPEN, &[("d.xml", xml)])
    }

    pub fn start(backend: Backend, policy: &str, documents: &[(&str, &str)]) -> Self {
        Self::start_with(backend, documents, |_| Setup::new(policy))
    }

    /// `setup` is given the collection's name.
    pub fn start_with(
        backend: Backend,
        documents: &[(&str, &str)],
        setup: impl FnOnce(&str) -> Setup,
    ) -> Self {
        let remote =
            backend.map(Server::shared).map(|server| (server.clone(), server.collection()));
        let name = remote.as_ref().map_or("c", |(_, collection)| collection.name()).to_owned();
        // A loaded machine must not fail a test.
        let mut setup = setup(&name).config("[limits]\nevaluation_seconds = 100");
        if let Some((server, _)) = &remote {
            setup = setup.backend(&server.backend_toml());
        }
        store(&setup, remote.as_ref().map(|(_, collection)| collection), documents);
        Self { proxy: setup.start(), name, remote }
    }

    /// Leaves these documents in the collection, and no others.
    pub fn replace(&mut self, documents: &[(&str, &str)]) {
        match &self.remote {
            Some((server, collection)) => {
                server.drop_collection(&self.name);
                store(&self.proxy.setup, Some(collection), documents);
            }
            None => {
                std::fs::remove_dir_all(self.proxy.setup.path("data/c")).unwrap();
                store(&self.proxy.setup, None, documents);
                self.proxy.restart();
                self.proxy.wait_for_log("the backend is ready");
            }
        }
    }

    pub fn path(&self, document: &str) -> String {
        format!("{}/{document}", self.name).trim_end_matches('/').to_owned()
    }

    /// The source, hidden parts included.
    pub fn stored(&self, document: &str) -> String {
        xveil_tests::canonical(match &self.remote {
            Some((_, collection)) => collection.dump(document),
            None => self.proxy.setup.read(&format!("data/c/{document}")),
        })
    }

    /// As the user `u`.
    pub fn send(&self, request: Request) -> Reply {
        self.proxy.send(request.user("u"))
    }

    pub fn get(&self, url: &str, parameters: &[(&str, &str)]) -> Reply {
        self.send(Request::get(&with(url, parameters)))
    }

    pub fn post(&self, url: &str, xml: impl AsRef<[u8]>) -> Reply {
        self.send(Request::post(url, xml))
    }

    /// Goes straight to the database's own REST interface, as its administrator.
    pub fn send_directly(&self, request: Request) -> Reply {
        let (server, _) = self.remote.as_ref().expect("a real database");
        let address = server.address().split('/').nth(2).expect("a URL");
        let address: SocketAddr = address.parse().expect("an IP address and a port");
        let (user, password) = server.admin_login();
        let request = request.basic(user, password).header("Connection", "close");
        Connection::open(address).and_then(|mut connection| connection.send(&request)).unwrap()
    }
}

fn store(setup: &Setup, remote: Option<&Collection>, documents: &[(&str, &str)]) {
    for (name, xml) in documents {
        match remote {
            Some(collection) => drop(collection.store(name, xml)),
            None => setup.write(&format!("data/c/{name}"), xml),
        }
    }
}

/// The policy for one collection alone, because other tests share the database.
pub fn confined(policy: &str, collection: &str) -> String {
    policy.replace("[[rule]]", &format!("[[rule]]\ndocuments = '{collection}/**'"))
}

/// The body of a reply that must be a success.
#[track_caller]
pub fn ok(reply: Reply) -> String {
    assert_eq!(reply.status, 200, "{reply:?}");
    reply.text()
}
