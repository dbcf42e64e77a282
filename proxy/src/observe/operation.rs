//! The kinds of request that the logs and the metrics tell apart.

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Operation {
    /// Refused before it was understood.
    Unknown,
    Read,
    Query,
    Update,
    /// A PUT, unless it has created its document.
    Save,
    Create,
    Delete,
    /// Input for a later call, such as part of a document.
    Upload,
}

impl Operation {
    pub fn name(self) -> &'static str {
        match self {
            Self::Unknown => "unknown",
            Self::Read => "read",
            Self::Query => "query",
            Self::Update => "update",
            Self::Save => "save",
            Self::Create => "create",
            Self::Delete => "delete",
            Self::Upload => "upload",
        }
    }
}
