//! What a request may cost, and the meter that stops it.
//!
//! A limit on work is exact, so a user can read the count off it. Whatever depends on hidden values
//! or on what earlier requests have left in a cache therefore runs [`Meter::uncounted`]: deciding
//! guards, building indexes and sifting what they find. Only time and memory limit that.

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
    /// Counted or not.
    steps: Cell<u64>,
    /// Without those since `uncounted_since`.
    uncounted: Cell<u64>,
    uncounted_since: Cell<Option<u64>>,
    most_uncounted: u64,
    next_check: Cell<u64>,
    started: Cell<Instant>,
    cancelled: Option<Arc<AtomicBool>>,
    /// For counted work, and for the rest.
    accounts: [Account; 2],
    memory: Cell<usize>,
    failure: OnceCell<StoreError>,
}

/// Bytes of memory.
#[derive(Default)]
struct Account {
    held: Cell<usize>,
    kept: Cell<usize>,
}

impl Meter {
    pub fn new(budget: Budget, cancelled: Option<Arc<AtomicBool>>) -> Self {
        Self {
            budget,
            steps: Cell::new(0),
            uncounted: Cell::new(0),
            uncounted_since: Cell::new(None),
            most_uncounted: u64::MAX,
            next_check: Cell::new(budget.work.min(STEPS_PER_CHECK)),
            started: Cell::new(Instant::now()),
            cancelled,
            accounts: Default::default(),
            memory: Cell::new(BASE_MEMORY.saturating_add(budget.result_bytes.saturating_mul(2))),
            failure: OnceCell::new(),
        }
    }

    pub fn result_bytes(&self) -> usize {
        self.budget.result_bytes
    }

    /// Also fails after so many steps that are not counted. No client may learn of that.
    pub fn with_most_uncounted(self, steps: u64) -> Self {
        self.next_check.set(self.next_check.get().min(steps));
        Self { most_uncounted: steps, ..self }
    }

    /// The counted steps. Inside [`Meter::uncounted`], also those taken there so far.
    #[inline]
    pub fn used(&self) -> u64 {
        self.steps.get() - self.uncounted.get()
    }

    /// Keeps the steps and the memory of `work` out of what the request is charged.
    #[inline]
    pub fn uncounted<T>(&self, work: impl FnOnce() -> T) -> T {
        let (outer, before) = (self.uncounted_since.get(), self.steps.get());
        self.uncounted_since.set(outer.or(Some(before)));
        let value = work();
        if outer.is_none() {
            self.uncounted_since.set(None);
            self.uncounted.set(self.uncounted.get() + self.steps.get() - before);
        }
        value
    }

    #[inline]
    fn account(&self) -> &Account {
        &self.accounts[usize::from(self.uncounted_since.get().is_some())]
    }

    pub fn allow_for_source(&self, bytes: usize) {
        self.memory.set(self.memory.get().saturating_add(4 * bytes));
    }

    #[inline]
    pub fn spend(&self, steps: usize) -> Flow {
        let steps = self.steps.get() + steps as u64;
        self.steps.set(steps);
        if steps < self.next_check.get() { GO } else { self.review() }
    }

    #[inline]
    pub fn scan(&self, bytes: usize) -> Flow {
        self.spend(1 + bytes / BYTES_PER_STEP)
    }

    /// For memory that is freed by the end of the enclosing [`Meter::scoped`].
    #[inline]
    pub fn hold(&self, bytes: usize) -> Flow {
        self.allocate(&self.account().held, bytes)
    }

    /// For memory that may live as long as the statement.
    pub fn keep(&self, bytes: usize) -> Flow {
        self.allocate(&self.account().kept, bytes)
    }

    /// For memory that is still growing, and will be held or kept once it is whole.
    #[inline]
    pub fn can_hold(&self, bytes: usize) -> Flow {
        let Account { held, kept } = self.account();
        let fits = held.get() + kept.get() + bytes <= self.memory.get();
        if fits { GO } else { self.fail(StoreError::OverBudget) }
    }

    #[inline]
    pub fn scoped<T>(&self, work: impl FnOnce() -> T) -> T {
        let held = &self.account().held;
        let before = held.get();
        let value = work();
        held.set(before);
        value
    }

    /// Frees, at the end of `work`, all that it has allocated.
    pub fn statement<T>(&self, work: impl FnOnce() -> T) -> T {
        let before = self.accounts.each_ref().map(|account| account.kept.get());
        let value = self.scoped(work);
        self.accounts.iter().zip(before).for_each(|(account, kept)| account.kept.set(kept));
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

    #[inline]
    pub fn has_failed(&self) -> bool {
        self.failure.get().is_some()
    }

    #[inline]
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
        let steps = self.steps.get();
        let counted = self.uncounted_since.get().unwrap_or(steps) - self.uncounted.get();
        let left = (self.budget.work.saturating_sub(counted))
            .min(self.most_uncounted.saturating_sub(steps - counted));
        if self.has_failed() {
            STOP
        } else if left == 0 {
            self.fail(StoreError::OverBudget)
        } else if self.started.get().elapsed() >= self.budget.time {
            self.fail(StoreError::Timeout)
        } else if self.cancelled.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            self.fail(StoreError::Cancelled)
        } else {
            self.next_check.set(steps + left.min(STEPS_PER_CHECK));
            GO
        }
    }
}
