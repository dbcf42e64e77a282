//! How XQuery reaches a remote database, and how its result comes back.

pub(crate) mod client;
pub(crate) mod fault;
pub(crate) mod rest;
pub(crate) mod sink;
pub(crate) mod tls;
mod vendor;

use crate::tree::{Constant, Module};
use async_trait::async_trait;
use bytes::Bytes;
use futures_util::stream::BoxStream;
use tokio::time::Instant;

use crate::BackendError;

pub(crate) use client::Client;
pub(crate) use rest::Rest;
pub(crate) use vendor::Vendor;

/// A serialized result in UTF-8. It ends without an error only if the result is whole.
/// Dropping it abandons the query.
pub(crate) type Reply = BoxStream<'static, Result<Bytes, BackendError>>;

/// A main module in two parts, so that a transport can add options between them.
///
/// The transport chooses the serialization, so `prolog` declares none, and no version either.
/// The result is an XML fragment without indentation: atomic values are escaped text, and nothing
/// stands between two items. An item is never an attribute.
#[derive(Clone, Copy, Debug)]
pub(crate) struct XQuery<'a> {
    pub prolog: &'a str,
    pub body: &'a str,
    /// The values of the external variables.
    pub constants: &'a [Constant],
}

impl<'a> From<&'a Module> for XQuery<'a> {
    fn from(Module { prolog, body, constants }: &'a Module) -> Self {
        Self { prolog, body, constants }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Product {
    Basex,
    Exist,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Server {
    pub product: Product,
    /// Starts with a digit, and has only letters, digits, dots and dashes.
    pub version: String,
    pub major: u32,
}

impl Server {
    fn parse(product: Product, reported: &str) -> Option<Self> {
        let version = reported.split_whitespace().next()?;
        let is_plain = version.chars().all(|c| c.is_ascii_alphanumeric() || "-.".contains(c));
        let major = version.split_once('.')?.0.parse().ok()?;
        (is_plain && version.len() <= 40).then(|| Self { product, version: version.into(), major })
    }
}

/// Errors name the database's error code at most, never its words.
#[async_trait]
pub(crate) trait Transport: Send + Sync {
    /// The answer is kept until a request fails.
    async fn server(&self, deadline: Instant) -> Result<Server, BackendError>;

    /// Runs a query that changes nothing.
    async fn read(&self, query: XQuery<'_>, deadline: Instant) -> Result<Reply, BackendError>;

    /// Runs an updating query, at most once, and gives its short result.
    async fn write(&self, query: XQuery<'_>, deadline: Instant) -> Result<String, BackendError>;
}

#[derive(Clone, Debug)]
pub(crate) struct Login {
    pub user: String,
    pub password: crate::Secret,
}
