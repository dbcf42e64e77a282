//! `query`, `view` and `rewrite`.

use serde_json::json;
use xveil_tests::examples::{self, Check, is_answer};
use xveil_tests::{canonical, read, read_text};

use crate::harness::{Request, Setup};
use crate::run::{PATIENTS, run};

#[test]
fn every_worked_example_gives_its_answer() {
    for example in examples::all() {
        let setup = Setup::new(&read_text(&example.policy)).file("d.xml", read(&example.source));
        for case in &example.cases {
            let run = |name, arguments: &[&str]| run(&setup, name, &case.user, arguments);
            match &case.check {
                Check::View { view: Some(view) } => {
                    assert_eq!(run("view", &["d.xml"]).text(), canonical(view) + "\n");
                }
                Check::View { view: None } => {
                    run("view", &["d.xml"]).assert_fails(1, "no such document")
                }
                Check::Query { xpath, answer } => {
                    let json = run("query", &["d.xml", xpath, "--json"]).json();
                    assert!(is_answer(answer, &json), "{case:?} gave {json}");
                }
                Check::Update { xupdate, count, source_after } => {
                    let ended = run("update", &["d.xml", xupdate]);
                    assert_eq!(canonical(ended.text()), canonical(source_after), "{case:?}");
                    assert!(ended.stderr.starts_with(&format!("{count} target")), "{ended:?}");
                }
            }
        }
    }
}

#[test]
fn a_query_prints_an_item_on_each_line() {
    let setup = Setup::hospital().file("d.xml", "<r xmlns:p='urn:p'><p:i>a&lt;</p:i><!--c--></r>");
    let query = |arguments: &[&str]| run(&setup, "query", "laporte", arguments).text().to_owned();
    assert_eq!(query(&[PATIENTS, "//diagnosis/text()"]), "tonsillitis\npneumonia\n");
    assert_eq!(query(&[PATIENTS, "//nothing"]), "");
    assert_eq!(query(&[PATIENTS, "-1 div 0"]), "-Infinity\n");
    assert_eq!(query(&[PATIENTS, "$USER = 'laporte'"]), "true\n");
    let nodes = query(&["--namespace", "q=urn:p", "d.xml", "//q:i | //text() | //comment()"]);
    assert_eq!(nodes, "<p:i xmlns:p=\"urn:p\">a&lt;</p:i>\na<\n<!--c-->\n");
}

#[test]
fn json_is_what_http_gives() {
    let proxy = Setup::hospital().start();
    let path = "hospital/patients.xml";
    for xpath in ["/", "//diagnosis/node()", "count(//*)", "//diagnosis["] {
        let printed =
            run(&proxy.setup, "query", "beaufort", &["--json", "--path", path, PATIENTS, xpath]);
        let reply = proxy.send(Request::query(path, xpath).user("beaufort"));
        assert_eq!(printed.stdout, reply.body, "{xpath}");
        assert_eq!(printed.code, Some(if reply.status == 200 { 0 } else { 2 }));
    }
    let view = run(&proxy.setup, "view", "robert", &["--json", "--path", path, PATIENTS]);
    assert_eq!(view.stdout, proxy.send(Request::query(path, "/").user("robert")).body);
}

#[test]
fn numbers_are_the_sources() {
    let setup = Setup::hospital();
    let expected = "\
/                document
(0,/,(1,1))      element patients
(1,(1,1),(2,1))  element robert
(2,(2,1),(3,1))  element service
(3,(3,1),(3,1))  text \"pneumology\"
(2,(2,1),(4,1))  element diagnosis
(3,(4,1),(4,1))  text \"pneumonia\"
";
    assert_eq!(run(&setup, "view", "robert", &[PATIENTS, "--numbers"]).text(), expected);
    let listed = run(&setup, "view", "richard", &[PATIENTS, "--numbers", "--json"]).json();
    let first_file =
        json!({ "number": "(1,(1,1),(1,1))", "kind": "element", "name": "RESTRICTED" });
    assert_eq!(listed["items"][2], first_file);
}

