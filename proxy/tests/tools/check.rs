//! Each finding where it belongs, and not on its harmless neighbour.

use serde_json::json;

use crate::harness::Setup;
use crate::support::{READ_ALL, Ran, ccda, deployment, list, policy, run, text};

const WARD: &str = "<ward><bed n='1' vip='yes'><name>Ada</name><diagnosis>flu</diagnosis></bed>\
                    <bed n='2'><name>Bo</name><diagnosis>gout</diagnosis></bed></ward>";
const CHECK: &str = "check --policy policy.toml data";

fn check(rules: &[&str], xml: &str) -> Ran {
    run(&deployment(rules, xml), CHECK, &[])
}

/// Each finding as `KIND RULE`.
#[track_caller]
fn assert_findings(rules: &[&str], expected: &[&str]) {
    let ran = run(&deployment(rules, WARD), CHECK, &["--json"]);
    let report = ran.json();
    let found = list(&report["findings"]).iter();
    let found =
        found.map(|finding| format!("{} {}", text(&finding["kind"]), finding["rule"]["number"]));
    assert_eq!(Vec::from_iter(found), expected, "{rules:?}: {report:#}");
    assert_eq!(ran.code, Some(i32::from(!expected.is_empty())));
}

#[test]
fn the_examples_are_clean() {
    run(&Setup::hospital(), CHECK, &[]).says(0, &["No findings in 12 rules"]);
    let report = run(&ccda(), CHECK, &["--json"]).json();
    assert_eq!((&report["findings"], &report["unused_waivers"]), (&json!([]), &json!([])));
}

#[test]
fn an_invalid_policy_is_shown_with_its_place() {
    let setup = deployment(&["accept read //bed[frob()]"], WARD);
    run(&setup, CHECK, &[]).says(2, &["frob", "policy.toml:6:15"]);
    let ran = run(&setup, CHECK, &["--json"]);
    assert_eq!(
        (ran.code, &ran.json()["errors"][0]["location"]),
        (Some(2), &json!("policy.toml:6:15"))
    );
    let ran = run(&deployment(&["acept read /*"], WARD), CHECK, &["--json"]);
    assert_eq!(ran.json()["errors"][0]["help"], "did you mean `accept`?");
}

#[test]
fn a_bad_document_is_named() {
    check(&[READ_ALL], "<a>\n<b></a>").says(2, &["d.xml", "line 2"]);
    run(&Setup::hospital(), CHECK, &["nowhere.xml"]).says(2, &["cannot read nowhere.xml"]);
    run(&Setup::new(&policy(&[])), CHECK, &[]).says(2, &["holds no document"]);
}

#[test]
fn a_rule_that_matches_nothing_gets_a_suggestion() {
    let namespaced = "<r xmlns='urn:h' xmlns:o='urn:o'><ssn code='x'/><o:note/></r>";
    for (path, xml, help) in [
        ("//diagnossis", WARD, "did you mean `diagnosis`?"),
        ("//name | //Diagnosis", WARD, "did you mean `diagnosis`?"),
        ("//bed[not(@vap)]", WARD, "did you mean `@vip`?"),
        ("//bed[nme = $USER]", WARD, "did you mean `name`?"),
        ("//bed/vip", WARD, "did you mean `@vip`?"),
        ("//bed[@vip = 'Yes']", WARD, "did you mean \"yes\"?"),
        ("/ward/name", WARD, "as far as `/ward`; `name` leaves nothing"),
        ("//bed[@owner = $USER]", WARD, "no document has `@owner`"),
        ("//ssn", namespaced, "did you mean `h:ssn`?"),
        ("//@h:code", namespaced, "did you mean `@code`?"),
        ("//h:note", namespaced, "in the namespace \"urn:o\""),
    ] {
        check(&[READ_ALL, &format!("deny read {path}")], xml).says(1, &["matches-nothing", help]);
    }
    assert_findings(&[READ_ALL, "deny read //name | //name2 | //comment() | //diagnosisCode"], &[]);
}

