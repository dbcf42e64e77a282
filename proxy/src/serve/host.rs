//! The `Host` header. The proxy does not route by it, but a gateway before it may, and the two must
//! not disagree on what is a request (RFC 9112, section 3.2).

use hyper::header::HOST;
use hyper::http::uri::Authority;
use hyper::{HeaderMap, Version};

/// What is wrong with it, if anything.
pub fn fault(version: Version, headers: &HeaderMap) -> Option<&'static str> {
    let is_valid =
        |host: &[u8]| host.is_empty() || !host.contains(&b'@') && Authority::try_from(host).is_ok();
    let mut hosts = headers.get_all(HOST).iter();
    match (hosts.next(), hosts.next()) {
        (None, _) if version == Version::HTTP_11 => Some("HTTP/1.1 needs a `Host` header"),
        (Some(_), Some(_)) => Some("the `Host` header is given more than once"),
        (Some(host), None) if !is_valid(host.as_bytes()) => Some("the `Host` header is not valid"),
        _ => None,
    }
}
