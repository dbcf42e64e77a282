//! Writes that uncover hidden nodes. Each reported update is replayed through the proxy.

use crate::harness::Setup;
use crate::support::{READ_ALL, deployment, list, run, text};

const SECRET: &str = "s3cret";

fn proof(setup: &Setup) -> Option<(u64, String)> {
    let report = run(setup, "check --json --policy policy.toml --as ann data", &[]).json();
    let finding = list(&report["findings"]).iter().find(|f| f["kind"] == "uncovering-write")?;
    assert_eq!(finding["proof"]["answer"], SECRET, "{finding:#}");
    Some((finding["rule"]["number"].as_u64()?, text(&finding["proof"]["update"]).to_owned()))
}

/// The second rule is the one that can be got around.
#[track_caller]
fn assert_uncovers(rules: &[&str], xml: &str, operation: &str) {
    let setup = deployment(rules, xml);
    let (rule, update) = proof(&setup).unwrap_or_else(|| panic!("nothing found in {rules:?}"));
    assert!(
        rule == 2 && update.contains(&format!("<xupdate:{operation} ")),
        "rule {rule}: {update}"
    );
    assert_eq!(setup.read("data/d.xml"), xml);

    let proxy = setup.start();
    let sees_secret = || proxy.get("ann", "/rest/d.xml").text().contains(SECRET);
    assert!(!sees_secret());
    assert_eq!(proxy.post("ann", "/rest/d.xml", &update).status, 200);
    assert!(sees_secret(), "{update}");
}

#[test]
fn by_renaming_a_step_of_the_deny() {
    let xml = "<r><file><note>s3cret</note></file></r>";
    assert_uncovers(&[READ_ALL, "deny read //note/node()", "accept update //*"], xml, "rename");
    assert_uncovers(&[READ_ALL, "deny read /r/file/*", "accept update /r"], xml, "rename");
}

#[test]
fn by_changing_what_a_condition_reads() {
    let xml = "<r><file level='9'><tag>vip</tag><note>s3cret</note></file></r>";
    for (condition, write, operation) in [
        ("@level = 9", "update //@level", "update"),
        ("@level", "delete //@level", "remove"),
        ("not(@level < 5)", "update //@level", "update"),
        ("tag = 'vip'", "update //tag/text()", "update"),
        ("tag = 'vip'", "delete //tag/text()", "remove"),
        ("tag = 'vip'", "insert //tag", "append"),
        ("tag", "update //tag", "rename"),
        ("not(consent/@given = 'yes')", "insert //file", "append"),
    ] {
        let rules =
            [READ_ALL, &format!("deny read //file[{condition}]/note"), &format!("accept {write}")];
        assert_uncovers(&rules, xml, operation);
    }
}

#[test]
fn by_removing_a_marker_elsewhere() {
    let xml = "<r><locks><lock/><lock/></locks><end/><note>s3cret</note></r>";
    let locked = "deny read //note[/r/locks/lock]";
    assert_uncovers(&[READ_ALL, locked, "accept delete //lock"], xml, "remove");
    assert_uncovers(&[READ_ALL, locked, "accept delete //locks"], xml, "remove");
    let after_end = "deny read //end/following-sibling::*";
    assert_uncovers(&[READ_ALL, after_end, "accept delete //end"], xml, "remove");
}

#[test]
fn by_shifting_a_position() {
    let xml = "<r><note>open</note><note>s3cret</note></r>";
    assert_uncovers(&[READ_ALL, "deny read /r/note[last()]", "accept insert /r"], xml, "append");
    assert_uncovers(&[READ_ALL, "deny read /r/note[2]", "accept delete //note"], xml, "remove");
}

#[test]
fn by_planting_a_node_where_the_path_looks() {
    let xml = "<r><flags/><file><note>s3cret</note></file></r>";
    for condition in
        ["not(*)", "not(preceding-sibling::ok)", "not(ancestor::*/@k = 2)", "not(/r/flags/open)"]
    {
        let deny = format!("deny read //note[{condition}]/text()");
        assert_uncovers(&[READ_ALL, &deny, "accept insert //*"], xml, "append");
    }
    let after_mark = "accept read //mark/following-sibling::* subtree";
    assert_uncovers(&["accept read,update /r | //flags", after_mark], xml, "rename");
}

#[test]
fn by_meeting_the_condition_of_an_accept() {
    let xml = "<r><file owner='bo'><note>s3cret</note></file></r>";
    let list = "accept read,update /r | //file | //@owner";
    assert_uncovers(&[list, "accept read //file[@owner = $USER] subtree"], xml, "update");
    assert_uncovers(&[list, "accept read /r/*[name() = $USER] subtree"], xml, "rename");
}

#[test]
fn with_namespaces_quotes_and_a_restricted_ancestor() {
    let xml = "<r xmlns='urn:h'><o:x xmlns:o='urn:o'><file><note>s3cret</note></file></o:x></r>";
    let deny = "deny read //h:file[not(h:ok = '<\"&')]/*";
    let rules = [READ_ALL, deny, "accept insert //h:file", "deny read /*", "accept position /*"];
    assert_uncovers(&rules, xml, "append");
}

#[test]
fn a_write_that_uncovers_nothing_is_no_finding() {
    let xml = "<r><file vip='yes' n='1'><tag/><note>s3cret</note></file></r>";
    let (deny, write) = ("deny read //file[@vip]/note", "accept update,delete //@* | //tag");
    assert!(proof(&deployment(&[READ_ALL, deny, write], xml)).is_some());
    for remedy in
        ["deny update,delete //@vip", "deny read //@vip", "deny read //note/text() | //tag/../*"]
    {
        assert_eq!(proof(&deployment(&[READ_ALL, deny, write, remedy], xml)), None, "{remedy}");
    }
}
