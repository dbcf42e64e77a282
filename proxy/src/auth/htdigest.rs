//! The password file for BaseX's clients.
//!
//! A user's line is Apache's, `name:BaseX:DIGEST`. BaseX 13 logs in with another hash, which stands
//! in a second line, `name:BaseX/DIGEST:HASH`. That counts only beside the digest that it names, so
//! no old password survives a tool that changes or removes the first line alone.

use std::collections::HashMap;
use std::path::Path;

use md5::{Digest, Md5};
use miette::{bail, ensure};

use super::fingerprint::fingerprint;
use super::{htpasswd, is_usable_name};
use crate::config::read_text;

pub const REALM: &str = "BaseX";
const MD5_DIGITS: usize = 32;
const SHA256_DIGITS: usize = 64;

/// In lower-case hexadecimal. Either is enough to log in.
pub struct Hashes {
    pub digest: String,
    pub salted: Option<String>,
}

pub fn load(path: &Path) -> miette::Result<HashMap<String, Hashes>> {
    let text = read_text(path)?;
    let (mut users, mut salted) = (HashMap::new(), HashMap::new());
    for (index, line) in text.lines().enumerate() {
        if htpasswd::entry(line).is_none() {
            continue;
        }
        // A mistyped line may be a password, so no message quotes one.
        let place = || format!("{}:{}", path.display(), index + 1);
        match entry(line) {
            Some((name, None, digest)) => {
                let hashes = Hashes { digest: digest.to_ascii_lowercase(), salted: None };
                let is_new = users.insert(name.to_owned(), hashes).is_none();
                ensure!(is_new, "{}: `{name}` is listed twice", place());
            }
            Some((name, Some(digest), hash)) => drop(salted.insert((name, digest), hash)),
            None => bail!(
                help = "write it with `xveil passwd --digest`, or `htdigest FILE BaseX NAME`",
                "{}: expected `name:BaseX:` and an MD5 digest",
                place()
            ),
        }
    }
    for (name, hashes) in &mut users {
        let hash = salted.get(&(name.as_str(), hashes.digest.as_str()));
        hashes.salted = hash.map(|hash| hash.to_ascii_lowercase());
    }
    Ok(users)
}

pub fn is_entry(line: &str) -> bool {
    entry(line).is_some()
}

/// The name, the digest that a second line belongs to, and the line's own hash.
fn entry(line: &str) -> Option<(&str, Option<&str>, &str)> {
    let (name, rest) = line.trim().split_once(':').filter(|(name, _)| is_usable_name(name))?;
    let (after_realm, hash) = rest.strip_prefix(REALM)?.split_once(':')?;
    let (digest, digits) = match after_realm {
        "" => (None, MD5_DIGITS),
        _ => (Some(after_realm.strip_prefix('/')?), SHA256_DIGITS),
    };
    let is_hash = hash.len() == digits && hash.bytes().all(|byte| byte.is_ascii_hexdigit());
    is_hash.then_some((name, digest, hash))
}

/// Both lines of a user.
pub fn lines(name: &str, password: &str) -> String {
    let digest = md5(&format!("{name}:{REALM}:{password}"));
    let salted = sha256(&(salt(name) + password));
    format!("{name}:{REALM}:{digest}\n{name}:{REALM}/{digest}:{salted}")
}

/// Anyone may ask for a name's salt, so it must not tell whether the name is known. A random one
/// would protect nothing: the digest beside it is salted by the name alone.
pub fn salt(name: &str) -> String {
    md5(&format!("xveil:{name}"))
}

pub fn md5(text: &str) -> String {
    format!("{:x}", Md5::digest(text))
}

pub fn sha256(text: &str) -> String {
    fingerprint(text.as_bytes()).iter().map(|byte| format!("{byte:02x}")).collect()
}
