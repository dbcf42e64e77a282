//! eXist-db's REST interface.

use bytes::Bytes;
use hyper::HeaderMap;

use super::repair::{LOST_INDEX, LOST_INDEX_CODE, OUTCOME_HEADER};
use crate::transport::client::Composed;
use crate::transport::fault::{Fault, is_standard_code};
use crate::transport::rest::RestForm;
use crate::tree::Constant;

pub(crate) struct ExistRest;

impl RestForm for ExistRest {
    fn endpoint(&self, base: &str) -> String {
        format!("{}/db", base.strip_suffix("/db").unwrap_or(base))
    }

    fn envelope(&self, Composed { text, constants, .. }: &Composed) -> String {
        let mut xml = String::from(
            "<query xmlns='http://exist.sourceforge.net/NS/exist' wrap='no' max='0'><text>",
        );
        xveil_xml::escape_text(&mut xml, text);
        xml += "</text>";
        if !constants.is_empty() {
            xml += "<variables xmlns:s='http://exist-db.org/xquery/types/serialized'>";
            for Constant { name, sort, value } in constants {
                xml += &format!(
                    "<variable><qname><localname>{name}</localname></qname>\
                     <s:sequence><s:value type='{sort}'>"
                );
                xveil_xml::escape_text(&mut xml, value);
                xml += "</s:value></s:sequence></variable>";
            }
            xml += "</variables>";
        }
        xml + "</query>"
    }

    /// `page` holds `<message>err:CODE words</message>`.
    fn fault(&self, headers: &HeaderMap, page: &[u8]) -> Fault {
        if let Some(outcome) = headers.get(OUTCOME_HEADER).and_then(|value| value.to_str().ok()) {
            return Fault::AfterEnd(outcome.into());
        }
        let page = String::from_utf8_lossy(page);
        let message = page.split_once("<message>").map_or("", |(_, rest)| rest);
        if message.starts_with("exerr:ERROR The query exceeded the predefined timeout") {
            return Fault::Timeout;
        }
        let message = message.strip_prefix("exerr:ERROR ").unwrap_or(message);
        match message.strip_prefix("err:").and_then(|rest| rest.get(..8)) {
            Some(LOST_INDEX_CODE) => Fault::Broken(LOST_INDEX.into()),
            code => Fault::Raised(code.filter(|code| is_standard_code(code)).map(String::from)),
        }
    }

    /// eXist-db writes a carriage return as it is, which a parser would read as a line feed.
    fn corrected(&self, part: Bytes) -> Bytes {
        if memchr::memchr(b'\r', &part).is_none() {
            return part;
        }
        Vec::from_iter(part.split(|&byte| byte == b'\r')).join(&b"&#13;"[..]).into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_code_of_an_error_is_kept() {
        for (page, code) in [
            ("<exception><message>err:FORG0001 'secret'</message>", Some("FORG0001")),
            ("<exception><message>err:secret12 x</message>", None),
            ("<html>secret</html>", None),
        ] {
            let fault = ExistRest.fault(&HeaderMap::new(), page.as_bytes());
            assert_eq!(fault, Fault::Raised(code.map(String::from)), "{page}");
        }
    }
}
