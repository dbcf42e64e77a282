//! What the proxy tells its operator: the log, the audit log and the metrics.

mod audit;
mod digest;
mod log;
mod metrics;
mod observer;
mod operation;
mod record;

pub use audit::Audit;
pub use digest::short_digest;
pub use log::{describe, start_log};
pub use metrics::{Gauges, Metrics};
pub use observer::Observer;
pub use operation::Operation;
pub use record::{Ending, Record};
