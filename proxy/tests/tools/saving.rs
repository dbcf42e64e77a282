//! Saves, and the privileges on whole documents.

use crate::harness::Setup;
use crate::support::{READ_ALL, deployment, policy, run};

const RULES: [&str; 4] =
    [READ_ALL, "deny read //s", "accept update //n/text()", "accept create,drop /r"];

fn setup() -> Setup {
    deployment(&RULES, "<r><n>1</n><s>kept</s></r>")
}

#[test]
fn a_save_is_rehearsed() {
    let setup = setup().file("good.xml", "<r><n>2</n></r>").file("bad.xml", "<r/>");
    let save = |file| run(&setup, "save --policy policy.toml --as ann data/d.xml", &[file]);
    save("good.xml").says(0, &["<r><n>2</n><s>kept</s></r>", "1 change"]);
    save("bad.xml").says(2, &["`delete` is missing on /r/n"]);
    assert!(setup.read("data/d.xml").contains("<n>1</n>"));
}

#[test]
fn a_test_can_save() {
    for (test, code, words) in [
        ("save = '<r><n>2</n></r>'\nquery = 'string(/r)'\nanswer = '2'", 0, "0 failed"),
        ("save = '<r/>'\nrefused = '`delete`'", 0, "0 failed"),
        ("save = '<r/>'", 1, "the save is refused"),
        ("save = '<r><n>2</n></r>'\nrefused = '`update`'", 1, "the save is accepted"),
        ("nodes = '/*'\ncan = ['create', 'drop']", 0, "0 failed"),
        ("nodes = '//n'\ncannot = 'drop'", 1, "root elements alone"),
    ] {
        let file =
            format!("policy = 'policy.toml'\ndocuments = 'data'\n[[test]]\nas = 'ann'\n{test}");
        run(&setup().file("tests.toml", file), "test tests.toml", &[]).says(code, &[words]);
    }
}

#[test]
fn the_other_commands_know_create_and_drop() {
    let misplaced = policy(&[READ_ALL, "deny read //s", "accept drop //n"]);
    let setup = setup().file("misplaced.toml", misplaced);
    run(&setup, "explain --policy policy.toml --as ann data/d.xml /r", &[])
        .says(0, &["create granted", "drop granted"]);
    run(&setup, "diff --policy misplaced.toml --against policy.toml data", &[])
        .says(1, &["create", "drop"]);
    run(&setup, "check --policy misplaced.toml data", &[]).says(1, &["covers no root element"]);
}
