use std::process::Command;

use crate::harness::xveil;

fn run(arguments: &[&str]) -> (Option<i32>, String) {
    let output = xveil().args(arguments).output().unwrap();
    (output.status.code(), String::from_utf8(output.stdout).unwrap())
}

#[test]
fn it_tells_its_version() {
    assert_eq!(run(&["--version"]), (Some(0), format!("xveil {}\n", env!("CARGO_PKG_VERSION"))));
}

#[test]
fn bad_usage_and_a_missing_file_exit_with_2() {
    for arguments in [&[][..], &["oops"], &["serve", "--oops"], &["serve", "--config", "missing"]] {
        assert_eq!(run(arguments), (Some(2), String::new()), "{arguments:?}");
    }
}

#[test]
fn completions_are_offered_for_each_shell_and_work_in_bash() {
    for shell in ["zsh", "fish", "elvish", "powershell"] {
        assert!(run(&["completions", shell]).1.contains("passwd"), "{shell}");
    }
    let ask =
        "COMP_WORDS=(xveil serve --con); COMP_CWORD=2; _xveil xveil --con serve; echo $COMPREPLY";
    let script = run(&["completions", "bash"]).1 + ask;
    assert_eq!(Command::new("bash").args(["-c", &script]).output().unwrap().stdout, b"--config\n");
}

#[test]
#[ignore = "needs systemd-analyze"]
fn systemd_accepts_the_unit() {
    let folder = tempfile::tempdir().unwrap();
    let unit = include_str!("../../../packaging/xveil.service");
    let path = folder.path().join("xveil.service");
    std::fs::write(&path, unit.replace("/usr/local/bin/xveil", env!("CARGO_BIN_EXE_xveil")))
        .unwrap();
    let output = Command::new("systemd-analyze").arg("verify").arg(&path).output().unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && !said.contains("xveil.service"), "{said}");
}

#[test]
fn every_example_in_the_manual_has_only_known_keys() {
    let manual = include_str!("../../../docs/configuration.md");
    let examples = manual.split("```toml\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let examples = Vec::from_iter(examples);
    assert!(examples.len() >= 5);
    for example in examples {
        let auth = if example.contains("[auth.") { "" } else { crate::BASIC };
        let setup = crate::harness::Setup::hospital().auth(auth).config(example);
        if example.contains("policy = ") {
            setup.write("xveil.toml", example);
        }
        let output = setup.serve_command().arg("--check").output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        // It gets as far as the files that the example names.
        assert!(output.status.success() || said.contains("cannot read"), "{example}{said}");
    }
}