#[test]
fn a_pattern_must_match_a_document() {
    let setup = deployment(&[READ_ALL, "deny read //name\ndocuments = 'wards/*'"], WARD);
    run(&setup, CHECK, &[]).says(1, &["no document's path matches `wards/*`", "d.xml"]);
    run(&setup, CHECK, &["--path", "wards"]).says(0, &[]);
}

#[test]
fn a_rule_that_never_decides() {
    assert_findings(&["deny read //name", READ_ALL], &["never-decides 1"]);
    assert_findings(&["deny read,position //name", READ_ALL], &["never-decides 1"]);
    assert_findings(&["accept read /"], &["never-decides 1"]);
    assert_findings(&[READ_ALL, "deny read //name", "accept read //bed[2]/name"], &[]);
    let repeated = deployment(&["deny read //a", "accept read //a"], WARD);
    run(&repeated, "check --policy policy.toml", &[])
        .says(1, &["never-decides", "rule 2 (line 10)"]);
}

#[test]
fn a_grant_under_a_hidden_parent() {
    let rules = ["accept read /ward", "accept read //name subtree"];
    assert_findings(&rules, &["hidden-parent 2"]);
    check(&rules, WARD).says(1, &["no rule accepts reading /ward/bed[1]"]);
    assert_findings(&[rules[0], rules[1], "accept position //bed"], &[]);
    assert_findings(&[READ_ALL, "deny read //bed"], &[]);
}

#[test]
fn a_write_on_what_cannot_be_seen() {
    let hidden = "deny read //diagnosis";
    assert_findings(&[READ_ALL, hidden, "accept insert //diagnosis"], &["blind-write 3"]);
    assert_findings(&[READ_ALL, hidden, "accept delete //bed"], &["blind-write 3"]);
    assert_findings(&[READ_ALL, hidden, "accept delete //name"], &[]);
    let restricted = "accept position //diagnosis";
    assert_findings(
        &[READ_ALL, hidden, restricted, "accept update //diagnosis"],
        &["blind-write 4"],
    );
    assert_findings(&[READ_ALL, hidden, restricted, "accept insert //diagnosis"], &[]);
}

#[test]
fn a_deny_that_leaves_position() {
    let both = "accept read,position /* subtree";
    assert_findings(&[both, "deny read //name"], &["position-remains 2"]);
    assert_findings(&[both, "deny read,position //name"], &[]);
    assert_findings(&[READ_ALL, "deny read //name", "accept position //bed/*"], &[]);
}

#[test]
fn a_condition_on_hidden_data() {
    let on_diagnosis = "deny read //bed[diagnosis = 'flu']/name";
    assert_findings(&[READ_ALL, "deny read //diagnosis", on_diagnosis], &["hidden-condition 3"]);
    assert_findings(
        &[READ_ALL, "deny read //@vip", "deny read //name[../@vip]"],
        &["hidden-condition 3"],
    );
    assert_findings(&[READ_ALL, on_diagnosis], &[]);
    assert_findings(&[READ_ALL, "deny read //bed[diagnosis = 'flu']"], &[]);
}

#[test]
fn a_waiver_covers_one_finding_on_one_rule() {
    let waived = "deny read //phone\nwaive.matches-nothing = 'only some wards have one'";
    check(&[READ_ALL, waived], WARD)
        .says(0, &["waived matches-nothing", "only some wards have one"]);
    assert_findings(&[READ_ALL, waived, "deny read //fax"], &["matches-nothing 3"]);
    let other = "deny read //phone\nwaive.never-decides = 'no'";
    check(&[READ_ALL, other], WARD)
        .says(1, &["waives never-decides, which these documents do not show"]);
}

