//! Bytes that travel in several calls: downloads and uploads.

use bytes::Bytes;
use hyper::StatusCode;

use super::arguments::Arguments;
use super::bad_request;
use super::caller::Caller;
use super::codec::Value;
use super::handles::{self, Held, Key};
use crate::dialect::Problem;
use crate::observe::Operation;
use crate::serve::Failure;

const CHUNK_BYTES: usize = 1 << 20;

/// The offset 0 says that no more follows.
pub fn first_chunk(caller: &Caller, bytes: Vec<u8>) -> Result<Value, Failure> {
    if bytes.len() <= CHUNK_BYTES {
        return Ok(Value::members([("data", Value::Bytes(bytes)), ("offset", Value::Int(0))]));
    }
    let (first, token) = (bytes[..CHUNK_BYTES].to_vec(), handles::random()?);
    caller.handles.put(Key::Token(token), Held::Download(bytes.into_boxed_slice().into()))?;
    Ok(Value::members([
        ("data", Value::Bytes(first)),
        ("offset", CHUNK_BYTES.into()),
        ("handle", spelled(token)),
        ("supports-long-offset", true.into()),
    ]))
}

pub fn next_chunk(
    caller: &Caller,
    mut arguments: Arguments,
    spell_offset: fn(usize) -> Value,
) -> Result<Value, Failure> {
    let (token, offset) = (token(&arguments.text()?)?, arguments.count()?);
    arguments.end()?;
    let key = Key::Token(token);
    let bytes = caller.handles.read(&key, |held| match held {
        Held::Download(bytes) => Some(Bytes::clone(bytes)),
        _ => None,
    });
    let bytes = bytes.ok_or_else(unknown)?;
    let rest = bytes.get(offset..).ok_or_else(|| bad_request("the offset is past the end"))?;
    let (chunk, later) = rest.split_at(rest.len().min(CHUNK_BYTES));
    if later.is_empty() {
        caller.handles.take(&key);
    }
    Ok(Value::members([
        ("data", Value::Bytes(chunk.to_vec())),
        ("offset", spell_offset(if later.is_empty() { 0 } else { offset + chunk.len() })),
        ("handle", spelled(token)),
    ]))
}

/// Starts an upload, or with its handle adds to it.
pub async fn upload(
    caller: &mut Caller<'_>,
    mut arguments: Arguments,
    is_compressed: bool,
) -> Result<Value, Failure> {
    caller.call.record.asks(Operation::Upload, None);
    caller.call.require_may_try_to_write()?;
    let handle = if arguments.left() > 2 { arguments.optional_text()? } else { None };
    let (mut chunk, length) = (arguments.bytes()?, arguments.count()?);
    arguments.end()?;
    if is_compressed {
        chunk = caller.inflate(&chunk, length).await?;
    }
    let chunk = chunk.get(..length).ok_or_else(|| bad_request("the chunk is shorter than said"))?;
    let (token, mut bytes) = match handle.filter(|handle| !handle.is_empty()) {
        Some(handle) => (token(&handle)?, take_upload(caller, &handle)?),
        None => (handles::random()?, Vec::new()),
    };
    caller.check_input_size(bytes.len() + chunk.len())?;
    bytes.extend_from_slice(chunk);
    caller.handles.put(Key::Token(token), Held::Upload(bytes))?;
    Ok(spelled(token))
}

pub fn take_upload(caller: &Caller, handle: &str) -> Result<Vec<u8>, Failure> {
    match caller.handles.take(&Key::Token(token(handle)?)) {
        Some(Held::Upload(bytes)) => Ok(bytes),
        _ => Err(unknown()),
    }
}

fn spelled(token: u128) -> Value {
    format!("{token:032x}").into()
}

/// eXist-db would take anything else for the name of a file on the server.
fn token(handle: &str) -> Result<u128, Failure> {
    u128::from_str_radix(handle, 16).map_err(|_| unknown())
}

fn unknown() -> Failure {
    let problem = Problem::new(StatusCode::NOT_FOUND, "Invalid handle specified");
    problem.with_help(handles::WHY_UNKNOWN).into()
}
