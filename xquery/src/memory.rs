//! Counts the memory that values hold.
//!
//! A query runs on one thread, and its values cannot leave it. So each value adds its size to a
//! count of that thread when it is made, and takes it off when it is dropped. The
//! [`Meter`](crate::Meter) compares the count with the limit.

use std::borrow::{Borrow, Cow};
use std::cell::Cell;
use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;
use std::rc::Rc;

/// What an allocation costs beyond its content: reference counts and the allocator's header.
pub(crate) const OVERHEAD: usize = 32;

thread_local! {
    static HELD: Cell<usize> = const { Cell::new(0) };
}

#[inline]
pub(crate) fn held() -> usize {
    HELD.get()
}

#[inline]
fn change(from: usize, to: usize) {
    HELD.set(HELD.get().wrapping_sub(from).wrapping_add(to));
}

/// Counts as so many bytes for as long as it lives. Keep it beside the memory that it stands for.
#[derive(Debug, Default)]
pub struct Held {
    bytes: usize,
    stays_on_its_thread: PhantomData<*const ()>,
}

impl Held {
    #[inline]
    pub fn new(bytes: usize) -> Self {
        change(0, bytes);
        Self { bytes, stays_on_its_thread: PhantomData }
    }

    #[inline]
    pub fn set(&mut self, bytes: usize) {
        change(self.bytes, bytes);
        self.bytes = bytes;
    }

    #[inline]
    pub fn add(&mut self, bytes: usize) {
        self.set(self.bytes + bytes);
    }
}

impl Clone for Held {
    fn clone(&self) -> Self {
        Self::new(self.bytes)
    }
}

impl Drop for Held {
    #[inline]
    fn drop(&mut self) {
        change(self.bytes, 0);
    }
}

/// A shared string that counts as held memory.
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Str(Rc<str>);

impl Str {
    #[inline]
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl Drop for Str {
    #[inline]
    fn drop(&mut self) {
        if Rc::strong_count(&self.0) == 1 {
            change(self.0.len() + OVERHEAD, 0);
        }
    }
}

impl From<&str> for Str {
    #[inline]
    fn from(text: &str) -> Self {
        change(0, text.len() + OVERHEAD);
        Self(text.into())
    }
}

impl From<String> for Str {
    #[inline]
    fn from(text: String) -> Self {
        text.as_str().into()
    }
}

impl From<Cow<'_, str>> for Str {
    #[inline]
    fn from(text: Cow<'_, str>) -> Self {
        text.as_ref().into()
    }
}

impl Default for Str {
    fn default() -> Self {
        "".into()
    }
}

impl Deref for Str {
    type Target = str;

    #[inline]
    fn deref(&self) -> &str {
        &self.0
    }
}

impl AsRef<str> for Str {
    fn as_ref(&self) -> &str {
        self
    }
}

impl Borrow<str> for Str {
    fn borrow(&self) -> &str {
        self
    }
}

impl fmt::Debug for Str {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self.as_str(), f)
    }
}

impl fmt::Display for Str {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self)
    }
}
