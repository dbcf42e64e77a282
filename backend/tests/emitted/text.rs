//! The text that is sent to BaseX and eXist-db.

use xveil_backend::{Database, Knowledge};
use xveil_policy::Identity;
use xveil_rewriter::{DocumentPath, Page, Rewriter};

use crate::{plan, plan_at, rewriter};

const DATABASES: [(&str, Database); 3] =
    [("basex9", Database::Basex9), ("basex", Database::Basex), ("exist", Database::Exist)];

const READ_ALL: &str = "accept read subtree /";

fn text(rewriter: &Rewriter, xpath: &str, database: Database) -> String {
    database
        .query(&plan(rewriter, xpath), Page::ALL, Some(&Knowledge::default()))
        .unwrap()
        .module
        .to_string()
}

#[test]
fn generated_text() {
    let rewriter = rewriter(&[
        READ_ALL,
        "deny read node //diagnosis",
        "deny read node //patient[@ward != $USER]",
    ]);
    let documents = rewriter.documents(&Identity::user("u"), &DocumentPath::parse("db").unwrap());
    let documents = documents.unwrap();
    for (name, database) in DATABASES {
        let queries = [
            "/patients/patient[@id = 'p1']/@ward",
            "count(//patient[name = 'Ann'])",
            "sum(/patients/patient[2]/following-sibling::h:*/@cost) div 2",
        ];
        let explained = |it| database.explain(&plan(&rewriter, it)).unwrap();
        let mut all = queries.map(|it| format!("(: {it} :)\n{}\n", explained(it))).to_vec();
        all.push(format!("(: as it is sent :)\n{}\n", text(&rewriter, queries[0], database)));
        all.push(format!("(: fetch :)\n{}", database.fetch(&documents, None).unwrap().module));
        insta::assert_snapshot!(name, all.join("\n"));
    }
}

#[test]
fn a_query_that_the_policy_cannot_affect_is_sent_as_it_is_without_one() {
    let guarded = rewriter(&[READ_ALL, "deny read node /a/b/@secret"]);
    for (_, database) in DATABASES {
        for xpath in ["count(//b[c = 'x'])", "/a/c/@secret", "string(/a)"] {
            let open = text(&Rewriter::unrestricted(), xpath, database);
            assert_eq!(text(&guarded, xpath, database), open, "{xpath}");
        }
        assert!(text(&guarded, "//@*", database).contains("secret"));
    }
}

#[test]
fn text_from_a_request_stays_inside_its_literal() {
    for (_, database) in DATABASES {
        let plan =
            plan_at(&Rewriter::unrestricted(), "u", "db/it's&.xml", "concat(/a, \"'),&x;\r\")");
        let text = database.explain(&plan).unwrap();
        assert!(text.contains("'&apos;),&amp;x;&#13;'"), "{text}");
        assert!(text.contains("it&apos;s&amp;.xml'"), "{text}");
    }
}

#[test]
fn the_text_grows_in_step_with_the_query() {
    let rewriter =
        rewriter(&[READ_ALL, "deny read node //*[@secret]", "deny read node //b//text()"]);
    let shapes: [fn(usize) -> String; 3] = [
        |depth| format!("//a{}{}", "[descendant::a".repeat(depth), " = 'x']".repeat(depth)),
        |depth| format!("/a{}", "/following::node()[2]/ancestor-or-self::*".repeat(depth)),
        |depth| format!("//a{}{}", "[@k = //a".repeat(depth), "/@k]".repeat(depth)),
    ];
    for (name, database) in DATABASES {
        for shape in shapes {
            let [short, long] = [8, 16].map(|depth| text(&rewriter, &shape(depth), database).len());
            assert!(long < short * 21 / 10, "{name}, {}: {short} to {long}", shape(2));
        }
    }
}

#[test]
fn rules_on_other_names_add_nothing_to_a_fetch() {
    let fetch = |count: usize, database: Database| {
        let denials: Vec<_> = (0..count).map(|at| format!("deny read node //a/n{at}")).collect();
        let rules: Vec<_> = [READ_ALL].into_iter().chain(denials.iter().map(|it| &**it)).collect();
        let path = DocumentPath::parse("db/a.xml").unwrap();
        let plan = rewriter(&rules).documents(&Identity::user("u"), &path).unwrap();
        database.fetch(&plan, None).unwrap().module
    };
    for (_, database) in DATABASES {
        assert_eq!(fetch(12, database), fetch(200, database));
    }
}

fn with_other_names(count: usize, rule: &str) -> Rewriter {
    let denials: Vec<_> =
        (0..count).map(|at| format!("deny read node //n{at}[k = {at}]")).collect();
    rewriter(
        &[READ_ALL, rule].into_iter().chain(denials.iter().map(|it| &**it)).collect::<Vec<_>>(),
    )
}

#[test]
fn on_basex_rules_on_names_that_the_database_lacks_are_left_out() {
    let learned = |count| {
        let plan = plan(&with_other_names(count, "deny read node //b"), "//a[. = 'x']");
        let mut knowledge = Knowledge::default();
        knowledge.learn_names("db", "a b p:n3");
        Database::Basex.query(&plan, Page::ALL, Some(&knowledge)).unwrap().module
    };
    assert_eq!(learned(12), learned(200));
    assert!(learned(12).to_string().contains("(n3)"));
}

