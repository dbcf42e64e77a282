//! Text that grows under the meter.

use crate::{Error, Held, Limit, Meter, Result};

/// The payload of the error for text beyond [`max_bytes`](super::Parameters::max_bytes).
#[derive(Debug)]
pub struct TooLong;

/// It pays for its room in advance, so most appends cost one comparison.
pub(crate) struct Buffer<'a> {
    pub meter: &'a Meter,
    text: String,
    held: Held,
    max_bytes: usize,
}

impl<'a> Buffer<'a> {
    pub fn new(meter: &'a Meter) -> Self {
        Self::of_at_most(usize::MAX, meter)
    }

    pub fn of_at_most(max_bytes: usize, meter: &'a Meter) -> Self {
        Self { meter, text: String::new(), held: Held::default(), max_bytes }
    }

    #[inline]
    pub fn push(&mut self, text: &str) -> Result<()> {
        if self.text.capacity() - self.text.len() < text.len() {
            self.grow(text.len())?;
        }
        self.text.push_str(text);
        Ok(())
    }

    #[inline]
    pub fn push_char(&mut self, c: char) -> Result<()> {
        self.push(c.encode_utf8(&mut [0; 4]))
    }

    #[inline]
    pub fn push_all<const N: usize>(&mut self, parts: [&str; N]) -> Result<()> {
        parts.into_iter().try_for_each(|part| self.push(part))
    }

    /// Appends a part of itself.
    pub fn repeat(&mut self, part: std::ops::Range<usize>) -> Result<()> {
        if self.text.capacity() - self.text.len() < part.len() {
            self.grow(part.len())?;
        }
        self.text.extend_from_within(part);
        Ok(())
    }

    /// Starts a line that is indented by so many spaces.
    pub fn new_line(&mut self, spaces: usize) -> Result<()> {
        self.push("\n")?;
        (0..spaces).try_for_each(|_| self.push(" "))
    }

    #[cold]
    fn grow(&mut self, needed: usize) -> Result<()> {
        let room = self.max_bytes.saturating_sub(self.text.len());
        if needed > room {
            let message = format!("the result has more than {} bytes", self.max_bytes);
            return Err(Error::limit(Limit::Memory, message).with_payload(TooLong));
        }
        let more = needed.max(self.text.len() / 2).max(64).min(room);
        self.meter.reserve(more)?;
        self.text.reserve_exact(more);
        self.held.set(self.text.capacity());
        Ok(())
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }

    pub fn truncate(&mut self, len: usize) {
        self.text.truncate(len);
    }

    pub fn finish(self) -> String {
        self.text
    }
}
