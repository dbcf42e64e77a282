//! What a client asks for, in whichever dialect.

use xveil_rewriter::DocumentPath;
use xveil_service::{ClientQuery, Dialect, NewText};

pub enum Action {
    /// A document's view, or a collection's listing.
    Fetch,
    Query(Box<ClientQuery>),
    Update {
        modifications: String,
        dialect: Dialect,
    },
    Write(Write),
}

/// Of whole documents.
pub enum Write {
    Save(NewText),
    /// BaseX's way to make a database anew, with one document or none.
    Database(Option<(DocumentPath, NewText)>),
    Delete,
}

impl Action {
    pub fn bytes_to_parse(&self) -> usize {
        match self {
            Self::Query(query) => query.text.len(),
            Self::Update { modifications, .. } => modifications.len(),
            Self::Fetch | Self::Write(_) => 0,
        }
    }

    /// A query may turn out to be one too.
    pub fn is_write(&self) -> bool {
        matches!(self, Self::Update { .. } | Self::Write(_))
    }
}
