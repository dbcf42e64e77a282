//! A document as a client sent it.

use std::borrow::Cow;

use xveil_store::MOST_DOCUMENT_BYTES;
use xveil_xml::{decode, decode_file};

use super::DocumentError;

#[derive(Clone, Debug)]
pub struct NewText {
    pub bytes: Vec<u8>,
    /// The transport's. It outranks the XML declaration, but not a byte order mark.
    pub charset: Option<String>,
}

impl From<Vec<u8>> for NewText {
    fn from(bytes: Vec<u8>) -> Self {
        Self { bytes, charset: None }
    }
}

impl From<String> for NewText {
    fn from(text: String) -> Self {
        Self { bytes: text.into_bytes(), charset: Some("utf-8".into()) }
    }
}

impl NewText {
    pub(super) fn decoded(&self) -> Result<Cow<'_, str>, DocumentError> {
        if self.bytes.len() > MOST_DOCUMENT_BYTES {
            let most = MOST_DOCUMENT_BYTES >> 20;
            return Err(DocumentError::Unfit(format!("a document may have at most {most} MiB")));
        }
        Ok(match &self.charset {
            Some(charset) => decode(&self.bytes, Some(charset))?.into(),
            None => decode_file(&self.bytes)?.0,
        })
    }

    /// Bytes that mean the same without the transport's charset. They are the client's own if
    /// those do.
    pub(super) fn as_file(&self) -> Result<Cow<'_, [u8]>, DocumentError> {
        if self.charset.is_none() {
            return Ok(Cow::Borrowed(&self.bytes));
        }
        let text = self.decoded()?;
        if decode_file(&self.bytes).is_ok_and(|(alone, _)| alone == text) {
            return Ok(Cow::Borrowed(&self.bytes));
        }
        let declaration = text.strip_prefix("<?xml").filter(|it| it.starts_with([' ', '\t', '\n']));
        let rest = declaration.and_then(|it| it.split_once("?>")).map_or(&*text, |(_, rest)| rest);
        Ok(rest.as_bytes().to_vec().into())
    }
}
