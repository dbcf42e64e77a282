//! Room for deep recursion.

use miette::IntoDiagnostic;

/// Rewriting and the reference recurse as deep as documents and expressions nest.
pub const STACK_BYTES: usize = 64 << 20;

pub fn on_deep_stack<T: Send>(
    work: impl FnOnce() -> miette::Result<T> + Send,
) -> miette::Result<T> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work);
        thread.into_diagnostic()?.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
