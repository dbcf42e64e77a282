//! eXist-db's XML-RPC.

mod client;
mod handles;
mod hidden;
mod input;
mod logins;
mod methods;
mod real_clients;

use crate::site::OPEN;

const BOOKS: &str = "<books><book id='1'><title>Émile &amp; Sophie</title></book>\
                     <book id='2'><title>Ulysses</title></book></books>";

/// `u`, `ann` and `bob` may also create and drop documents.
fn all_rights() -> String {
    OPEN.replace("'delete']", "'delete', 'create', 'drop']")
}
