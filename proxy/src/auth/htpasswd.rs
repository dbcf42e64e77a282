//! Password files: a line of `name:hash` for each user.

use std::collections::BTreeMap;
use std::path::Path;

use argon2::password_hash::PasswordVerifier;
use argon2::password_hash::phc::PasswordHash;
use argon2::{Algorithm, Argon2, Params};
use miette::{bail, ensure};

use super::is_usable_name;
use crate::config::read_text;

const ARGON2: &str = "$argon2";
const BCRYPT_COSTS: std::ops::RangeInclusive<u32> = 4..=31;

/// Sorted by name.
pub struct Users(Vec<(Box<str>, Box<str>)>);

impl Users {
    pub fn load(path: &Path) -> miette::Result<Self> {
        let text = read_text(path)?;
        let mut users = BTreeMap::new();
        for (index, line) in text.lines().enumerate() {
            let Some((name, hash)) = entry(line) else { continue };
            // A mistyped line may be a password, so no message quotes one.
            let place = || format!("{}:{}", path.display(), index + 1);
            ensure!(is_usable_name(name) && !hash.is_empty(), "{}: expected `name:hash`", place());
            if !is_supported(hash) {
                bail!(
                    help = "set the password again with `xveil passwd` or `htpasswd -B`",
                    "{}: the hash is neither bcrypt nor argon2",
                    place()
                );
            }
            ensure!(users.insert(name, hash).is_none(), "{}: `{name}` is listed twice", place());
        }
        Ok(Self(users.into_iter().map(|(name, hash)| (name.into(), hash.into())).collect()))
    }

    pub fn hash_of(&self, name: &str) -> Option<&str> {
        let index = self.0.binary_search_by(|(other, _)| (**other).cmp(name)).ok()?;
        Some(&self.0[index].1)
    }

    /// Some user's hash, to spend as long on an unknown name as on a known one.
    pub fn decoy(&self, choice: u64) -> Option<&str> {
        Some(&self.0[(choice as usize).checked_rem(self.0.len())?].1)
    }
}

/// The name and hash of a line that is neither blank nor a comment. A third field is a comment.
pub fn entry(line: &str) -> Option<(&str, &str)> {
    let line = line.trim();
    let mut fields = line.split(':');
    let name = fields.next().filter(|_| !line.is_empty() && !line.starts_with('#'))?;
    Some((name, fields.next().unwrap_or_default()))
}

/// Slow by design.
pub fn verify(password: &str, hash: &str) -> bool {
    if hash.starts_with(ARGON2) {
        let check = |hash| Argon2::default().verify_password(password.as_bytes(), &hash).is_ok();
        PasswordHash::new(hash).is_ok_and(check)
    } else {
        bcrypt::verify(password, hash).unwrap_or(false)
    }
}

fn is_supported(hash: &str) -> bool {
    if hash.starts_with(ARGON2) {
        PasswordHash::new(hash).is_ok_and(|parsed| {
            parsed.hash.is_some()
                && Algorithm::new(parsed.algorithm.as_str()).is_ok()
                && Params::try_from(&parsed).is_ok()
        })
    } else {
        hash.parse::<bcrypt::HashParts>()
            .is_ok_and(|parts| BCRYPT_COSTS.contains(&parts.get_cost()))
    }
}
