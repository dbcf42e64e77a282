//! One collection on a backend, and the user `u` before it.

use std::sync::Arc;
use std::time::Duration;

use futures_util::TryStreamExt;
use tempfile::TempDir;
use tokio::runtime::Runtime;
use xveil_backend::{Backend, BackendConfig, Fetched};
use xveil_policy::{Identity, Policy};
use xveil_rewriter::{DocumentPath, Rewriter};
use xveil_service::{Limits, NewText, Precondition, Saved, Service, ServiceError};
use xveil_test_servers::{ACCOUNT, Collection, Kind, Server};
use xveil_tests::canonical;

pub const WRITE: &str = "'insert', 'update', 'delete'";

pub fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|text| text.parse().expect("a whole number"))
}

pub fn rule(effect: &str, privileges: &str, path: &str) -> String {
    let what = format!("privilege = [{privileges}]\npath = \"{path}\"\nscope = 'subtree'");
    format!("[[rule]]\neffect = '{effect}'\nsubject = 'u'\n{what}\n")
}

/// Hides `hidden` and masks the text of `code`. On all else the user has these privileges too.
pub fn policy(privileges: &str, hidden: &str) -> String {
    [
        "subjects.u = []\n".to_owned(),
        rule("accept", &format!("'read', {privileges}"), "/node()"),
        rule("deny", "'read'", &format!("{hidden} | //code/text()")),
        rule("accept", "'position'", "//code/text()"),
    ]
    .concat()
}

enum Storage {
    Folder(TempDir),
    Server(Server, Collection),
}

pub struct Site {
    storage: Storage,
    backend: Option<Arc<dyn Backend>>,
    rewriter: Arc<Rewriter>,
    pub runtime: Runtime,
    pub user: Arc<Identity>,
}

impl Site {
    pub fn new(kind: Option<Kind>) -> Self {
        let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build().unwrap();
        let storage = match kind.map(Server::shared) {
            None => Storage::Folder(TempDir::new().unwrap()),
            Some(server) => Storage::Server(server.clone(), server.scratch_collection()),
        };
        let (rewriter, user) = (Arc::new(Rewriter::unrestricted()), Arc::new(Identity::user("u")));
        Self { storage, backend: None, rewriter, runtime, user }
    }

    pub fn is_embedded(&self) -> bool {
        matches!(self.storage, Storage::Folder(_))
    }

    pub fn path(&self, name: &str) -> DocumentPath {
        let collection = match &self.storage {
            Storage::Folder(_) => "c",
            Storage::Server(_, collection) => collection.name(),
        };
        DocumentPath::parse(&format!("{collection}/{name}")).unwrap()
    }

    pub fn set_policy(&mut self, text: &str) {
        let policy = Arc::new(Policy::parse("policy.toml", text).unwrap());
        self.rewriter = Arc::new(Rewriter::new(policy, Limits::default().text).unwrap());
    }

    /// As the administrator.
    pub fn store(&mut self, name: &str, xml: impl AsRef<[u8]>) {
        let config = match &self.storage {
            Storage::Folder(folder) => {
                let file = folder.path().join(self.path(name).as_str());
                std::fs::create_dir_all(file.parent().unwrap()).unwrap();
                std::fs::write(file, xml).unwrap();
                self.backend = None;
                BackendConfig::Embedded { path: folder.path().into(), endings: Default::default() }
            }
            Storage::Server(server, collection) => {
                let path = collection.store(name, xml);
                let folders = path.match_indices('/').skip(1).map(|(end, _)| &path[..end]);
                for folder in folders.filter(|_| server.kind().is_exist()) {
                    let give = format!("sm:chown(xs:anyURI('/db/{folder}'), '{ACCOUNT}')");
                    server.query(&give).unwrap();
                }
                server.backend_config()
            }
        };
        if self.backend.is_none() {
            let _entered = self.runtime.enter();
            self.backend = Some(xveil_backend::open(&config).unwrap());
        }
    }

    /// From the file, or through the administrator's account.
    pub fn stored_bytes(&self, name: &str) -> Vec<u8> {
        match &self.storage {
            Storage::Folder(top) => xveil_tests::read(&top.path().join(self.path(name).as_str())),
            Storage::Server(_, collection) => collection.dump(name).into_bytes(),
        }
    }

    pub fn stored(&self, name: &str) -> String {
        canonical(self.stored_bytes(name))
    }

    pub fn service(&self) -> Service {
        let mut limits = Limits::default();
        // A loaded machine must not fail a test.
        limits.budget.time = Duration::from_secs(300);
        Service::new(self.backend.clone().unwrap(), Arc::clone(&self.rewriter), limits)
    }

    pub fn view(&self, name: &str) -> String {
        let plan = Arc::new(self.rewriter.documents(&self.user, &self.path(name)).unwrap());
        self.runtime.block_on(async {
            let Fetched::Document(view) = self.service().fetch(plan).await.unwrap() else {
                panic!("{name} is a collection");
            };
            String::from_utf8(view.try_collect::<Vec<_>>().await.unwrap().concat()).unwrap()
        })
    }

    /// All documents, hidden ones too, with spaces between their names.
    pub fn names(&self) -> String {
        let top = self.path("");
        let plan = Arc::new(Rewriter::unrestricted().documents(&self.user, &top).unwrap());
        match self.runtime.block_on(self.service().fetch(plan)) {
            Ok(Fetched::Collection(paths)) => paths.join(" ").replace(&format!("{top}/"), ""),
            _ => String::new(),
        }
    }

    pub fn save_if(
        &self,
        name: &str,
        text: impl Into<NewText>,
        precondition: Precondition,
    ) -> Result<Saved, ServiceError> {
        let (user, path) = (Arc::clone(&self.user), self.path(name));
        self.runtime.block_on(self.service().save(user, path, text.into(), precondition))
    }

    pub fn save(&self, name: &str, text: impl AsRef<[u8]>) -> Result<Saved, ServiceError> {
        self.save_if(name, text.as_ref().to_vec(), Precondition::default())
    }

    pub fn delete(&self, name: &str) -> Result<usize, ServiceError> {
        let (user, path) = (Arc::clone(&self.user), self.path(name));
        self.runtime.block_on(self.service().delete(user, path, Precondition::default()))
    }

    /// `ok`, or the error without the collection's name.
    pub fn reply<T>(&self, result: Result<T, ServiceError>) -> String {
        let top = format!("{}/", self.path(""));
        result.map_or_else(|error| error.to_string().replace(&top, ""), |_| "ok".into())
    }
}
