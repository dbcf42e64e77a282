//! XML-RPC as bytes, with Apache's extensions. It uses nothing else of the proxy, so that the fuzz
//! target can include it.

mod compression;
mod decode;
mod encode;

pub use compression::{deflate, gzip, gzipped_size, inflate};
pub use decode::method_call;
pub use encode::{fault, response};

const EXTENSIONS: &str = "http://ws.apache.org/xmlrpc/namespaces/extensions";

#[derive(Debug)]
pub struct MethodCall {
    pub name: String,
    pub arguments: Vec<Value>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Nil,
    Boolean(bool),
    Int(i32),
    Long(i64),
    Double(f64),
    /// As written, like a date.
    Decimal(String),
    Date(String),
    Text(String),
    Bytes(Vec<u8>),
    Array(Vec<Value>),
    Struct(Vec<(String, Value)>),
}

/// What is wrong with the input, in words for the client.
#[derive(Debug)]
pub struct Malformed(pub String);

impl Value {
    pub fn members<'a>(members: impl IntoIterator<Item = (&'a str, Self)>) -> Self {
        Self::Struct(members.into_iter().map(|(name, value)| (name.to_owned(), value)).collect())
    }

    pub fn array(items: impl IntoIterator<Item = impl Into<Self>>) -> Self {
        Self::Array(items.into_iter().map(Into::into).collect())
    }
}

impl From<bool> for Value {
    fn from(truth: bool) -> Self {
        Self::Boolean(truth)
    }
}

impl From<usize> for Value {
    fn from(count: usize) -> Self {
        Self::Int(count.try_into().unwrap_or(i32::MAX))
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}
