//! Writes values as text, by the methods of XSLT and XQuery Serialization 3.1.

mod adaptive;
mod buffer;
mod escape;
mod html;
mod json;
mod layout;
mod markup;
mod normalize;
mod parameters;
mod sources;
#[cfg(test)]
mod tests;

pub(crate) use buffer::Buffer;
pub use buffer::TooLong;
pub(crate) use json::write_json_character;
pub use parameters::{Encoding, Method, Parameters};

use crate::model::{Item, Sequence};
use crate::{Meter, Result};

/// The text counts against the meter's memory while it grows. It holds only characters of the
/// chosen encoding; [`Parameters::encode`] gives its bytes.
pub fn serialize(value: &Sequence, parameters: &Parameters, meter: &Meter) -> Result<String> {
    let mut out = Buffer::of_at_most(parameters.max_bytes, meter);
    write(value, parameters, &mut out)?;
    Ok(out.finish())
}

/// One item on its own. An attribute, map or function needs the adaptive method.
pub fn serialize_item(item: &Item, parameters: &Parameters, meter: &Meter) -> Result<String> {
    serialize(&item.clone().into(), parameters, meter)
}

fn write(value: &Sequence, parameters: &Parameters, out: &mut Buffer) -> Result<()> {
    match parameters.method {
        Method::Json => json::write(value, parameters, out),
        Method::Adaptive => adaptive::write(value, parameters, out),
        method => write_tree(value, method, parameters, out),
    }
}

/// For the methods that make one document of the value.
fn write_tree(
    value: &Sequence,
    method: Method,
    parameters: &Parameters,
    out: &mut Buffer,
) -> Result<()> {
    match method {
        Method::Text => normalize::write_text(value, parameters, out),
        _ => markup::write(value, method, parameters, out),
    }
}
