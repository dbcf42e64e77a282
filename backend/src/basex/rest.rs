//! BaseX's REST interface.

use hyper::HeaderMap;

use crate::transport::client::Composed;
use crate::transport::fault::Fault;
use crate::transport::rest::RestForm;

pub(crate) struct BasexRest;

impl RestForm for BasexRest {
    fn envelope(&self, query: &Composed) -> String {
        let mut xml = String::from("<query xmlns='http://basex.org/rest'><text>");
        xveil_xml::escape_text(&mut xml, &query.text);
        xml + "</text></query>"
    }

    fn fault(&self, _: &HeaderMap, page: &[u8]) -> Fault {
        super::fault::parse(page)
    }
}
