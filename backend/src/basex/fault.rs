//! BaseX's error messages, of which only the code is kept.

use crate::transport::fault::{Fault, is_standard_code};

/// `message` is `[CODE] words`, perhaps after a line that gives the position.
pub(super) fn parse(message: &[u8]) -> Fault {
    let message = String::from_utf8_lossy(message);
    let mut lines = message.lines();
    let first = lines.next().unwrap_or_default();
    let line = if first.ends_with(':') { lines.next().unwrap_or_default() } else { first };
    if let Some((code, _)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        let is_module_code = code.split_once(':').is_some_and(|(module, name)| {
            let is_word = name.len() <= 20 && name.bytes().all(|b| b.is_ascii_lowercase());
            matches!(module, "basex" | "db") && is_word
        });
        return Fault::Raised((is_standard_code(code) || is_module_code).then(|| code.into()));
    }
    match line {
        "Interrupted." | "Timeout exceeded." => Fault::Timeout,
        _ if line.starts_with("Stack Overflow") => Fault::Raised(Some("basex:overflow".into())),
        _ => Fault::Raised(None),
    }
}

pub(super) fn lacks_permission(fault: &Fault) -> bool {
    matches!(fault, Fault::Raised(Some(code)) if code == "basex:permission")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_code_is_kept() {
        let raised = |code: &str| Fault::Raised(Some(code.into()));
        for (message, fault) in [
            ("Stopped at ., 1/18:\n[FORG0001] Cannot convert: secret.", raised("FORG0001")),
            ("[db:open] Database 'secret' was not found.", raised("db:open")),
            ("Stopped at ., 1/1:\n[Q{secret}secret] secret", Fault::Raised(None)),
            ("[MRNO1234] secret", Fault::Raised(None)),
            ("Improper use?\nsecret\n[FORG0001] x", Fault::Raised(None)),
            ("Interrupted.", Fault::Timeout),
        ] {
            assert_eq!(parse(message.as_bytes()), fault, "{message}");
        }
    }
}