#[test]
fn paths_roles_and_variables_reach_the_rules() {
    let policy = "[subjects]\nnurse = []\n[[rule]]\neffect = 'accept'\nprivilege = 'read'\n\
        path = '/r[@ward = $ward]'\nscope = 'subtree'\nsubject = 'nurse'\ndocuments = 'wards/**'";
    let xml = r#"<r ward="3"/>"#;
    let setup = Setup::new(policy).file("wards/d.xml", xml).file("d.xml", xml);
    for (name, last) in [("view", [].as_slice()), ("query", &["/"])] {
        let ask = |arguments: &[&str]| {
            run(&setup, name, "ann", &[&["--role", "nurse"], arguments, last].concat())
        };
        assert_eq!(ask(&["--var", "ward=3", "wards/d.xml"]).text().trim(), xml);
        assert_eq!(ask(&["--var", "ward=3", "--path", "wards/x.xml", "d.xml"]).text().trim(), xml);
        ask(&["--var", "ward=3", "d.xml"]).assert_fails(1, "no such document");
        ask(&["--var", "ward=4", "wards/d.xml"]).assert_fails(1, "no such document");
        ask(&["wards/d.xml"]).assert_fails(2, "--var ward=");
        let hidden = ask(&["--var", "ward=4", "--json", "d.xml"]);
        assert_eq!((hidden.code, &hidden.json()["status"]), (Some(1), &json!(404)));
    }
}

#[test]
fn mistakes_are_named_with_their_place() {
    let setup = Setup::hospital().file("bad.xml", "<r>\n<é></b></r>");
    let query = |user, arguments: &[&str]| run(&setup, "query", user, arguments);
    query("laporte", &[PATIENTS, "//a[cuont(b)]"])
        .assert_fails(2, "column 5) ╭──── 1 //a[cuont(b)]");
    query("laporte", &["bad.xml", "/"]).assert_fails(2, "[bad.xml:2:");
    run(&setup, "view", "laporte", &["bad.xml"]).assert_fails(2, "[bad.xml:2:");
    query("laporte", &["missing.xml", "/"]).assert_fails(2, "cannot read missing.xml");
    query("laporte", &["data", "/"]).assert_fails(2, "cannot read data");
    query("laporte", &[PATIENTS, "doc('other.xml')"])
        .assert_fails(2, "no such document: /other.xml");
    query("laporte", &[PATIENTS, "/", "--namespace", "p"]).assert_fails(2, "PREFIX=URI");
    query("laporte", &[PATIENTS]).assert_fails(2, "<QUERY>");
    query("laprote", &[PATIENTS, "/"]).assert_fails(1, "did you mean `laporte`?");
    query("laporte", &[PATIENTS, "/", "--role", "staff", "--role", "docter"])
        .assert_fails(2, "`doctor`?");
    setup.write("policy.toml", "[subjects]\nlaporte = ['nobody']");
    query("laporte", &[PATIENTS, "/"]).assert_fails(2, "[policy.toml:2:");
}

#[test]
fn query_and_rewrite_take_xquery() {
    let setup = Setup::hospital();
    let names = "for $p in /patients/* order by name($p) descending return $p/diagnosis || '!'";
    assert_eq!(
        run(&setup, "query", "beaufort", &[PATIENTS, names]).text(),
        "RESTRICTED!\nRESTRICTED!\n"
    );
    assert_eq!(
        run(&setup, "query", "laporte", &[PATIENTS, names]).text(),
        "pneumonia!\ntonsillitis!\n"
    );
    run(&setup, "query", "laporte", &[PATIENTS, names, "--language", "xpath1"])
        .assert_fails(2, "XPath 1.0");

    let look_up =
        "for $p in db:get('hospital')/patients/* where $p/service = 'x' return <a>{$p}</a>";
    let shown = run(&setup, "rewrite", "beaufort", &[look_up]).text().to_owned();
    assert!(
        shown.contains("1. /patients/*[service = 'x']   in /hospital, with content"),
        "{shown}"
    );
    assert!(shown.contains("(: Selection 1 :)"), "{shown}");
}

#[test]
fn rewrite_prints_the_users_guards() {
    let setup = Setup::hospital();
    let rewrite = |user, more: &[&str]| {
        run(
            &setup,
            "rewrite",
            user,
            &[&["string(//diagnosis)", "--path", "hospital"], more].concat(),
        )
    };
    for (product, source) in
        [("basex", "db:get("), ("basex9", "db:open("), ("exist", "/db/hospital")]
    {
        let [doctor, secretary] =
            ["laporte", "beaufort"].map(|user| rewrite(user, &["--product", product]));
        assert!(doctor.text().contains(source), "{}", doctor.text());
        assert!(secretary.text().contains("RESTRICTED") && !doctor.text().contains("RESTRICTED"));
    }
    let json = rewrite("robert", &["--json"]).json();
    assert_eq!(json["value"], rewrite("robert", &["--dialect", "basex"]).text().trim_end());
    rewrite("robert", &["--product", "sql"]).assert_fails(2, "basex, basex9, exist");
}
