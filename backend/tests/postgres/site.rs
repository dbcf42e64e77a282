//! A schema of its own for one test, with the table `documents` in it.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use tokio::runtime::Runtime;
use tokio_postgres::{Client, NoTls};
use xveil_backend::{Backend, BackendError, Budget, Postgres, PostgresConfig, Secret};
use xveil_policy::{Identity, Policy};
use xveil_rewriter::plan::{Plan, UpdatePlan};
use xveil_rewriter::{Answer, Bindings, DocumentPath, Page, Rewriter};
use xveil_service::{Body, ClientQuery, Dialect, Entry, Limits, Service, ServiceError};

/// With time enough for a busy machine.
pub const ROOMY: Budget =
    Budget { time: Duration::from_secs(120), work: 1 << 31, result_bytes: 64 << 20 };

pub static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().unwrap());

pub fn wait<T>(future: impl Future<Output = T>) -> T {
    RUNTIME.block_on(future)
}

pub struct Site {
    pub schema: String,
    pub config: PostgresConfig,
    /// Another program's connection.
    pub other: Client,
}

impl Site {
    /// Without a table.
    pub fn bare() -> Self {
        static NUMBERS: AtomicUsize = AtomicUsize::new(0);
        let address = std::env::var("TEST_POSTGRES").expect("TEST_POSTGRES is not set");
        let schema = format!("t{}_{}", std::process::id(), NUMBERS.fetch_add(1, Ordering::Relaxed));
        let config = PostgresConfig {
            password: Secret("owner".into()),
            table: format!("{schema}.documents"),
            ..PostgresConfig::new(format!("postgres://owner@{address}/records"))
        };
        let site = Self { other: connect(&config, &schema), schema, config };
        site.run(&format!("DROP SCHEMA IF EXISTS {0} CASCADE; CREATE SCHEMA {0}", site.schema));
        site
    }

    pub fn with(documents: &[(impl AsRef<str>, impl AsRef<str>)]) -> Self {
        let site = Self::bare();
        site.set_up();
        site.put(documents);
        site
    }

    pub fn set_up(&self) {
        let backend = self.backend();
        for statement in wait(backend.missing_setup()).unwrap() {
            wait(backend.run_setup(&statement)).unwrap_or_else(|it| panic!("{it:?}: {statement}"));
        }
        assert_eq!(wait(backend.missing_setup()).unwrap(), [""; 0]);
    }

    /// With an empty cache.
    pub fn backend(&self) -> Postgres {
        Postgres::open(&self.config).unwrap()
    }

    pub fn backend_with_cache(&self, cache_bytes: usize) -> Postgres {
        Postgres::open(&PostgresConfig { cache_bytes, ..self.config.clone() }).unwrap()
    }

    pub fn connect(&self) -> Client {
        connect(&self.config, &self.schema)
    }

    pub fn run(&self, sql: &str) {
        wait(self.other.batch_execute(sql)).unwrap_or_else(|error| panic!("{error:?}: {sql}"));
    }

    /// Each row's first column, which is text.
    pub fn column(&self, sql: &str) -> Vec<String> {
        wait(self.other.query(sql, &[])).unwrap().iter().map(|row| row.get(0)).collect()
    }

    pub fn put(&self, documents: &[(impl AsRef<str>, impl AsRef<str>)]) {
        let (paths, texts): (Vec<_>, Vec<_>) =
            documents.iter().map(|(path, text)| (path.as_ref(), text.as_ref())).unzip();
        let sql = "INSERT INTO documents SELECT * FROM unnest($1::text[], $2::text[]) \
                   ON CONFLICT (path) DO UPDATE SET body = excluded.body";
        wait(self.other.execute(sql, &[&paths, &texts])).unwrap();
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.run(&format!("DROP SCHEMA {} CASCADE", self.schema));
        }
    }
}

fn connect(config: &PostgresConfig, schema: &str) -> Client {
    let mut config: tokio_postgres::Config = config.url.parse().unwrap();
    config.password("owner").options(format!("-c search_path={schema}"));
    let (client, connection) = wait(config.connect(NoTls)).unwrap();
    RUNTIME.spawn(connection);
    client
}

pub fn path(text: &str) -> DocumentPath {
    DocumentPath::parse(text).unwrap()
}

/// The user `u`, who may do all but what lines of "effect privileges scope path" say.
#[derive(Clone)]
pub struct User(pub Arc<Rewriter>);

