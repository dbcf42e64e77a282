use std::sync::Arc;

use super::number::{Code, codes_between};
use super::*;
use crate::{Identity, Policy, Privilege};

const HOSPITAL: &str = include_str!("../../../fixtures/cases/hospital/source.xml");

fn load(path: &str, xml: &str) -> Arc<Tree> {
    Tree::load(path, xml.as_bytes(), &xveil_xml::Limits::default()).unwrap()
}

/// Everything is allowed; then come `(effect, privilege, path)` rules.
fn policy(settings: &str, rules: &[(&str, &str, &str)]) -> Policy {
    let mut text = format!(
        "{settings}\n[subjects]\nu = []\n[[rule]]\neffect = 'accept'\npath = '/'\nsubject = 'u'\n\
         scope = 'subtree'\nprivilege = ['read', 'insert', 'update', 'delete']\n"
    );
    for (effect, privilege, path) in rules {
        text += &format!(
            "[[rule]]\neffect = '{effect}'\nprivilege = '{privilege}'\npath = '{path}'\nsubject = 'u'\n"
        );
    }
    Policy::parse("policy.toml", &text).unwrap()
}

fn view(policy: &Policy, xml: &str) -> View {
    View::new(policy, &Identity::user("u"), &load("d.xml", xml)).unwrap()
}

fn numbers(tree: &Arc<Tree>, xpath: &str) -> Vec<String> {
    let nodes = Context::default().select(xpath, tree).unwrap();
    nodes.iter().map(|&id| tree.number(id).unwrap().to_string()).collect()
}

fn string(documents: &[Arc<Tree>], xpath: &str) -> String {
    let context = Context::new(&policy("", &[]), &Identity::user("u"));
    match context.evaluate(&format!("string({xpath})"), documents).unwrap() {
        Value::String(text) => text,
        other => panic!("{other:?}"),
    }
}

#[test]
fn static_numbers_are_those_of_the_papers_figure_4() {
    let tree = load("d.xml", HOSPITAL);
    assert_eq!(
        numbers(&tree, "/* | /*/* | //franck//node()"),
        [
            "(0,/,(1,1))",
            "(1,(1,1),(1,1))",
            "(2,(1,1),(1,1))",
            "(3,(1,1),(1,1))",
            "(2,(1,1),(2,1))",
            "(3,(2,1),(2,1))",
            "(1,(1,1),(2,1))"
        ]
    );
    assert!(tree.nodes().skip(1).all(|id| tree.find(&tree.number(id).unwrap()) == Some(id)));
}

#[test]
fn dynamic_codes_follow_the_papers_four_rules_and_never_run_out() {
    let code = |n: i32, d: i32| Code::new(n.into(), d.into());
    assert_eq!(codes_between(None, None, 1), [code(1, 1)]);
    assert_eq!(codes_between(None, Some(&code(1, 2)), 1), [code(-1, 2)]);
    assert_eq!(codes_between(Some(&code(5, 2)), None, 1), [code(7, 2)]);
    assert_eq!(codes_between(Some(&code(1, 1)), Some(&code(2, 1)), 1), [code(3, 2)]);
    let (left, mut right) = (code(1, 1), code(2, 1));
    for _ in 0..200 {
        let middle = codes_between(Some(&left), Some(&right), 1).remove(0);
        assert!(left < middle && middle < right);
        right = middle;
    }
}

#[test]
fn merged_text_leads_back_to_its_pieces() {
    let view = view(&policy("", &[("deny", "read", "//h")]), "<p>a<h><i/></h>b<i/></p>");
    assert_eq!(view.tree().xml(NodeId::DOCUMENT), "<p>ab<i/></p>");
    assert_eq!(numbers(view.tree(), "/p/node()"), ["(1,(1,1),(1,1))", "(1,(1,1),(4,1))"]);
    let select = |xpath, tree| Context::default().select(xpath, tree).unwrap();
    assert_eq!(view.pieces(select("//text()", view.tree())[0]), select("//text()", view.source()));
    let under_hidden = select("//h/i", view.source())[0];
    assert_eq!(view.visibility(under_hidden), Visibility::Hidden);
    assert_eq!(view.permissions().deciding_rule(under_hidden, Privilege::Read), Some(0));
}

#[test]
fn indentation_follows_the_layout_or_the_rules() {
    let (rules, xml) = ([("deny", "read", "//h")], "<r>\n <h/>\n <a>\n  <h/>\n </a>\n</r>");
    let shown = |settings| view(&policy(settings, &rules), xml).tree().xml(NodeId::DOCUMENT);
    assert_eq!(shown(""), "<r>\n <a/>\n</r>");
    assert_eq!(shown("indentation = 'text'"), "<r>\n \n <a>\n  \n </a>\n</r>");
}

#[test]
fn the_words_around_a_hidden_element_stay_apart() {
    let policy = policy("", &[("deny", "read", "//h")]);
    for (source, shown) in [
        ("<p><n>Ada</n>\n<h/><n>Example</n></p>", "<p><n>Ada</n>\n<n>Example</n></p>"),
        ("<p><i>the</i>\n<h/>mill</p>", "<p><i>the</i>\nmill</p>"),
        ("<p>the<h/>\n<h/><h/>\n <h/>mill</p>", "<p>the\n mill</p>"),
        ("<p><i/>\n<h/></p>", "<p><i/>\n</p>"),
        ("<p>\n<h/></p>", "<p/>"),
    ] {
        assert_eq!(view(&policy, source).tree().xml(NodeId::DOCUMENT), shown);
    }
}

