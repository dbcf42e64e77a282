//! The way of a query: parse, compile, run.

use crate::compile::{Program, compile};
use crate::model::Sequence;
use crate::syntax::{self, Module};
use crate::update::PendingUpdates;
use crate::{Error, Host, Meter, Result, Run};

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
        outcome.map_err(with_general_help)
    }
}

/// For the commonest errors, if the place that raised one had no better advice.
fn with_general_help(error: Error) -> Error {
    let advice = [
        ("FORG0001", "test the value with `castable as`, or use number(), which gives NaN"),
        (
            "FORG0006",
            "a condition takes nodes, or one boolean, string or number; exists() takes anything",
        ),
        ("XPTY0004", "convert the value, as with string() or xs:integer()"),
        ("FODC0002", "doc-available() tells whether there is such a document"),
        ("XQTY0024", "attributes must come first in an element's content"),
    ];
    match advice.into_iter().find(|(code, _)| error.is(code) && error.help().is_none()) {
        Some((_, help)) => error.with_help(help),
        None => error,
    }
}
