//! What a client asks for, in whichever dialect.

use xveil_service::ClientQuery;

pub enum Action {
    /// A document's view, or a collection's listing.
    Fetch,
    Query(Box<ClientQuery>),
    Update {
        modifications: String,
    },
}