#[test]
fn files_may_be_saved_in_any_common_way() {
    let rules = [READ_ALL, "deny read //prénom", "deny read //âgé"];
    let xml = "<r>\n<prénom/><âge/>\n</r>";
    let utf16 = |text: &str| {
        let text = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
        Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes))
    };
    let saved =
        Setup::new("").file("policy.toml", utf16(&policy(&rules))).document("d.xml", utf16(xml));
    let ran = run(&saved, CHECK, &[]);
    ran.says(1, &["did you mean `âge`?"]);
    assert_eq!(ran.out, check(&rules, xml).out);
}

#[test]
fn a_comparison_of_dates_is_shown_the_form_that_works() {
    let xml = "<r><v until='2023-01-02'/><w until='20230102'/></r>";
    let form = "translate(substring(@until, 1, 10), '-', '')";
    let setup = deployment(&[READ_ALL, "deny read //v[@until > '2023-01-01']"], xml);
    for words in ["check --policy policy.toml", CHECK] {
        run(&setup, words, &[]).says(1, &["compares-text", form, "> 20230101", "1 finding"]);
    }
    let count =
        |setup| run(setup, "query --policy policy.toml --as ann data/d.xml count(//v)", &[]);
    count(&setup).says(0, &["warning: policy.toml:13:13", form]);
    let mended = deployment(&[READ_ALL, &format!("deny read //v[{form} > 20230101]")], xml);
    let ran = count(&mended);
    assert_eq!((&*ran.out, &*ran.err), ("0\n", ""));

    check(&[READ_ALL, "deny read //v[@until > $TODAY]"], xml).says(1, &["compares-text", form]);
    check(&[READ_ALL, "deny read //w[@until < $TODAY]"], xml).says(0, &["No findings"]);
}

#[test]
fn a_hidden_value_that_stands_elsewhere() {
    let with = |rules: &[&str], value: &str, rest: &str| {
        check(rules, &format!("<Patient><name><family value='{value}'/></name>{rest}</Patient>"))
    };
    let hide = [READ_ALL, "deny read //name"];
    for (value, rest, place) in [
        ("Examplesen", "<text>Record of Ada Examplesen</text>", "/Patient/text/text()"),
        ("Examplesen", "<!-- Examplesen -->", "/Patient/comment()"),
        ("Examplesen", "<?sort Examplesen, Ada?>", "/Patient/processing-instruction()"),
        ("123-45-6789", "<scan file='123_45_6789.pdf'/>", "/Patient/scan/@file"),
        ("Øvergård", "<b>Øvergård</b>", "/Patient/b/text()"),
    ] {
        with(&hide, value, rest).says(1, &["visible-copy", value, &format!("example: {place}")]);
    }
    let listed = ["accept read /Patient | //text | //text/text()"];
    with(&listed, "Examplesen", "<text>Examplesen</text>").says(1, &["visible-copy"]);
    for (value, rest) in [
        ("Examplesen", "<text>Examplesens</text>"),
        ("Examplesen", "<name><!-- Examplesen --></name>"),
        ("Examplesen", "<kin><family value='Examplesen'/></kin>"),
        ("Unknown", "<text>Unknown, as the rest is unknown</text>"),
        ("2020-01-01", "<text>Seen on 2020-01-01</text>"),
        ("http://example.org/Name1", "<!-- http://example.org/Name1 -->"),
    ] {
        with(&hide, value, rest).says(0, &["No findings"]);
    }
}

#[test]
fn the_example_policy_meets_few_copies_in_real_records() {
    let Some(records) = xveil_tests::corpus("documents/ccda") else { return };
    let words = "check --json --policy policy.toml --path records";
    let report = run(&ccda(), words, &[records.to_str().unwrap()]).json();
    let copies = list(&report["findings"]).iter().filter(|it| it["kind"] == "visible-copy");
    let [only] = Vec::from_iter(copies)[..] else { panic!("{report:#}") };
    assert!(text(&only["message"]).starts_with("\"Social History\" is hidden"), "{only:#}");
}
