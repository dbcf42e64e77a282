use std::fs::Permissions;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;

use crate::harness::{Setup, xveil};
use crate::{BASIC, as_saved, diagnosis};

/// The exit code.
fn passwd(setup: &Setup, arguments: &[&str], input: impl AsRef<[u8]>) -> i32 {
    let mut command = xveil();
    command.arg("passwd").args(arguments).current_dir(setup.path(""));
    let mut child = command.stdin(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let _ = child.stdin.take().unwrap().write_all(input.as_ref());
    child.wait().unwrap().code().unwrap()
}

fn mode(setup: &Setup, name: &str) -> u32 {
    setup.path(name).metadata().unwrap().permissions().mode() & 0o777
}

#[test]
fn it_adds_changes_and_removes_users_of_a_running_proxy() {
    let setup = Setup::hospital().auth(&BASIC.replace("users.htpasswd", "new"));
    assert_eq!(passwd(&setup, &["new", "laporte"], "first é \n"), 0);
    assert!(setup.read("new").starts_with("laporte:$argon2id$"));
    assert_eq!(mode(&setup, "new"), 0o600);
    let proxy = setup.start();
    let status = |password| proxy.send(diagnosis().basic("laporte", password)).status;
    assert_eq!([status("first é "), status("first é")], [200, 401]);

    assert_eq!(
        passwd(&proxy.setup, &["--bcrypt=4", "new", "laporte"], &as_saved("second\n")[1]),
        0
    );
    assert!(proxy.setup.read("new").starts_with("laporte:$2b$04$"));
    proxy.reload();
    assert_eq!([status("first é "), status("second")], [401, 200]);

    assert_eq!(passwd(&proxy.setup, &["--delete", "new", "laporte"], ""), 0);
    proxy.reload();
    assert_eq!(status("second"), 401);
}

#[test]
fn it_keeps_the_other_lines_the_mode_and_a_link() {
    let setup = Setup::hospital();
    let before = format!("# Équipe\n{}", setup.read("users.htpasswd"));
    setup.write("users.htpasswd", &as_saved(before.trim_end())[1]);
    std::fs::set_permissions(setup.path("users.htpasswd"), Permissions::from_mode(0o640)).unwrap();
    std::os::unix::fs::symlink("users.htpasswd", setup.path("link")).unwrap();
    assert_eq!(passwd(&setup, &["link", "eve"], "secret"), 0);
    assert!(setup.read("users.htpasswd").starts_with(&format!("{before}eve:")));
    assert_eq!(mode(&setup, "users.htpasswd"), 0o640);
}

#[test]
fn runs_at_once_lose_no_user() {
    let setup = &Setup::hospital();
    std::thread::scope(|scope| {
        for name in ["a", "b", "c", "d"] {
            scope.spawn(move || assert_eq!(passwd(setup, &["new", name], "secret"), 0));
        }
    });
    assert_eq!(setup.read("new").lines().count(), 4);
}

#[test]
fn bad_input_changes_nothing() {
    let setup = Setup::hospital();
    let before = setup.read("users.htpasswd");
    let too_long = "x".repeat(80);
    for (arguments, input) in [
        (&["a:b"][..], "secret"),
        (&["a\nb"], "secret"),
        (&["#a"], "secret"),
        (&[" a"], "secret"),
        (&[""], "secret"),
        (&["eve"], "\n"),
        (&["eve"], "two\nlines"),
        (&["eve", "--bcrypt"], &too_long),
        (&["eve", "--delete"], ""),
    ] {
        assert_eq!(
            passwd(&setup, &[&["users.htpasswd"], arguments].concat(), input),
            2,
            "{arguments:?}"
        );
    }
    assert_eq!(setup.read("users.htpasswd"), before);

    let policy = setup.read("policy.toml");
    assert_eq!(passwd(&setup, &["policy.toml", "eve"], "secret"), 2);
    assert_eq!(setup.read("policy.toml"), policy);
}
