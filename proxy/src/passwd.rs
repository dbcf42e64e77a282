//! `xveil passwd`: edits a password file.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use argon2::Argon2;
use argon2::password_hash::PasswordHasher;
use miette::{IntoDiagnostic, WrapErr, bail, ensure, miette};

use crate::auth::{htdigest, htpasswd, is_usable_name};
use crate::config::read_text;

#[derive(clap::Args)]
pub struct Passwd {
    /// The password file; it is created if it is missing
    file: PathBuf,
    /// The user's name. The password is asked for, or read from standard input
    user: String,
    /// Hash with bcrypt, which Apache and nginx read too, instead of argon2id
    #[arg(long, value_name = "COST", num_args = 0..=1, require_equals = true)]
    #[arg(default_missing_value = "12", value_parser = clap::value_parser!(u32).range(4..=31))]
    bcrypt: Option<u32>,
    /// Write the file for BaseX's client protocol, which Apache's htdigest reads too
    #[arg(long, conflicts_with = "bcrypt")]
    digest: bool,
    /// Remove the user
    #[arg(long, conflicts_with = "bcrypt")]
    delete: bool,
}

impl Passwd {
    pub fn run(self) -> miette::Result<ExitCode> {
        let user = self.user.as_str();
        ensure!(
            is_usable_name(user) && htpasswd::entry(user) == Some((user, "")),
            "a name has no colon or control character, no space at an end and no `#` at its start"
        );
        let new = if self.delete { None } else { Some(self.lines(&read_password()?)?) };
        let path = self.file.canonicalize().or_else(|_| std::path::absolute(&self.file));
        let path = path.into_diagnostic()?;
        let cannot_write = || format!("cannot write {}", self.file.display());
        let folder = path.parent().ok_or_else(|| miette!(cannot_write()))?;
        let _lock = lock(&path, !self.delete).into_diagnostic().wrap_err_with(cannot_write)?;

        let old = read_text(&path)?;
        if let Some(index) =
            old.lines().position(|line| matches!(htpasswd::entry(line), Some((_, ""))))
        {
            bail!("{}:{}: expected `name:hash`", self.file.display(), index + 1);
        }
        let is_of_other_kind =
            |line: &str| htpasswd::entry(line).is_some() && htdigest::is_entry(line) != self.digest;
        if let Some(index) = old.lines().position(is_of_other_kind).filter(|_| !self.delete) {
            bail!(
                help = "keep two files: one with `--digest` for BaseX's protocol, one without",
                "{}:{}: this file holds another kind of password",
                self.file.display(),
                index + 1
            );
        }
        let is_theirs = |line: &&str| htpasswd::entry(line).is_some_and(|(name, _)| name == user);
        let mut lines: Vec<&str> = old.lines().collect();
        let place = lines.iter().position(is_theirs);
        ensure!(place.is_some() || !self.delete, "`{user}` is not in {}", self.file.display());
        lines.retain(|line| !is_theirs(line));
        if let Some(new) = &new {
            lines.insert(place.unwrap_or(lines.len()), new);
        }
        let text: String = lines.iter().flat_map(|line| [line, "\n"]).collect();
        replace(&path, folder, &text).into_diagnostic().wrap_err_with(cannot_write)?;

        let done = match place {
            _ if self.delete => "removed",
            Some(_) => "changed the password of",
            None => "added",
        };
        let _ = writeln!(io::stderr(), "{done} {user}; a running proxy applies this on SIGHUP");
        Ok(ExitCode::SUCCESS)
    }

    fn lines(&self, password: &str) -> miette::Result<String> {
        match self.digest {
            true => Ok(htdigest::lines(&self.user, password)),
            false => Ok(format!("{}:{}", self.user, self.hash(password)?)),
        }
    }

    fn hash(&self, password: &str) -> miette::Result<String> {
        if let Some(cost) = self.bcrypt {
            let hash = bcrypt::non_truncating_hash(password, cost);
            return hash.into_diagnostic().wrap_err("bcrypt cannot hash this password");
        }
        let hash = Argon2::default().hash_password(password.as_bytes());
        Ok(hash.into_diagnostic()?.to_string())
    }
}

fn read_password() -> miette::Result<String> {
    let password = if io::stdin().is_terminal() {
        let ask = |prompt| rpassword::prompt_password(prompt).into_diagnostic();
        let password = ask("Password: ")?;
        ensure!(password == ask("Again: ")?, "the passwords differ");
        password
    } else {
        let mut bytes = Vec::new();
        io::stdin().read_to_end(&mut bytes).into_diagnostic()?;
        let text = xveil_xml::decode_text(&bytes).into_diagnostic()?;
        text.trim_end_matches(['\r', '\n']).to_owned()
    };
    ensure!(!password.is_empty(), "the password is empty");
    ensure!(
        !password.contains(char::is_control),
        "a password is one line, with no control character"
    );
    Ok(password)
}

/// Keeps two runs at once from losing a line. A new file is private.
fn lock(path: &Path, may_create: bool) -> io::Result<File> {
    loop {
        let file = File::options().append(true).create(may_create).mode(0o600).open(path)?;
        file.lock()?;
        // The run before this one may have replaced the file.
        if file.metadata()?.ino() == path.metadata()?.ino() {
            return Ok(file);
        }
    }
}

/// All at once, with the old file's owner and mode.
fn replace(path: &Path, folder: &Path, text: &str) -> io::Result<()> {
    let (mut file, old) = (tempfile::NamedTempFile::new_in(folder)?, path.metadata()?);
    file.write_all(text.as_bytes())?;
    std::os::unix::fs::fchown(file.as_file(), Some(old.uid()), Some(old.gid()))?;
    file.as_file().set_permissions(old.permissions())?;
    file.as_file().sync_all()?;
    file.persist(path)?;
    Ok(())
}
