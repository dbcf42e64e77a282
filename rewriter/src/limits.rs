//! Bounds on a request's text.

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// Bytes in one XPath expression.
    pub query_bytes: usize,
    /// The depth of one expression, where each step and each operator counts.
    pub nesting: usize,
    /// Operations, variables and conditions in one update.
    pub operations: usize,
    pub xml: xveil_xml::Limits,
}

impl Default for Limits {
    fn default() -> Self {
        Self { query_bytes: 64 << 10, nesting: 128, operations: 1000, xml: Default::default() }
    }
}

/// What a request may grow to when its variables are written out.
pub(crate) const EXPANDED_BYTES: usize = 32 << 20;
