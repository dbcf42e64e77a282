//! Compares what a script in `tests/clients/compare` prints on a real server and on the proxy.

use std::process::Command;

use xveil_tests::repository;

/// Each step's label and result.
pub type Transcript = Vec<(String, String)>;

/// Runs the command in `tests/clients`.
pub fn of(command: &mut Command) -> Transcript {
    let printed = output(command.current_dir(repository("tests/clients")).env("no_proxy", "*"));
    let step = |line: &str| {
        let (label, result) = line.split_once(": ").unwrap_or_else(|| panic!("no step: {line}"));
        (label.to_owned(), result.to_owned())
    };
    printed.lines().map(step).collect()
}

/// Of a server in `tests/servers`, for the client that comes with it.
pub fn classpath(server: &str) -> String {
    output(Command::new(repository("tests/servers/run")).args(["classpath", server])).trim().into()
}

fn output(command: &mut Command) -> String {
    let output = command.output().expect("tests/clients/install has been run");
    let [printed, errors] = [&output.stdout, &output.stderr].map(|it| String::from_utf8_lossy(it));
    assert!(output.status.success(), "{command:?}\n{printed}\n{errors}");
    printed.into_owned()
}

/// They must differ in just the steps that `differences.tsv` lists for the client, and as it says.
#[track_caller]
pub fn assert_alike(client: &str, real: &Transcript, ours: &Transcript) {
    let table =
        std::fs::read_to_string(repository("tests/clients/compare/differences.tsv")).unwrap();
    let rows = table.lines().map(|line| Vec::from_iter(line.split('\t')));
    let listed = rows.filter(|row| row[0] == client).map(|row| (row[1], row[2]));

    assert!(real.len() > 5 && real.iter().map(|it| &it.0).eq(ours.iter().map(|it| &it.0)));
    let differing = Vec::from_iter(real.iter().zip(ours).filter(|(real, ours)| real != ours));
    let found = differing.iter().map(|(_, (label, result))| (label.as_str(), result.as_str()));
    let report = differing
        .iter()
        .map(|((label, real), (_, ours))| format!("{label}\n    real: {real}\n    ours: {ours}\n"));
    assert!(found.eq(listed), "{client} differs in:\n{}", String::from_iter(report));
}
