//! What SIGHUP does.

use std::sync::Arc;

use miette::ensure;
use serde_json::json;

use super::Server;
use super::generation::Generation;
use crate::observe::describe;

impl Server {
    /// Blocks. Either every file is good and all take effect together, or none does.
    pub(super) fn reload(&self) {
        let result = self.replace_generation();
        let policy = &*self.generation.load_full().version;
        self.observer.metrics.count_reload(result.is_ok());
        if let Some(audit) = &self.observer.audit {
            if let Err(error) = audit.reopen() {
                tracing::error!(reason = describe(&error), "the old audit file stays in use");
            }
            let outcome = if result.is_ok() { "ok" } else { "failed" };
            audit.write(json!({ "action": "reload", "outcome": outcome, "policy": policy }));
        }
        match result {
            Ok(()) => tracing::info!(policy, "reloaded"),
            Err(error) => {
                tracing::error!(
                    policy,
                    reason = describe(&error),
                    "reload failed; nothing changed"
                );
            }
        }
    }

    fn replace_generation(&self) -> miette::Result<()> {
        let config = self.config.load_again()?;
        ensure!(
            config.tls.is_some() == self.config.tls.is_some(),
            "turning TLS on or off needs a restart"
        );
        let generation = Generation::load(&config, &self.config.limits, &self.throttle)?;
        generation.log_warnings();
        self.generation.store(Arc::new(generation));
        if let Some(Err(error)) = self.embedded.as_ref().map(|embedded| embedded.store().refresh())
        {
            tracing::error!(%error, "cannot read the store's folder again");
        }
        for key in config.pending_restart(&self.config) {
            tracing::warn!(key, "a changed setting needs a restart");
        }
        Ok(())
    }
}
