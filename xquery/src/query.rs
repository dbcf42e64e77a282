//! The way of a query: parse, compile, run.

use crate::compile::{Program, compile};
use crate::model::Sequence;
use crate::syntax::{self, Module};
use crate::update::PendingUpdates;
use crate::{Host, Meter, Result, Run};

/// Parses a query with the prefixes and built-in modules of a host.
pub fn parse(text: &str, host: &dyn Host) -> Result<Module> {
    syntax::parse(text, &host.syntax())
}

/// A query that has no static error.
///
/// Parse, compile and run it, and drop its values, on one thread that has
/// [`Limits::thread_stack`](crate::Limits::thread_stack) bytes of stack.
pub struct Query(Program);

pub struct Outcome {
    pub value: Sequence,
    /// They have passed the standard's checks for conflicts, and are not applied.
    pub updates: PendingUpdates,
}

impl Query {
    pub fn compile(module: &Module, host: &dyn Host, meter: &Meter) -> Result<Self> {
        compile(module, host, meter).map(Self)
    }

    /// Whether its body is an updating expression, or it has a statement or call that updates.
    pub fn is_updating(&self) -> bool {
        self.0.is_updating
    }

    pub fn run(&self, host: &dyn Host, meter: &Meter) -> Result<Outcome> {
        let run = Run::new(&self.0, host, meter);
        let outcome = run.main().and_then(|value| {
            let mut updates = run.pending.take();
            updates.keeps_bindings_apart = !self.0.statics.inherits_namespaces;
            updates.check(meter)?;
            meter.fits(0)?;
            Ok(Outcome { value, updates })
        });
        host.check()?;
        outcome
    }
}
