//! What a query may cost, and the meter that stops it.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::{Error, Result, memory};

/// The clock, the memory and the cancellation flag are read once in this many steps.
const STEPS_PER_REVIEW: u64 = 1 << 12;
const BYTES_PER_STEP: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    Work,
    Time,
    Memory,
    /// Of function calls, or of values or expressions inside each other.
    Depth,
    Cancelled,
}

/// What one query may cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// A step is about one item or node visited, or eight bytes scanned or built.
    pub work: u64,
    pub time: Duration,
    /// Bytes that the query's values hold at one time.
    pub memory: usize,
    /// How deep function calls may nest.
    pub recursion: usize,
    /// Bytes of stack that the query may use. See [`Limits::thread_stack`].
    pub stack: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            work: 2_000_000_000,
            time: Duration::from_secs(10),
            memory: 512 << 20,
            recursion: 10_000,
            // Frames are about ten times larger when they are not optimized.
            stack: if cfg!(debug_assertions) { 240 << 20 } else { 48 << 20 },
        }
    }
}

impl Limits {
    /// The stack that a thread needs to parse, compile and run a query, and to drop its values.
    /// Only the pages that are used take memory.
    pub fn thread_stack(&self) -> usize {
        self.stack + (16 << 20)
    }
}

/// Make it on the thread that runs the query, near the top of its stack.
#[derive(Debug)]
pub struct Meter {
    limits: Limits,
    used: Cell<u64>,
    next_review: Cell<u64>,
    started: Instant,
    cancelled: Option<Arc<AtomicBool>>,
    /// What the thread's count of held memory may reach.
    memory_ceiling: Cell<usize>,
    stack_top: usize,
}

impl Default for Meter {
    fn default() -> Self {
        Self::new(Limits::default(), None)
    }
}

impl Meter {
    pub fn new(limits: Limits, cancelled: Option<Arc<AtomicBool>>) -> Self {
        Self {
            limits,
            used: Cell::new(0),
            next_review: Cell::new(limits.work.min(STEPS_PER_REVIEW)),
            started: Instant::now(),
            cancelled,
            memory_ceiling: Cell::new(memory::held().saturating_add(limits.memory)),
            stack_top: stack_address(),
        }
    }

    pub fn limits(&self) -> &Limits {
        &self.limits
    }

    /// The steps of work so far.
    pub fn used(&self) -> u64 {
        self.used.get()
    }

    #[inline]
    pub fn spend(&self, steps: usize) -> Result<()> {
        let used = self.used.get().saturating_add(steps as u64);
        self.used.set(used);
        if used < self.next_review.get() { Ok(()) } else { self.review() }
    }

    /// For reading so many bytes.
    #[inline]
    pub fn scan(&self, bytes: usize) -> Result<()> {
        self.spend(1 + bytes / BYTES_PER_STEP)
    }

    /// Before building so many bytes: they must fit, and count as work.
    #[inline]
    pub fn reserve(&self, bytes: usize) -> Result<()> {
        self.fits(bytes)?;
        self.scan(bytes)
    }

    /// Whether so many bytes fit beside what values hold. For a buffer that is still growing.
    #[inline]
    pub fn fits(&self, bytes: usize) -> Result<()> {
        if memory::held().saturating_add(bytes) <= self.memory_ceiling.get() {
            return Ok(());
        }
        Err(self.exceeded(Limit::Memory))
    }

    /// Raises the memory limit, for memory that has a limit of its own, such as a selection.
    pub fn allow(&self, bytes: usize) {
        self.memory_ceiling.set(self.memory_ceiling.get().saturating_add(bytes));
    }

    /// Call it in each function that recurses: it is one step, and fails before the stack is full.
    #[inline]
    pub fn descend(&self) -> Result<()> {
        if self.stack_top.abs_diff(stack_address()) > self.limits.stack {
            return Err(self.exceeded(Limit::Depth));
        }
        self.spend(1)
    }

    #[cold]
    fn review(&self) -> Result<()> {
        if self.used() >= self.limits.work {
            return Err(self.exceeded(Limit::Work));
        }
        if self.started.elapsed() >= self.limits.time {
            return Err(self.exceeded(Limit::Time));
        }
        if self.cancelled.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            return Err(self.exceeded(Limit::Cancelled));
        }
        self.fits(0)?;
        self.next_review.set(self.limits.work.min(self.used().saturating_add(STEPS_PER_REVIEW)));
        Ok(())
    }

    #[cold]
    pub fn exceeded(&self, limit: Limit) -> Error {
        let Limits { work, time, memory, recursion, .. } = self.limits;
        let message = match limit {
            Limit::Work => format!("the query needs more than {work} steps of work"),
            Limit::Time => format!("the query ran for more than {time:?}"),
            Limit::Memory => format!("the query needs more than {memory} bytes of memory"),
            Limit::Depth => {
                format!("the query nests too deeply; at most {recursion} calls may be open")
            }
            Limit::Cancelled => "the query was cancelled".to_owned(),
        };
        Error::limit(limit, message)
    }
}

#[inline(always)]
fn stack_address() -> usize {
    let marker = 0u8;
    std::ptr::from_ref(&marker).addr()
}
