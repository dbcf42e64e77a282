//! A collection on a real server, and a user's requests to it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::TryStreamExt;
use xveil_backend::{Backend, BackendConfig, BackendError, Budget, Fetched};
use xveil_policy::{Identity, Policy};
use xveil_rewriter::{Answer, Bindings, DocumentPath, Limits, Outcome, Page, Rewriter};
use xveil_test_servers::{Collection, Kind, Server};

/// The user may do anything, but to what is named `secret`.
pub const POLICY: &str = concat!(
    xveil_tests::open_policy!(),
    "[[rule]]\neffect = 'deny'\nprivilege = 'read'\npath = '//secret | //@secret'\nsubject = 'user'"
);

pub struct Client {
    pub backend: Arc<dyn Backend>,
    pub budget: Budget,
    pub path: DocumentPath,
    rewriter: Rewriter,
}

impl Client {
    pub fn new(config: &BackendConfig, path: &str) -> Self {
        Self::under(POLICY, config, path)
    }

    pub fn under(policy: &str, config: &BackendConfig, path: &str) -> Self {
        let policy = Policy::parse("policy.toml", policy).unwrap();
        Self {
            backend: xveil_backend::open(config).unwrap(),
            budget: Budget { time: Duration::from_secs(120), ..Budget::default() },
            path: DocumentPath::parse(path).unwrap(),
            rewriter: Rewriter::new(policy.into(), Limits::default()).unwrap(),
        }
    }

    pub async fn string(&self, xpath: &str) -> Result<String, BackendError> {
        let query = self.rewriter.parse(&format!("string({xpath})"), &Bindings::default()).unwrap();
        let plan = self.rewriter.query(&Identity::user("user"), &self.path, &query).unwrap();
        match self.backend.query(plan.into(), Page::ALL, self.budget).await? {
            Answer::String(text) => Ok(text),
            other => panic!("{other:?}"),
        }
    }

    pub async fn document(&self) -> Result<String, BackendError> {
        let plan = self.rewriter.documents(&Identity::user("user"), &self.path).unwrap();
        let Fetched::Document(stream) = self.backend.fetch(plan.into(), self.budget).await? else {
            panic!("{} is a collection", self.path)
        };
        let chunks: Vec<_> = stream.try_collect().await?;
        Ok(String::from_utf8(chunks.concat()).unwrap())
    }

    pub async fn update(&self, operations: &str) -> Result<Outcome, BackendError> {
        let request = modifications(operations);
        let plan = self.rewriter.update(&Identity::user("user"), &self.path, &request).unwrap();
        self.backend.update(plan.into(), self.budget).await
    }
}

pub fn modifications(operations: &str) -> String {
    format!(
        "<x:modifications xmlns:x='http://www.xmldb.org/xupdate'>{operations}</x:modifications>"
    )
}

/// One stored document, `a.xml`.
pub struct Site {
    pub server: Server,
    pub collection: Collection,
    pub path: String,
}

impl Site {
    pub fn on(server: &Server, xml: &str) -> Self {
        let collection = server.collection();
        Self { server: server.clone(), path: collection.store("a.xml", xml), collection }
    }

    pub fn shared(kind: Kind, xml: &str) -> Self {
        Self::on(&Server::shared(kind), xml)
    }

    pub fn client(&self) -> Client {
        Client::new(&self.server.backend_config(), &self.path)
    }

    pub fn stored(&self) -> String {
        xveil_tests::canonical(self.collection.dump("a.xml"))
    }
}

pub async fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let began = Instant::now();
    while !holds() {
        assert!(began.elapsed() < Duration::from_secs(60), "it never happened that {what}");
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}
