use serde_json::json;

use crate::harness::{Setup, fixture};
use crate::support::{READ_ALL, Ran, deployment, run};

fn test(setup: Setup, tests: &str, more: &[&str]) -> Ran {
    let file = format!("policy = 'policy.toml'\ndocuments = 'data'\n[[test]]\n{tests}");
    run(&setup.file("tests.toml", file), "test tests.toml", more)
}

#[test]
fn the_examples_pass_and_test_every_rule() {
    let files =
        ["hospital/tests.toml", "ccda/tests.toml"].map(|file| fixture(file).display().to_string());
    run(&Setup::new(""), "test --coverage", &[&files[0], &files[1]])
        .says(0, &["0 failed. Every rule is tested."]);
}

#[test]
fn each_kind_of_expectation_can_fail() {
    let remove = "update = '<x:remove select=\"//diagnosis/node()\"/>'";
    for (tests, failure) in [
        ("as = 'robert'\nquery = 'count(//service)'\nanswer = 2", "expected \"2\" got \"1\""),
        (
            "as = 'beaufort'\nquery = '//diagnosis/text()'\nanswer = []",
            "got [\"RESTRICTED\", \"RESTRICTED\"]",
        ),
        ("as = 'laporte'\nquery = '//service ! upper-case(.)'\nanswer = []", "\"PNEUMOLOGY\"]"),
        (
            "as = 'robert'\nlanguage = 'xquery'\nquery = '\"9\" < \"10\"'\nanswer = true",
            "got \"false\"",
        ),
        ("as = 'robert'\nquery = '//a['\nanswer = []", "column 5"),
        (
            "as = ['laporte', 'beaufort']\nsees = 'pneumonia'",
            "as beaufort: \"pneumonia\" is not visible",
        ),
        (
            "as = 'patient'\nnever_sees = 'pneumonia'",
            "robert sees \"pneumonia\" at /patients/robert/diagnosis/text()",
        ),
        ("as = 'secretary'\nnever_sees = 'franck'", "sees \"franck\" at /patients/franck"),
        ("as = 'doctor'\nnever_sees = 'ologyton'", "at /patients/franck in"),
        ("as = 'secretary'\nnever_sees = 'pnuemonia'", "is in no document, so this tests nothing"),
        ("as = 'robert'\nexists = false", "the document exists"),
        (
            "as = 'laporte'\nnodes = '//diagnosis'\ncannot = 'insert'",
            "by rule \"doctors pose a diagnosis\"",
        ),
        ("as = 'laporte'\nnodes = '//diagnose'\ncannot = 'insert'", "selects no source node"),
        (&format!("as = 'beaufort'\n{remove}\ncount = 2"), "count is 0, not 2; 2 skipped"),
        (
            &format!("as = 'laporte'\n{remove}\nthen_as = 'robert'\nsees = 'pneumonia'"),
            "is not visible",
        ),
    ] {
        test(Setup::hospital(), tests, &[])
            .says(1, &["FAIL test 1 (tests.toml:3)", failure, "0 passed, 1 failed"]);
    }
}

#[test]
fn an_update_reaches_neither_the_file_nor_the_next_test() {
    let setup = deployment(&["accept read,delete /* subtree"], "<r><a/></r>");
    let tests = "as = 'ann'\nupdate = '<x:remove select=\"//a\"/>'\nquery = '/r'\nanswer = '<r/>'\n\
                 [[test]]\nas = 'ann'\nquery = 'boolean(//a)'\nanswer = true";
    let file = format!("policy = '../policy.toml'\ndocuments = '../data/d.xml'\n[[test]]\n{tests}");
    setup.write("tests/all.toml", file);
    let report = run(&setup, "test --json tests/all.toml", &[]).json();
    assert_eq!(json!([report["passed"], report["failed"]]), json!([2, 0]), "{report:#}");
    assert_eq!(setup.read("data/d.xml"), "<r><a/></r>");
}

#[test]
fn a_role_is_tried_with_the_claims_that_the_documents_suggest() {
    let setup = || deployment(&["accept read /r[@ward = $ward] subtree"], "<r ward='3'>flu</r>");
    test(setup(), "as = 'staff'\nnever_sees = 'flu'", &[])
        .says(1, &["$ward = \"3\") sees \"flu\""]);
    test(setup(), "as = 'zed'\nroles = 'staff'\nvariables.ward = '4'\nnever_sees = 'flu'", &[])
        .says(0, &[]);
}

#[test]
fn coverage_names_the_rule_that_no_test_misses() {
    let setup = deployment(&[READ_ALL, "deny read //a", "deny read //b"], "<r><a/><b/></r>");
    test(setup, "as = 'ann'\nquery = 'count(//a | /r)'\nanswer = 1", &["--coverage"])
        .says(1, &["all tests pass without rule 3", "1 rule untested"]);
}

#[test]
fn a_mistake_in_the_file_is_bad_input() {
    for (tests, error) in [
        ("as = 'robert'\nnever_see = 'x'", "did you mean `never_sees`?"),
        ("as = 'robbert'\nexists = false", "did you mean `robert`?"),
        ("as = 'robert'\nquery = '/'", "`query` needs `answer`"),
        ("as = 'robert'", "expects nothing"),
        ("as = []\nexists = true", "`as` is empty"),
        (
            "as = 'robert'\nexists = true\ndocument = 'hospital/patient.xml'",
            "did you mean `hospital/patients.xml`?",
        ),
    ] {
        test(Setup::hospital(), tests, &[]).says(2, &["tests.toml:", error]);
    }
    test(Setup::hospital().document("b.xml", "<b/>"), "as = 'robert'\nexists = true", &[])
        .says(2, &["name one with `document`"]);
}
