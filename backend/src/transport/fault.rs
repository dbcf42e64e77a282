//! How an exchange fails. A database's error message may quote data, so only its code is kept.

use std::error::Error;
use std::fmt;

use crate::BackendError;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    /// The query was not run: no connection, or a refused login.
    NotRun(String),
    /// The connection failed, or the reply makes no sense.
    Broken(String),
    /// The query raised an error, with this code.
    Raised(Option<String>),
    /// The deadline passed, or the database's own time limit.
    Timeout,
    /// Nobody waits for the reply any more.
    Abandoned,
}

const BASEX_PERMISSION: &str = "basex:permission";
const BASEX_OVERFLOW: &str = "basex:overflow";

impl Fault {
    /// `message` is `[CODE] words`, perhaps after a line that gives the position.
    pub fn from_basex(message: &[u8]) -> Self {
        let message = String::from_utf8_lossy(message);
        let mut lines = message.lines();
        let first = lines.next().unwrap_or_default();
        let line = if first.ends_with(':') { lines.next().unwrap_or_default() } else { first };
        if let Some((code, _)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            let is_module_code = code.split_once(':').is_some_and(|(module, name)| {
                let is_word = name.len() <= 20 && name.bytes().all(|b| b.is_ascii_lowercase());
                matches!(module, "basex" | "db") && is_word
            });
            return Self::Raised((is_standard_code(code) || is_module_code).then(|| code.into()));
        }
        match line {
            "Interrupted." | "Timeout exceeded." => Self::Timeout,
            _ if line.starts_with("Stack Overflow") => Self::Raised(Some(BASEX_OVERFLOW.into())),
            _ => Self::Raised(None),
        }
    }

    /// `page` holds `<message>err:CODE words</message>`.
    pub fn from_exist(page: &[u8]) -> Self {
        let page = String::from_utf8_lossy(page);
        let message = page.split_once("<message>").map_or("", |(_, rest)| rest);
        if message.starts_with("exerr:ERROR The query exceeded the predefined timeout") {
            return Self::Timeout;
        }
        let message = message.strip_prefix("exerr:ERROR ").unwrap_or(message);
        let code = message.strip_prefix("err:").and_then(|rest| rest.get(..8));
        Self::Raised(code.filter(|code| is_standard_code(code)).map(String::from))
    }

    pub fn lacks_permission(&self) -> bool {
        matches!(self, Self::Raised(Some(code)) if code == BASEX_PERMISSION)
    }

    /// Whether BaseX raises this before it applies any update.
    pub fn precedes_updates(&self) -> bool {
        let is_early = |code: &str| code.starts_with('X') || code.starts_with("FO");
        self.lacks_permission() || matches!(self, Self::Raised(Some(code)) if is_early(code))
    }
}

fn is_standard_code(code: &str) -> bool {
    code.split_at_checked(4).is_some_and(|(letters, digits)| {
        ["XP", "XQ", "XU", "FO", "SE"].iter().any(|family| letters.starts_with(family))
            && letters.bytes().all(|b| b.is_ascii_uppercase())
            && digits.len() == 4
            && digits.bytes().all(|b| b.is_ascii_digit())
    })
}

/// An error of the network or of TLS, with its causes.
pub(crate) fn causes(error: &(dyn Error + 'static)) -> String {
    let chain = std::iter::successors(Some(error), |&error| error.source());
    chain.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotRun(detail) | Self::Broken(detail) => f.write_str(detail),
            Self::Raised(Some(code)) => write!(f, "the database raised {code}"),
            Self::Raised(None) => f.write_str("the database raised an error; see its own log"),
            Self::Timeout => f.write_str("the time limit passed"),
            Self::Abandoned => f.write_str("the request was abandoned"),
        }
    }
}

impl From<Fault> for BackendError {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Timeout => Self::Timeout,
            other => Self::failed(other.to_string()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn raised(code: &str) -> Fault {
        Fault::Raised(Some(code.into()))
    }

    #[test]
    fn only_the_code_of_a_basex_error_is_kept() {
        for (message, fault) in [
            ("Stopped at ., 1/18:\n[FORG0001] Cannot convert: secret.", raised("FORG0001")),
            ("[db:open] Database 'secret' was not found.", raised("db:open")),
            ("Stopped at ., 1/1:\n[Q{secret}secret] secret", Fault::Raised(None)),
            ("[MRNO1234] secret", Fault::Raised(None)),
            ("Improper use?\nsecret\n[FORG0001] x", Fault::Raised(None)),
            ("Interrupted.", Fault::Timeout),
        ] {
            assert_eq!(Fault::from_basex(message.as_bytes()), fault, "{message}");
        }
    }

    #[test]
    fn only_the_code_of_an_exist_error_is_kept() {
        for (page, fault) in [
            ("<exception><message>err:FORG0001 'secret'</message>", raised("FORG0001")),
            ("<exception><message>err:secret12 x</message>", Fault::Raised(None)),
            ("<html>secret</html>", Fault::Raised(None)),
        ] {
            assert_eq!(Fault::from_exist(page.as_bytes()), fault, "{page}");
        }
    }
}
