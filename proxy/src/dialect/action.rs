//! What a client asks for, in whichever dialect.

use xveil_rewriter::{Bindings, Page};

pub enum Action {
    /// A document's view, or a collection's listing.
    Fetch,
    Query {
        xpath: String,
        bindings: Bindings,
        page: Page,
    },
    Update {
        modifications: String,
    },
}
