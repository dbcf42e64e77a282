//! Builds a string whose length is not known beforehand.

use crate::atomic::Atomic;
use crate::model::Sequence;
use crate::{Meter, Result};

pub(super) struct TextBuilder<'a> {
    text: String,
    meter: &'a Meter,
}

impl<'a> TextBuilder<'a> {
    pub fn new(meter: &'a Meter) -> Self {
        Self { text: String::with_capacity(64), meter }
    }

    #[inline]
    pub fn push(&mut self, part: &str) -> Result<()> {
        // The finished string is a copy, so for a moment it is there twice.
        self.meter.fits(2 * (self.text.len() + part.len()))?;
        self.meter.scan(part.len())?;
        self.text.push_str(part);
        Ok(())
    }

    #[inline]
    pub fn push_char(&mut self, c: char) -> Result<()> {
        self.push(c.encode_utf8(&mut [0; 4]))
    }

    pub fn push_value(&mut self, value: &Atomic) -> Result<()> {
        match value.as_str() {
            Some(text) => self.push(text),
            None => {
                self.meter.reserve(32 + 2 * value.heap_size())?;
                self.push(&value.to_string())
            }
        }
    }

    pub fn finish(self) -> Sequence {
        self.text.into()
    }

    pub fn collect<'p>(
        meter: &'a Meter,
        mut parts: impl Iterator<Item = &'p str>,
    ) -> Result<Sequence> {
        let mut builder = Self::new(meter);
        parts.try_for_each(|part| builder.push(part))?;
        Ok(builder.finish())
    }

    pub fn collect_chars(
        meter: &'a Meter,
        mut chars: impl Iterator<Item = char>,
    ) -> Result<Sequence> {
        let mut builder = Self::new(meter);
        chars.try_for_each(|c| builder.push_char(c))?;
        Ok(builder.finish())
    }
}
