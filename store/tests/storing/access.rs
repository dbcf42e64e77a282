//! Nobody gains access to a file by its update. The superuser may do anything, so when it runs
//! these tests they act as other users; without it, those that need another user skip.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use xveil_store::StoreError;
use xveil_tests::read_text;

use crate::{DOCUMENT, change, folder, names_in, open, path};

const WRITER_FOLDER: &str = "STORE_TEST_OTHER_USERS_FOLDER";
const RENAME: &str = "<x:rename select='/*'>new</x:rename>";
const ACL: &str = "system.posix_acl_access";
const WRITER: u32 = 1600;
const READER: u32 = 1700;
const GROUP: u32 = 1800;

fn set_mode(place: &Path, mode: u32) {
    fs::set_permissions(place, Permissions::from_mode(mode)).unwrap();
}

/// As Linux stores `u::rw,u:USER:RIGHTS,g::-,m::RIGHTS,o::-`.
fn acl(user: u32, rights: u16) -> Vec<u8> {
    let none = u32::MAX;
    let entries =
        [(1_u16, 6, none), (2, rights, user), (4, 0, none), (16, rights, none), (32, 0, none)];
    let bytes = entries.map(|(tag, rights, id)| {
        [&tag.to_le_bytes()[..], &rights.to_le_bytes(), &id.to_le_bytes()].concat()
    });
    [vec![2, 0, 0, 0], bytes.concat()].concat()
}

fn is_superuser(own_folder: &Path) -> bool {
    let found = own_folder.metadata().unwrap().uid() == 0;
    if !found {
        eprintln!("skipped in part: only the superuser can act as other users");
    }
    found
}

fn can_read(file: &Path, user: u32, group: u32) -> bool {
    Command::new("cat").arg(file).uid(user).gid(group).output().unwrap().status.success()
}

#[test]
fn a_file_keeps_its_acl_and_gains_none() {
    let folder = folder(&[("a.xml", "<r/>"), ("b.xml", "<r/>")]);
    let (root, with, without) =
        (folder.path(), folder.path().join("a.xml"), folder.path().join("b.xml"));
    set_mode(root, 0o755);
    set_mode(&without, 0o640);
    xattr::set(&with, ACL, &acl(READER, 4)).unwrap();
    xattr::set(root, "system.posix_acl_default", &acl(READER, 6)).unwrap();
    assert_eq!(change(&open(root), "", RENAME), Ok(2));
    assert_eq!(xattr::get(&with, ACL).unwrap(), Some(acl(READER, 4)));
    assert_eq!(xattr::get(&without, ACL).unwrap(), None);
    if is_superuser(root) {
        let group = with.metadata().unwrap().gid();
        assert!(can_read(&with, READER, GROUP) && !can_read(&with, WRITER, group));
        assert!(!can_read(&without, READER, GROUP) && can_read(&without, WRITER, group));
    }
}

#[test]
fn another_user_replaces_only_what_it_may_write_and_opens_nothing_up() {
    if let Some(root) = std::env::var_os(WRITER_FOLDER) {
        let store = open(root.as_ref());
        let refusal = |at| change(&store, at, RENAME).unwrap_err().to_string();
        assert!(refusal("db").contains("db/read-only.xml: Permission denied"));
        assert!(refusal("acl.xml").contains("its ACL would mean something else"));
        let at = path("db/read-only.xml");
        let deleted = store.transact(&[&at], |transaction| transaction.delete(&at));
        assert!(matches!(deleted, Err(StoreError::NotSaved(_))));
        return assert_eq!(change(&store, DOCUMENT, RENAME), Ok(1));
    }
    let names = [DOCUMENT, "acl.xml", "db/open.xml", "db/read-only.xml"];
    let folder = folder(&names.map(|name| (name, "<r/>")));
    let at = |name| folder.path().join(name);
    if !is_superuser(folder.path()) {
        return;
    }
    for (name, mode) in
        [("", 0o777), ("db", 0o777), (names[0], 0o606), (names[2], 0o666), (names[3], 0o644)]
    {
        set_mode(&at(name), mode);
    }
    chown(at(DOCUMENT), None, Some(GROUP)).unwrap();
    xattr::set(at("acl.xml"), ACL, &acl(WRITER, 6)).unwrap();
    // This way to the program does not lead through folders that the user may not enter.
    let mut writer = Command::new("/proc/self/exe");
    writer.args([
        "--exact",
        "access::another_user_replaces_only_what_it_may_write_and_opens_nothing_up",
    ]);
    let output = writer.env(WRITER_FOLDER, folder.path()).uid(WRITER).gid(WRITER).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));
    assert_eq!(names.map(|name| read_text(&at(name))), ["<new/>", "<r/>", "<r/>", "<r/>"]);
    assert_eq!(names_in(&at("db")), ["open.xml", "read-only.xml"]);
    // The old mode shut out just this group.
    assert!(!can_read(&at(DOCUMENT), READER, GROUP));
}
