//! Saves, and the privileges on whole documents.

use crate::harness::Setup;
use crate::support::{PATIENTS, READ_ALL, deployment, policy, run};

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
        ("document = 'n.xml'\nsave = '<r><s>new</s></r>'\nnever_sees = 'new'", 0, "0 failed"),
        ("document = 'n.xml'\nsave = '<q/>'\nrefused = '`create`'\nexists = false", 0, "0 failed"),
        ("update = 'xmldb:remove(\"/db\", \"d.xml\")'\nexists = false", 0, "0 failed"),
        (
            "update = '<x:update select=\"//n[. eq string(1)]\">2</x:update>'\ncount = 1",
            0,
            "0 failed",
        ),
        ("nodes = '/*'\ncan = ['create', 'drop']", 0, "0 failed"),
        ("nodes = '//n'\ncannot = 'drop'", 1, "root elements alone"),
    ] {
        let file =
            format!("policy = 'policy.toml'\ndocuments = 'data'\n[[test]]\nas = 'ann'\n{test}");
        run(&setup().file("tests.toml", file), "test tests.toml", &[]).says(code, &[words]);
    }
}

#[test]
fn explain_gives_the_rules_for_each_change() {
    let setup =
        setup().file("good.xml", "<r>\n<n>2</n></r>").file("bad.xml", "<r><n>2</n><m/></r>");
    let words = "explain --policy policy.toml --as ann data/d.xml";
    let explain = |more: &[&str]| run(&setup, words, more);
    let allowed = "update /r/n/text() to \"2\": allowed read granted by rule 1";
    explain(&["--save", "good.xml"])
        .says(0, &[allowed, "update granted by rule 3", "accepted, with 1 change."]);
    explain(&["--save", "bad.xml"]).says(
        1,
        &["insert \"<m>\" into /r: refused insert denied no rule", allowed, "refused with 403"],
    );
    let json = explain(&["--save", "bad.xml", "--json"]).json();
    assert_eq!(json["changes"][1]["privileges"][1]["rule"]["number"], 3);
    explain(&["--save", "policy.toml"]).says(2, &["not XML", "line 1"]);
    explain(&["/r"]).says(0, &["create granted", "drop granted"]);
}

#[test]
fn explain_prints_what_the_manual_shows() {
    let (setup, asker) = (Setup::hospital(), "--policy policy.toml --as beaufort");
    let view = run(&setup, &format!("view {asker}"), &[PATIENTS]).out;
    setup.write("edited.xml", view.replace("franck", "frank").replace("pneumology", "cardiology"));
    let printed = run(&setup, &format!("explain {asker} --save edited.xml"), &[PATIENTS]).out;
    let shown = format!("--save edited.xml\n{printed}```");
    assert!(include_str!("../../../docs/tools.md").contains(&shown), "{printed}");
}

#[test]
fn explain_says_why_a_save_is_ambiguous() {
    for (source, words) in [
        ("<r><n><s/></n><n/></r>", "it holds /r/n[1]/s, which rule 2"),
        ("<r><n/><n/></r>", "nothing is hidden in it here"),
    ] {
        let setup = deployment(&RULES, source).file("one.xml", "<r><n/></r>");
        run(&setup, "explain --policy policy.toml --as ann data/d.xml --save one.xml", &[])
            .says(1, &["refused with 409", "a sibling is equal to it", words]);
    }
}

#[test]
fn diff_compares_the_privileges_on_documents_and_a_save() {
    let setup = setup()
        .file("old.toml", policy(&[READ_ALL, "deny read //s", "accept drop //n"]))
        .file("edited.xml", "<r><n>2</n></r>");
    let diff = |old, more: &[&str]| {
        run(&setup, &format!("diff --policy {old} --against policy.toml data"), more)
    };
    let ran = diff("old.toml", &[]);
    ran.says(1, &["+ /r 1 node: gains create, drop"]);
    assert!(!ran.out.contains("loses"), "only a root element has `drop`: {}", ran.out);
    let save = ["--as", "ann", "--save", "edited.xml"];
    diff("old.toml", &save)
        .says(1, &["old policy update /r/n/text() to \"2\": refused", "accepted, with 1 change"]);
    diff("policy.toml", &save).says(0, &["Both policies accept the save"]);
    diff("policy.toml", &save[2..]).says(2, &["--as"]);
}

#[test]
fn check_finds_mistakes_with_create_and_drop() {
    let no_root = "covers no root element, so it never decides `drop`";
    for (rule, documents, code, words) in [
        ("accept drop /r/n", &[][..], 1, no_root),
        ("accept drop //n", &[], 0, "No findings"),
        ("accept drop //n", &["data"], 1, no_root),
        ("deny delete,drop //s", &["data"], 1, no_root),
        ("accept drop /r", &["data"], 1, "can drop a document that they cannot read whole"),
        ("accept create /r[not(@by != $team)]", &["data"], 0, "No findings"),
    ] {
        let setup = deployment(&[READ_ALL, "deny read //s", rule], "<r><n/><s/></r>");
        run(&setup, "check --policy policy.toml", documents).says(code, &[words]);
    }
}

#[test]
fn check_tries_a_save() {
    // No single operation uncovers it.
    let rules = [READ_ALL, "deny read /r[@a or @b]/s", "accept delete //@*"];
    let setup = deployment(&rules, "<r a='1' b='2'><s>secret</s></r>");
    for (edited, code, words) in [
        ("<r b='2' a='1'/>", 0, "accepted, with 0 changes"),
        ("<r a='1'/>", 1, "ann can uncover 2 hidden nodes with a write"),
        ("<r/>", 1, "ann uncovers 2 hidden nodes with this save"),
        ("<q a='1' b='2'/>", 1, "refused with 403"),
    ] {
        setup.write("edited.xml", edited);
        run(&setup, "check --policy policy.toml --as ann data --save edited.xml", &[])
            .says(code, &[words]);
    }
}