#[test]
fn a_restricted_element_shows_only_the_bindings_that_it_needs() {
    let rules = [("deny", "read", "/*/*"), ("accept", "position", "/*/*")];
    let xml = r#"<r xmlns="d" xmlns:p="1"><s:a xmlns:s="2" xmlns:q="3" q:x=""><b/></s:a></r>"#;
    assert_eq!(
        view(&policy("", &rules), xml).tree().xml(NodeId::DOCUMENT),
        r#"<r xmlns="d" xmlns:p="1"><RESTRICTED xmlns="" xmlns:q="3" q:x=""><b xmlns="d" xmlns:s="2"/></RESTRICTED></r>"#
    );
}

#[test]
fn the_engines_defects_are_mended() {
    let xml = r#"<q:r xmlns:p="u" xmlns:q="u" lang="fr" xml:lang="en-US-x"><?t d?></q:r>"#;
    let documents = [load("d.xml", xml)];
    for (xpath, expected) in [
        ("name(*)", "q:r"),
        ("local-name(*)", "r"),
        ("name(//processing-instruction('t'))", "t"),
        ("name(*/namespace::*[3])", "xml"),
        ("round(0.49999999999999994)", "0"),
        ("round(4503599627370497)", "4503599627370497"),
        ("round(-2.5)", "-2"),
        ("1 div round(-0.2)", "-Infinity"),
        ("substring('abc', 0.49999999999999994, 2)", "a"),
        ("1 div sum(none)", "Infinity"),
        ("count(*[lang('EN-us')])", "1"),
        ("count(*[lang('fr') or lang('e') or lang('')])", "0"),
    ] {
        assert_eq!(string(&documents, xpath), expected, "{xpath}");
    }
    assert!(Context::default().evaluate("none[p:r]", &documents).is_err());
    assert!(Context::default().evaluate("none[$v]", &documents).is_err());
}

#[test]
fn a_collection_starts_from_every_document_in_path_order() {
    let documents =
        [load("b.xml", "<b xml:id='i'>2</b>"), load("a.xml", "<a xml:id='i'><c>i</c></a>")];
    for (xpath, expected) in [
        ("count(/)", "2"),
        ("string()", "i"),
        ("name((//*)[last()])", "b"),
        ("count(//*[/a])", "2"),
        ("count(id(//c))", "2"),
        ("count(*[id(//c)])", "1"),
    ] {
        assert_eq!(string(&documents, xpath), expected, "{xpath}");
    }
}

fn updated(policy: &Policy, xml: &str, operations: &str) -> (Arc<Tree>, Counts) {
    let request = format!(
        "<x:modifications version='1.0' xmlns:x='http://www.xmldb.org/xupdate' xmlns:p='new'>\
         {operations}</x:modifications>"
    );
    let sources = [load("d.xml", xml)];
    let (mut after, counts) = update(policy, &Identity::user("u"), &sources, &request).unwrap();
    (after.remove(0), counts)
}

#[test]
fn albert_gets_the_papers_numbers_and_no_other_node_is_renumbered() {
    let albert = "<x:insert-before select='/patients/robert'>\
        <albert><service>cardiology</service><diagnosis/></albert></x:insert-before>";
    let (after, _) = updated(&policy("", &[]), HOSPITAL, albert);
    assert_eq!(
        numbers(&after, "//albert/descendant-or-self::node()"),
        ["(1,(1,1),(3,2))", "(2,(3,2),(7,3))", "(3,(7,3),(5,2))", "(2,(3,2),(8,3))"]
    );
    assert_eq!(
        numbers(&after, "//node()[not(ancestor-or-self::albert)]"),
        numbers(&load("d.xml", HOSPITAL), "//node()")
    );
}

#[test]
fn updates_give_the_documented_results() {
    let policy = policy("", &[("deny", "read", "//h | //@h")]);
    for (before, operations, after, changed) in [
        ("<r>a<h/>b</r>", "<x:update select='r/text()'>c</x:update>", "<r>c<h/></r>", 1),
        ("<r>\n<h/>\n<a/>\n</r>", "<x:update select='r'>c</x:update>", "<r><h/>c</r>", 1),
        (
            "<r>a<h/>b<i/></r>",
            "<x:append select='r' child='2'><n/></x:append>",
            "<r>a<h/>b<n/><i/></r>",
            1,
        ),
        ("<r a='1' h='2'/>", "<x:rename select='r/@a'>h</x:rename>", "<r h=\"2\"/>", 1),
        ("<r a='1' b='2'/>", "<x:rename select='r/@*'>c</x:rename>", "<r a=\"1\" b=\"2\"/>", 0),
        ("<r><!--a--></r>", "<x:update select='//comment()'>b-</x:update>", "<r><!--a--></r>", 0),
        (
            "<r xmlns='d' xmlns:p='old'><a/></r>",
            "<x:rename select='*'>r</x:rename><x:rename select='r/*'>p:a</x:rename>",
            r#"<r xmlns:p="old"><p1:a xmlns="d" xmlns:p1="new"/></r>"#,
            2,
        ),
        (
            "<r><a>1<h/></a><b/></r>",
            "<x:variable name='v' select='//a'/><x:remove select='$v'/>\
             <x:append select='//b'><x:value-of select='$v'/></x:append>",
            "<r><b><a>1</a></b></r>",
            2,
        ),
    ] {
        let (tree, counts) = updated(&policy, before, operations);
        assert_eq!((tree.xml(NodeId::DOCUMENT).as_str(), counts.changed), (after, changed));
    }
}
