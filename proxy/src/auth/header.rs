//! Headers from a gateway that has authenticated the user.

use std::collections::BTreeMap;
use std::net::IpAddr;

use hyper::HeaderMap;
use hyper::header::HeaderName;
use miette::{ensure, miette};
use xveil_policy::{Identity, Policy};

use super::Refusal;
use crate::config::{HeaderConfig, Mapping, Networks};

pub struct TrustedHeader {
    user: String,
    trusted: Networks,
    mapping: Mapping,
    /// Every header that is read, by its name in the configuration.
    names: BTreeMap<String, HeaderName>,
}

impl TrustedHeader {
    pub fn new(config: &HeaderConfig, policy: &Policy) -> miette::Result<Self> {
        ensure!(
            !config.trusted.is_empty(),
            "`auth.header.trusted` must list the gateway's address"
        );
        let mapping = config.mapping.checked("auth.header", policy)?;
        let names = mapping.claims().chain([&config.name]).map(|name| match name.parse() {
            Ok(header) => Ok((name.clone(), header)),
            Err(_) => Err(miette!("`{name}` in `auth.header` is not a header's name")),
        });
        let names = names.collect::<miette::Result<_>>()?;
        Ok(Self { user: config.name.clone(), trusted: config.trusted.clone(), mapping, names })
    }

    /// Nothing if none of the headers is there.
    pub fn identify(&self, headers: &HeaderMap, peer: IpAddr) -> Result<Option<Identity>, Refusal> {
        if !self.names.values().any(|name| headers.contains_key(name)) {
            return Ok(None);
        }
        if !self.trusted.contains(peer) {
            return Err(Refusal::Invalid("an identity header is not accepted from this address"));
        }
        self.mapping.identity(&self.user, |claim| self.values(headers, claim)).map(Some)
    }

    /// A comma parts values, since a proxy on the way may fold a repeated header into one.
    fn values(&self, headers: &HeaderMap, claim: &str) -> Result<Vec<String>, Refusal> {
        let value = self.names.get(claim).map(|name| single_header(headers, name)).transpose()?;
        let values = value.flatten().into_iter().flat_map(|value| value.split(','));
        Ok(values.map(|value| value.trim_matches([' ', '\t']).to_owned()).collect())
    }
}

pub fn single_header<'a>(
    headers: &'a HeaderMap,
    name: &HeaderName,
) -> Result<Option<&'a str>, Refusal> {
    let mut values = headers.get_all(name).iter();
    match (values.next(), values.next()) {
        (None, _) => Ok(None),
        (Some(value), None) => match str::from_utf8(value.as_bytes()) {
            Ok(text) => Ok(Some(text)),
            Err(_) => Err(Refusal::Invalid("an identity header is not UTF-8")),
        },
        (Some(_), Some(_)) => Err(Refusal::Invalid("an identity header is repeated")),
    }
}