#[test]
fn on_exist_db_requests_of_one_form_share_their_text() {
    let rewriter = rewriter(&[READ_ALL, "deny read node //a[@owner != $USER]"]);
    let [one, other] = [
        ("u", "db/a.xml", "//a[@k = 'x'][b > 1][5]"),
        ("v", "db/b.xml", "//a[@k = 'y'][b > 2][7]"),
    ]
    .map(|(user, path, xpath)| {
        let plan = plan_at(&rewriter, user, path, xpath);
        Database::Exist.query(&plan, Page::ALL, None).unwrap().module
    });
    assert_eq!((one.prolog, one.body), (other.prolog, other.body));
    assert_ne!(one.constants, other.constants);
}

#[test]
fn a_refusal_does_not_depend_on_which_names_the_database_has() {
    let plan = plan(&with_other_names(12, "deny read node //n1[namespace::* | b]"), "count(//*)");
    assert!(Database::Basex.query(&plan, Page::ALL, Some(&Knowledge::default())).is_err());
}

#[test]
fn only_some_uses_of_the_namespace_axis_are_refused() {
    let refusal = |xpath| {
        let request =
            Database::Basex.query(&plan(&Rewriter::unrestricted(), xpath), Page::ALL, None);
        request.err().map(|unsupported| unsupported.to_string())
    };
    assert_eq!(refusal("//namespace::*[. = 'u'][1]/../@*"), None);
    assert_eq!(refusal("//namespace::* | //a").unwrap(), "a union with namespace nodes");
    assert_eq!(refusal("//namespace::*/following::a").unwrap(), "this axis from a namespace node");
}

#[test]
fn on_exist_db_rules_on_names_that_no_reply_has_had_are_left_out() {
    let sent = |count, xpath| {
        let plan = plan(&with_other_names(count, "deny read node //b[@k]"), xpath);
        let mut knowledge = Knowledge::default();
        knowledge.learn_names("db", "b");
        Database::Exist.query(&plan, Page::ALL, Some(&knowledge)).unwrap().module.to_string()
    };
    for xpath in ["/a/c", "//a[. = 'x']"] {
        let growth = sent(200, xpath).len() - sent(12, xpath).len();
        assert!(growth <= (200 - 12) * " n100".len(), "{xpath}: {growth}");
    }
}

#[test]
fn only_what_a_request_can_reach_is_sent() {
    let rewriter =
        rewriter(&[READ_ALL, "deny read node //a/node()", "accept position node //a/node()"]);
    for (_, database) in DATABASES {
        for xpath in ["//a[. = 'x']", "count(//b)", "//a/text()", "name(/*/*)", "/a/@k/*"] {
            let text = database.explain(&plan(&rewriter, xpath)).unwrap();
            for function in text.split("function local:").skip(1) {
                let call = format!("local:{}(", function.split('(').next().unwrap());
                assert!(text.matches(&call).count() > 1, "{call} in {text}");
            }
            for dead in [" in ()", "$state", "then true()", "else false()", "if (true())"] {
                let body = text.rsplit("};").next().unwrap();
                assert!(!body.contains(dead), "{dead} in {text}");
            }
        }
    }
}

#[test]
fn a_constant_is_not_looked_up_among_values_that_names_hide() {
    let rewriter = rewriter(&[
        READ_ALL,
        "deny read node //r/@pin | //r/@ward | //diagnosis/text()",
        "accept position node //r/@pin | //diagnosis/text()",
    ]);
    for (xpath, is_looked_up) in [
        ("//r[@id = 'x']", true),
        ("//r[name = 'x']", true),
        ("//name[. = 'x']", true),
        ("//*/*[@ward = 'x']", false),
        ("//r[@pin = 'x']", false),
        ("//r[diagnosis = 'x']", false),
        ("//r[diagnosis/text() = 'x']", false),
        ("//diagnosis[. = 'x']", false),
    ] {
        let [basex, exist] =
            [Database::Basex, Database::Exist].map(|it| text(&rewriter, xpath, it));
        assert_eq!(!basex.contains("local:opaque-string"), is_looked_up, "{xpath}: {basex}");
        assert_eq!(exist.contains("local:has-plain-index"), is_looked_up, "{xpath}: {exist}");
    }
}

#[test]
fn on_exist_db_only_a_query_that_looks_nothing_up_compares_whole_sets() {
    let rewriter = rewriter(&[READ_ALL, "deny read node //secret"]);
    let [scan, look_up] = ["count(//a[b > 1])", "count(//a[@k = 'x'][b > 1])"]
        .map(|xpath| text(&rewriter, xpath, Database::Exist));
    assert!(scan.contains("local:lies-in") && !scan.contains("local:text("), "{scan}");
    assert!(!look_up.contains("local:lies-in"), "{look_up}");
}

#[test]
fn rules_on_other_names_add_nothing_to_the_test_of_the_root_element() {
    let sent = |count: usize| {
        let denials: Vec<_> = (0..count).map(|at| format!("deny read node //n{at}")).collect();
        let rules = ["accept read subtree /a"].into_iter().chain(denials.iter().map(|it| &**it));
        text(&rewriter(&rules.collect::<Vec<_>>()), "count(/a/b)", Database::Exist)
    };
    assert_eq!(sent(200), sent(0));
}