impl User {
    pub fn under(rules: &[&str]) -> Self {
        let mut text =
            "id_attributes = ['id']\nnamespaces.p = 'urn:p'\nsubjects.u = []\n".to_owned();
        let all = "accept read,insert,update,delete,create,drop subtree /";
        for rule in [all].iter().chain(rules) {
            let [effect, privileges, scope, path] = rule.splitn(4, ' ').collect::<Vec<_>>()[..]
            else {
                panic!("bad rule {rule}");
            };
            let privileges = Vec::from_iter(privileges.split(','));
            text += &format!(
                "[[rule]]\neffect = '{effect}'\nprivilege = {privileges:?}\nscope = '{scope}'\n\
                 subject = 'u'\npath = {path:?}\n"
            );
        }
        let policy = Arc::new(Policy::parse("policy.toml", &text).unwrap());
        Self(Arc::new(Rewriter::new(policy, Default::default()).unwrap()))
    }

    pub fn plan(&self, at: &str, xpath: &str) -> Arc<Plan> {
        let query = self.0.parse(xpath, &Bindings::default());
        let query = query.unwrap_or_else(|error| panic!("{xpath}: {error}"));
        Arc::new(self.0.query(&Identity::user("u"), &path(at), &query).unwrap())
    }

    /// A node-set's items are joined by commas.
    pub fn ask(
        &self,
        backend: &dyn Backend,
        at: &str,
        xpath: &str,
    ) -> Result<String, BackendError> {
        wait(backend.query(self.plan(at, xpath), Page::ALL, ROOMY)).map(|answer| match answer {
            Answer::Nodes { items, .. } => {
                Vec::from_iter(items.into_iter().map(|item| item.content)).join(",")
            }
            Answer::String(text) => text,
            Answer::Number(number) => number.to_string(),
            Answer::Boolean(value) => value.to_string(),
        })
    }

    pub fn update_plan(&self, at: &str, operations: &str) -> Arc<UpdatePlan> {
        let request = format!(
            "<x:modifications version='1.0' xmlns:x='http://www.xmldb.org/xupdate'>{operations}\
             </x:modifications>"
        );
        let plan = self.0.update(&Identity::user("u"), &path(at), &request);
        Arc::new(plan.unwrap_or_else(|error| panic!("{operations}: {error}")))
    }

    /// Gives the number of targets changed.
    pub fn change(
        &self,
        backend: &dyn Backend,
        at: &str,
        operations: &str,
    ) -> Result<usize, BackendError> {
        wait(backend.update(self.update_plan(at, operations), ROOMY)).map(|it| it.changed)
    }

    pub fn service(&self, backend: &(impl Backend + Clone + 'static)) -> Service {
        let limits = Limits { budget: ROOMY, ..Limits::default() };
        Service::new(Arc::new(backend.clone()), Arc::clone(&self.0), limits)
    }

    /// The items with a bar between them, the number of changes, or the error.
    pub fn xquery(
        &self,
        backend: &(impl Backend + Clone + 'static),
        at: &str,
        text: &str,
    ) -> String {
        let (service, user) = (self.service(backend), Arc::new(Identity::user("u")));
        let query = ClientQuery::new(text, Dialect::Basex, path(at));
        let outcome = match wait(service.xquery(Arc::clone(&user), query.clone())) {
            Err(error) if error.is_update() => wait(service.xquery_update(user, query))
                .map(|(_, outcome)| format!("{} changed", outcome.changed)),
            results => results.map(|results| match results.body {
                Body::Items(items) => {
                    Vec::from_iter(items.iter().map(Entry::to_plain_text)).join("|")
                }
                Body::Text { text, .. } => text,
            }),
        };
        outcome.unwrap_or_else(|error| match error {
            ServiceError::Query(error) => error.code,
            other => format!("{other:?}"),
        })
    }
}

/// How many rows the database lists for `request`.
pub fn listed<T>(backend: &Postgres, request: impl FnOnce() -> T) -> (T, usize) {
    let before = backend.counts().listed;
    (request(), backend.counts().listed - before)
}

pub fn patients(count: usize) -> Vec<(String, String)> {
    let patient = |n: usize| {
        let xml = format!(
            "<patient id='p{n}' doctor='d{}'><name>Name {n}</name><age>{n}</age>\
             <diagnosis>code {n}</diagnosis></patient>",
            n / 2
        );
        (format!("c/{n:05}.xml"), xml)
    };
    (0..count).map(patient).collect()
}
