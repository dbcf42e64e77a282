//! Errors, with their place in the text.

/// Why a text is not acceptable XML. Lines and columns count characters, from 1.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message} at line {line}, column {column}")]
pub struct XmlError {
    pub message: String,
    pub line: u32,
    pub column: u32,
}

impl XmlError {
    pub(crate) fn at(text: &str, offset: usize, message: impl Into<String>) -> Self {
        let before = &text[..text.floor_char_boundary(offset)];
        let last_line = before.rsplit('\n').next().unwrap_or_default();
        let from_one = |count: usize| u32::try_from(count + 1).unwrap_or(u32::MAX);
        Self {
            message: message.into(),
            line: from_one(memchr::memchr_iter(b'\n', before.as_bytes()).count()),
            column: from_one(last_line.chars().count()),
        }
    }

    /// Takes a parser's message, which may end in ` at LINE:COLUMN`.
    pub(crate) fn from_parser(message: &str, line: u32, column: u32) -> Self {
        Self { message: message.replace(&format!(" at {line}:{column}"), ""), line, column }
    }
}

impl From<roxmltree::Error> for XmlError {
    fn from(error: roxmltree::Error) -> Self {
        Self::from_parser(&error.to_string(), error.pos().row, error.pos().col)
    }
}

/// A tokenizer's error, placed at its cause rather than at the start of the token.
pub(crate) fn from_tokenizer(error: xmlparser::Error) -> XmlError {
    use xmlparser::{Error, StreamError};
    let (what, cause) = match error {
        Error::InvalidComment(cause, _) => ("comment", cause),
        Error::InvalidPI(cause, _) => ("processing instruction", cause),
        Error::InvalidElement(cause, _) => ("tag", cause),
        Error::InvalidAttribute(cause, _) => ("attribute", cause),
        Error::InvalidCdata(cause, _) => ("CDATA section", cause),
        Error::InvalidCharData(cause, _) => ("text", cause),
        _ => return XmlError::from_parser("unexpected markup", error.pos().row, error.pos().col),
    };
    let place = match cause {
        StreamError::NonXmlChar(_, place)
        | StreamError::InvalidChar(_, _, place)
        | StreamError::InvalidCharMultiple(_, _, place)
        | StreamError::InvalidQuote(_, place)
        | StreamError::InvalidSpace(_, place)
        | StreamError::InvalidString(_, place) => place,
        _ => error.pos(),
    };
    XmlError::from_parser(&format!("invalid {what}: {cause}"), place.row, place.col)
}
