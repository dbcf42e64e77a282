//! What a request may cost, and the meter that stops it.

use std::cell::{Cell, OnceCell};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::StoreError;

/// `Break` ends an iteration: the consumer has enough, or the budget is spent.
pub(crate) type Flow = ControlFlow<()>;
pub(crate) const GO: Flow = ControlFlow::Continue(());
pub(crate) const STOP: Flow = ControlFlow::Break(());

pub(crate) fn stop_if(condition: bool) -> Flow {
    if condition { STOP } else { GO }
}

/// The clock is read once in this many steps.
const STEPS_PER_CHECK: u64 = 1 << 14;
const BYTES_PER_STEP: usize = 8;
/// A request may hold this much, twice its result, and four times the size of its documents.
const BASE_MEMORY: usize = 64 << 20;

/// What one request may cost.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    pub time: Duration,
    /// A step is about one node visited, or eight bytes scanned or built.
    pub work: u64,
    /// Bytes of the answer, measured on the view. A streamed document has no limit.
    pub result_bytes: usize,
}

impl Default for Budget {
    fn default() -> Self {
        Self { time: Duration::from_secs(10), work: 2_000_000_000, result_bytes: 64 << 20 }
    }
}

/// Once it has failed, every loop ends and values are wrong. So nothing computed may be used
/// before a later [`Meter::check`] has passed.
pub(crate) struct Meter {
    budget: Budget,
    used: Cell<u64>,
    next_check: Cell<u64>,
    started: Cell<Instant>,
    cancelled: Option<Arc<AtomicBool>>,
    held: Cell<usize>,
    kept: Cell<usize>,
    memory: Cell<usize>,
    failure: OnceCell<StoreError>,
}

impl Meter {
    pub fn new(budget: Budget, cancelled: Option<Arc<AtomicBool>>) -> Self {
        Self {
            budget,
            used: Cell::new(0),
            next_check: Cell::new(budget.work.min(STEPS_PER_CHECK)),
            started: Cell::new(Instant::now()),
            cancelled,
            held: Cell::new(0),
            kept: Cell::new(0),
            memory: Cell::new(BASE_MEMORY.saturating_add(budget.result_bytes.saturating_mul(2))),
            failure: OnceCell::new(),
        }
    }

    pub fn result_bytes(&self) -> usize {
        self.budget.result_bytes
    }

    pub fn used(&self) -> u64 {
        self.used.get()
    }

    pub fn allow_for_source(&self, bytes: usize) {
        self.memory.set(self.memory.get().saturating_add(4 * bytes));
    }

    #[inline]
    pub fn spend(&self, steps: usize) -> Flow {
        let used = self.used.get() + steps as u64;
        self.used.set(used);
        if used < self.next_check.get() { GO } else { self.review() }
    }

    #[inline]
    pub fn scan(&self, bytes: usize) -> Flow {
        self.spend(1 + bytes / BYTES_PER_STEP)
    }

    /// For memory that is freed by the end of the enclosing [`Meter::scoped`].
    #[inline]
    pub fn hold(&self, bytes: usize) -> Flow {
        self.allocate(&self.held, bytes)
    }

    /// For memory that may live as long as the statement.
    pub fn keep(&self, bytes: usize) -> Flow {
        self.allocate(&self.kept, bytes)
    }

    /// For memory that is still growing, and will be held or kept once it is whole.
    #[inline]
    pub fn can_hold(&self, bytes: usize) -> Flow {
        let fits = self.held.get() + self.kept.get() + bytes <= self.memory.get();
        if fits { GO } else { self.fail(StoreError::OverBudget) }
    }

    #[inline]
    pub fn scoped<T>(&self, work: impl FnOnce() -> T) -> T {
        let held = self.held.get();
        let value = work();
        self.held.set(held);
        value
    }

    /// Frees, at the end of `work`, all that it has allocated.
    pub fn statement<T>(&self, work: impl FnOnce() -> T) -> T {
        let kept = self.kept.get();
        let value = self.scoped(work);
        self.kept.set(kept);
        value
    }

    /// Stops the clock during `wait`.
    pub fn paused<T>(&self, wait: impl FnOnce() -> T) -> T {
        let before = Instant::now();
        let value = wait();
        self.started.set(self.started.get() + before.elapsed());
        value
    }

    pub fn fail(&self, error: StoreError) -> Flow {
        self.failure.get_or_init(|| error);
        self.next_check.set(0);
        STOP
    }

    pub fn check(&self) -> Result<(), StoreError> {
        self.failure.get().cloned().map_or(Ok(()), Err)
    }

    #[inline]
    fn allocate(&self, account: &Cell<usize>, bytes: usize) -> Flow {
        self.can_hold(bytes)?;
        account.set(account.get() + bytes);
        self.scan(bytes)
    }

    #[cold]
    fn review(&self) -> Flow {
        if self.failure.get().is_some() {
            STOP
        } else if self.used() >= self.budget.work {
            self.fail(StoreError::OverBudget)
        } else if self.started.get().elapsed() >= self.budget.time {
            self.fail(StoreError::Timeout)
        } else if self.cancelled.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            self.fail(StoreError::Cancelled)
        } else {
            self.next_check.set(self.budget.work.min(self.used() + STEPS_PER_CHECK));
            GO
        }
    }
}
