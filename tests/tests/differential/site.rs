//! A backend under test, with one folder in which the test stores documents.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use futures_util::TryStreamExt;
use tempfile::TempDir;
use tokio::runtime::Runtime;
use xveil_backend::{Backend, BackendConfig, BackendError, Budget, Fetched, Selected, Selection};
use xveil_policy::{Identity, Policy};
use xveil_rewriter::{DocumentPath, Limits, Rewriter};
use xveil_test_servers::{Collection, Kind, Server};
use xveil_tests::canonical;

use crate::case::{Documents, Request, Step};
use crate::reply::Reply;

enum Storage {
    Folder(TempDir),
    Server(Server, Collection),
}

pub struct Site {
    backend: Option<Arc<dyn Backend>>,
    storage: Storage,
    runtime: Runtime,
    /// Applied to the policy that the rewriter gets, and not to the reference's.
    pub sabotage: fn(&mut Policy),
}

impl Site {
    /// The embedded store, or a server.
    pub fn new(kind: Option<Kind>) -> Self {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let (backend, storage) = match kind.map(Server::shared) {
            None => (None, Storage::Folder(TempDir::new().unwrap())),
            Some(server) => {
                let backend = runtime.block_on(async {
                    let backend = xveil_backend::open(&server.backend_config()).unwrap();
                    backend.probe().await.unwrap();
                    backend
                });
                let collection = server.collection();
                (Some(backend), Storage::Server(server, collection))
            }
        };
        Self { backend, storage, runtime, sabotage: |_| () }
    }

    pub fn kind(&self) -> Option<Kind> {
        match &self.storage {
            Storage::Folder(_) => None,
            Storage::Server(server, _) => Some(server.kind()),
        }
    }

    pub fn name(&self) -> &'static str {
        self.kind().map_or("embedded", Kind::name)
    }

    /// Every stored path must be below it.
    pub fn root(&self) -> String {
        match &self.storage {
            Storage::Folder(_) => "db".to_owned(),
            Storage::Server(_, collection) => collection.name().to_owned(),
        }
    }

    pub fn store(&mut self, documents: &Documents) {
        let bytes = |(path, xml): &(String, _)| (path.clone(), format!("{xml}").into_bytes());
        self.store_files(&documents.iter().map(bytes).collect::<Vec<_>>());
    }

    /// They replace all that was stored.
    pub fn store_files(&mut self, files: &[(String, Vec<u8>)]) {
        match &mut self.storage {
            Storage::Folder(folder) => {
                self.backend = None;
                *folder = TempDir::new().unwrap();
                for (path, bytes) in files {
                    let file = folder.path().join(path);
                    std::fs::create_dir_all(file.parent().unwrap()).unwrap();
                    std::fs::write(file, bytes).unwrap();
                }
                let config = BackendConfig::Embedded {
                    path: folder.path().into(),
                    endings: Default::default(),
                };
                self.backend = Some(xveil_backend::open(&config).unwrap());
            }
            Storage::Server(server, collection) => {
                server.drop_collection(collection.name());
                files.iter().for_each(|(path, bytes)| server.store(path, bytes));
                // What it had learned of other documents would keep a case from replaying alone.
                // PostgreSQL's stays, since it must notice that its cache is out of date.
                if !server.kind().is_postgres() {
                    let _entered = self.runtime.enter();
                    self.backend = Some(xveil_backend::open(&server.backend_config()).unwrap());
                }
            }
        }
    }

    /// From the file, or through the administrator's account: not by way of the code under test.
    pub fn stored(&self, path: &str) -> String {
        match &self.storage {
            Storage::Folder(folder) => canonical(xveil_tests::read(&folder.path().join(path))),
            Storage::Server(server, _) => canonical(server.dump(path)),
        }
    }

    pub fn rewriter(&self, policy: &Policy) -> Result<Rewriter, String> {
        let mut policy = policy.clone();
        (self.sabotage)(&mut policy);
        Rewriter::new(Arc::new(policy), Limits::default()).map_err(|error| error.to_string())
    }

    pub fn backend(&self) -> Arc<dyn Backend> {
        self.backend.clone().expect("documents are stored first")
    }

    pub fn block_on<T>(&self, future: impl Future<Output = T>) -> T {
        self.runtime.block_on(future)
    }

    /// With a rewriter of its own.
    pub fn ask(&self, step: &Step) -> Reply {
        let policy = Policy::parse("policy.toml", &step.policy.to_string()).unwrap();
        self.reply(&self.rewriter(&policy).unwrap(), step)
    }

    pub fn reply(&self, rewriter: &Rewriter, step: &Step) -> Reply {
        match catch_unwind(AssertUnwindSafe(|| self.runtime.block_on(self.send(rewriter, step)))) {
            Ok(Ok(reply)) => reply,
            Ok(Err(error)) => match error.downcast::<BackendError>() {
                Ok(failure) => Reply::Failed(*failure),
                Err(refusal) => Reply::Refused(refusal.to_string()),
            },
            Err(_) => Reply::Panicked,
        }
    }

    pub fn select(
        &self,
        selections: Vec<Selection>,
        budget: Budget,
    ) -> Result<Vec<Selected>, BackendError> {
        let backend = self.backend.as_ref().expect("documents are stored first");
        self.runtime.block_on(backend.select(selections, budget))
    }

    async fn send(
        &self,
        rewriter: &Rewriter,
        step: &Step,
    ) -> Result<Reply, Box<dyn std::error::Error>> {
        let backend = self.backend.as_ref().expect("documents are stored first");
        let (user, path) = (Identity::user(&step.user), DocumentPath::parse(&step.path)?);
        Ok(match &step.request {
            Request::Query { xpath, page, bindings } => {
                let plan =
                    rewriter.query(&user, &path, &rewriter.parse(&xpath.to_string(), bindings)?)?;
                backend.query(plan.into(), *page, step.budget).await?.into()
            }
            Request::Update(request) => {
                let plan = rewriter.update(&user, &path, &request.to_string())?;
                Reply::Updated(backend.update(plan.into(), step.budget).await?)
            }
            Request::Fetch => {
                match backend.fetch(rewriter.documents(&user, &path)?.into(), step.budget).await? {
                    Fetched::Collection(paths) => Reply::Listing(paths),
                    Fetched::Document(stream) => Reply::Document(String::from_utf8(
                        stream.try_collect::<Vec<_>>().await?.concat(),
                    )?),
                }
            }
        })
    }
}
