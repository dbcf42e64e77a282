//! Writes integers, numbers, dates and times after a picture, in English.

mod date;
mod digits;
mod integer;
mod number;
mod words;

pub use date::format_moment;
pub use integer::format_integer;
pub use number::format_number;

use crate::{Meter, Result};

/// Charges for reading a picture, and for the output that its characters can stand for.
fn charge(picture: &str, meter: &Meter) -> Result<()> {
    meter.reserve(picture.len().saturating_mul(64))
}
