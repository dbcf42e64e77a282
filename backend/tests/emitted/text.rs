//! The text that is sent to BaseX and eXist-db.

use xveil_backend::emit::{self, Dialect, Knowledge};
use xveil_policy::Identity;
use xveil_rewriter::{DocumentPath, Page, Rewriter};

use crate::{plan, plan_at, rewriter};

const DIALECTS: [(&str, Dialect); 3] =
    [("basex9", Dialect::Basex9), ("basex", Dialect::Basex), ("exist", Dialect::Exist)];

const READ_ALL: &str = "accept read subtree /";

fn text(rewriter: &Rewriter, xpath: &str, dialect: Dialect) -> String {
    emit::query(&plan(rewriter, xpath), Page::ALL, dialect, Some(&Knowledge::default()))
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
    for (name, dialect) in DIALECTS {
        let queries = [
            "/patients/patient[@id = 'p1']/@ward",
            "count(//patient[name = 'Ann'])",
            "sum(/patients/patient[2]/following-sibling::h:*/@cost) div 2",
        ];
        let mut all =
            queries.map(|it| format!("(: {it} :)\n{}\n", text(&rewriter, it, dialect))).to_vec();
        all.push(format!(
            "(: fetch :)\n{}",
            emit::fetch(&documents, dialect, None).unwrap().module
        ));
        insta::assert_snapshot!(name, all.join("\n"));
    }
}

#[test]
fn a_query_that_the_policy_cannot_affect_is_sent_as_it_is_without_one() {
    let guarded = rewriter(&[READ_ALL, "deny read node /a/b/@secret"]);
    for (_, dialect) in DIALECTS {
        for xpath in ["count(//b[c = 'x'])", "/a/c/@secret", "string(/a)"] {
            let open = text(&Rewriter::unrestricted(), xpath, dialect);
            assert_eq!(text(&guarded, xpath, dialect), open, "{xpath}");
        }
        assert!(text(&guarded, "//@*", dialect).contains("secret"));
    }
}

#[test]
fn text_from_a_request_stays_inside_its_literal() {
    for (_, dialect) in DIALECTS {
        let plan =
            plan_at(&Rewriter::unrestricted(), "u", "db/it's&.xml", "concat(/a, \"'),&x;\r\")");
        let text = emit::query(&plan, Page::ALL, dialect, Some(&Knowledge::default()))
            .unwrap()
            .module
            .to_string();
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
    for (name, dialect) in DIALECTS {
        for shape in shapes {
            let [short, long] = [8, 16].map(|depth| text(&rewriter, &shape(depth), dialect).len());
            assert!(long < short * 21 / 10, "{name}, {}: {short} to {long}", shape(2));
        }
    }
}

#[test]
fn rules_on_other_names_add_nothing_to_a_fetch() {
    let fetch = |count: usize, dialect| {
        let denials: Vec<_> = (0..count).map(|at| format!("deny read node //a/n{at}")).collect();
        let rules: Vec<_> = [READ_ALL].into_iter().chain(denials.iter().map(|it| &**it)).collect();
        let path = DocumentPath::parse("db/a.xml").unwrap();
        let plan = rewriter(&rules).documents(&Identity::user("u"), &path).unwrap();
        emit::fetch(&plan, dialect, None).unwrap().module
    };
    for (_, dialect) in DIALECTS {
        assert_eq!(fetch(12, dialect), fetch(200, dialect));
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
        let first = emit::query(&plan, Page::ALL, Dialect::Basex, Some(&knowledge)).unwrap();
        knowledge.refute(&first.assumptions, &["=a b p:n3".to_owned()]);
        emit::query(&plan, Page::ALL, Dialect::Basex, Some(&knowledge)).unwrap().module
    };
    assert_eq!(learned(12), learned(200));
    assert!(learned(12).to_string().contains("::n3"));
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
        emit::query(&plan, Page::ALL, Dialect::Exist, None).unwrap().module
    });
    assert_eq!((one.prolog, one.body), (other.prolog, other.body));
    assert_ne!(one.constants, other.constants);
}

#[test]
fn a_refusal_does_not_depend_on_which_names_the_database_has() {
    let plan = plan(&with_other_names(12, "deny read node //n1[namespace::* | b]"), "count(//*)");
    assert!(emit::query(&plan, Page::ALL, Dialect::Basex, Some(&Knowledge::default())).is_err());
}

#[test]
fn only_some_uses_of_the_namespace_axis_are_refused() {
    let refusal = |xpath| {
        let request =
            emit::query(&plan(&Rewriter::unrestricted(), xpath), Page::ALL, Dialect::Basex, None);
        request.err().map(|unsupported| unsupported.to_string())
    };
    assert_eq!(refusal("//namespace::*[. = 'u'][1]/../@*"), None);
    assert_eq!(refusal("//namespace::* | //a").unwrap(), "a union with namespace nodes");
    assert_eq!(refusal("//namespace::*/following::a").unwrap(), "this axis from a namespace node");
}

#[test]
fn on_exist_db_a_rule_meets_the_stored_namespace_and_not_the_written_one() {
    use xveil_backend::emit::{Seen, Visibility};

    let rewriter = crate::rewriter(&["accept read subtree /", "deny read node //h:secret"]);
    let plan = crate::plan(&rewriter, "/");
    let sieve = xveil_backend::emit::fetch(&plan, Dialect::Exist, None).unwrap().sieve;
    let judge = |written, is_stored_in_h| {
        let mut node = Seen::new(xveil_rewriter::Kind::Element, written, "secret");
        sieve.mark(&mut node, |_| Ok::<_, ()>(is_stored_in_h)).unwrap();
        sieve.judge(&mut [node])
    };
    assert_eq!(judge("urn:other", true), Visibility::Hidden);
    assert_eq!(judge("urn:h", false), Visibility::Readable);
}
