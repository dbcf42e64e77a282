//! Gives a new file the access rights of the one that it replaces, or fewer; never more.

use std::ffi::OsString;
use std::fs::{File, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};

use xattr::FileExt;

const ACL: &str = "system.posix_acl_access";

/// The extended attributes that decide who has access.
fn governs_access(name: &OsString) -> bool {
    let name = name.to_string_lossy();
    name.starts_with("system.") || ["security.selinux", "security.SMACK64"].contains(&&*name)
}

fn attribute_names(file: &File) -> io::Result<Vec<OsString>> {
    match file.list_xattr() {
        Err(error) if error.kind() == ErrorKind::Unsupported => Ok(Vec::new()),
        names => Ok(names?.collect()),
    }
}

pub(super) fn copy(old: &File, new: &File) -> io::Result<()> {
    let (found, names) = (old.metadata()?, attribute_names(old)?);
    let has_acl = names.iter().any(|name| name == ACL);
    // Only the superuser may give a file away, and others only to a group of their own.
    if fchown(new, Some(found.uid()), Some(found.gid())).is_err() {
        let _ = fchown(new, None, Some(found.gid()));
    }
    let (now, mut mode) = (new.metadata()?, found.mode() & 0o7777);
    // Whoever was the owner, or in the group, is now judged by the bits after theirs.
    if now.uid() != found.uid() {
        mode &= (mode >> 6 & 0o7) * 0o111;
    }
    if now.gid() != found.gid() {
        mode &= 0o700 | ((mode >> 3 & mode & 0o7) * 0o11);
    }
    if has_acl && (now.gid() != found.gid() || mode & 0o777 != found.mode() & 0o777) {
        return Err(io::Error::other(
            "its ACL would mean something else under another owner or group",
        ));
    }
    // A folder's default ACL gives one to each new file.
    if !has_acl && attribute_names(new)?.iter().any(|name| name == ACL) {
        new.remove_xattr(ACL)?;
    }
    for name in &names {
        let copy = || match old.get_xattr(name)? {
            Some(value) if new.get_xattr(name)?.as_ref() != Some(&value) => {
                new.set_xattr(name, &value)
            }
            _ => Ok(()),
        };
        if governs_access(name) {
            copy()?;
        } else if name.to_string_lossy().starts_with("user.") {
            let _ = copy();
        }
    }
    new.set_permissions(Permissions::from_mode(mode))
}
