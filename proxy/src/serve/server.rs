//! The state of a running proxy.

use std::sync::Arc;

use arc_swap::ArcSwap;
use tokio::sync::{Semaphore, watch};
use xveil_backend::{Backend, Embedded};

use super::admission::Admission;
use super::generation::Generation;
use super::readiness::Readiness;
use crate::auth::Throttle;
use crate::config::Config;
use crate::observe::{Audit, Observer};

/// What all requests share.
pub struct Server {
    /// As it was at the start. What a reload changes is in `generation`.
    pub config: Config,
    pub generation: ArcSwap<Generation>,
    pub backend: Arc<dyn Backend>,
    /// The backend again, if it is the embedded store.
    pub embedded: Option<Embedded>,
    pub readiness: Readiness,
    pub admission: Arc<Admission>,
    pub connections: Arc<Semaphore>,
    /// Room for the large queries that sessions of BaseX's protocol keep open.
    pub prepared_bytes: Arc<Semaphore>,
    pub throttle: Throttle,
    pub observer: Arc<Observer>,
    /// Turns at parsing a large request, which takes a core and many times its size in memory.
    pub parsing: Semaphore,
    /// Connections and updates in progress each hold a receiver.
    pub stopping: watch::Sender<bool>,
}

impl Server {
    pub fn new(config: Config) -> miette::Result<Self> {
        let throttle = Throttle::new();
        let generation = Generation::load(&config, &config.limits, &throttle)?;
        generation.log_warnings();
        let audit = config.audit.as_ref().map(Audit::open).transpose()?;
        let (backend, embedded) = config.open_backend()?;
        Ok(Self {
            generation: ArcSwap::from_pointee(generation),
            backend,
            embedded,
            readiness: Readiness::default(),
            admission: Arc::new(Admission::new(config.limits)),
            connections: Arc::new(Semaphore::new(config.limits.connections)),
            prepared_bytes: Arc::new(Semaphore::new(
                config.limits.all_bodies_bytes.min(Semaphore::MAX_PERMITS),
            )),
            throttle,
            observer: Arc::new(Observer::new(audit)),
            parsing: Semaphore::new(std::thread::available_parallelism().map_or(1, usize::from)),
            stopping: watch::Sender::new(false),
            config,
        })
    }

    pub fn open_connections(&self) -> usize {
        self.config.limits.connections - self.connections.available_permits()
    }

    pub fn is_audit_failing(&self) -> bool {
        self.observer.audit.as_ref().is_some_and(Audit::is_failing)
    }
}
