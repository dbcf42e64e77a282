//! Further limits on a request body. Building its tree takes time that is quadratic in an element's
//! attributes and bindings, and each name in a plan has its own copy of its namespace.

use crate::{Limits, Tag};

const MOST_ATTRIBUTES: usize = 256;
const MOST_BINDINGS: usize = 128;
/// The namespaces of all names may be this many times as long as the request.
const NAMESPACE_FACTOR: usize = 8;

pub(crate) struct RequestLimits {
    namespace_bytes_left: usize,
}

impl RequestLimits {
    pub(crate) fn new(limits: &Limits, request_bytes: usize) -> Self {
        let own = request_bytes.saturating_mul(NAMESPACE_FACTOR);
        Self { namespace_bytes_left: limits.entity_bytes.saturating_add(own) }
    }

    pub(crate) fn admit(&mut self, tag: &Tag, bindings: usize) -> Result<(), String> {
        if tag.attributes.len() > MOST_ATTRIBUTES {
            return Err(format!("an element of a request has over {MOST_ATTRIBUTES} attributes"));
        } else if bindings > MOST_BINDINGS {
            return Err(format!(
                "a request has over {MOST_BINDINGS} namespace declarations in scope"
            ));
        }
        let names = tag.attributes.iter().map(|(name, _)| name).chain([&tag.name]);
        let bytes = names.map(|name| name.namespace.len()).sum();
        self.namespace_bytes_left = (self.namespace_bytes_left.checked_sub(bytes))
            .ok_or("the namespaces are too long for this many names in a request")?;
        Ok(())
    }
}
