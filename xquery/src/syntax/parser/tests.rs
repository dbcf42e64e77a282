//! What the QT3 suite does not cover: bounds, positions, help and the vendors' syntax.

use super::*;
use crate::Cause;
use crate::syntax::{Constructor, ExistAction, InsertPosition, Update};

fn parsed(text: &str) -> Result<Module> {
    parse(text, &Settings { vendor_syntax: true, ..Settings::default() })
}

fn on_large_stack(test: impl FnOnce() + Send + 'static) {
    let thread = std::thread::Builder::new().stack_size(crate::Limits::default().thread_stack());
    thread.spawn(test).unwrap().join().unwrap();
}

fn height(expr: &Expr) -> usize {
    let mut below = 0;
    expr.for_each_child(|child| below = below.max(height(child)));
    below + 1
}

#[test]
fn every_way_to_nest_is_bounded() {
    on_large_stack(|| {
        for (before, after) in [
            ("(", ")"),
            ("(1,", ")"),
            ("[", "]"),
            ("f(", ")"),
            ("a[", "]"),
            ("<a>", "</a>"),
            ("<a b='{", "}'/>"),
            ("``[`{", "}`]``"),
            ("if (1) then 1 else ", ""),
            ("function() {", "}"),
            ("", " + 1"),
            ("", " | a"),
            ("", " ! a"),
            ("", "/a"),
            ("", "[1]"),
            ("", "(1)"),
            ("", " ?a"),
            ("", " => f()"),
            ("", " update {}"),
            ("let $a := 1 return ", ""),
        ] {
            let query = |times| format!("{}1{}", before.repeat(times), after.repeat(times));
            assert!(parsed(&query(200)).is_ok(), "{before}1{after}");
            let error = parsed(&query(20_000)).unwrap_err();
            assert_eq!(error.cause(), Cause::Limit(Limit::Depth), "{before}1{after}");
        }
        let clauses = format!("{} return 1", "let $a := 1 ".repeat(2000));
        let types = format!("1 instance of {}*{}", "array(".repeat(2000), ")".repeat(2000));
        for query in [clauses, types] {
            assert_eq!(parsed(&query).unwrap_err().cause(), Cause::Limit(Limit::Depth));
        }
    });
}

#[test]
fn chains_inside_chains_add_up() {
    on_large_stack(|| {
        let chain = " + 1".repeat(300);
        let query = |times| format!("{}1{}", "(".repeat(times), format!("{chain})").repeat(times));
        assert_eq!(height(&parsed(&query(3)).unwrap().body), 901);
        assert_eq!(parsed(&query(4)).unwrap_err().cause(), Cause::Limit(Limit::Depth));
    });
}

#[test]
fn long_lists_are_flat_and_bounded() {
    for operator in [", 1", " or a = 1", " and 1", " || 1"] {
        assert!(height(&parsed(&format!("1{}", operator.repeat(5000))).unwrap().body) <= 3);
    }
    let error = parsed(&format!("1{}", ",1".repeat(MAX_EXPRESSIONS))).unwrap_err();
    assert_eq!(error.cause(), Cause::Limit(Limit::Memory));
}

#[test]
fn a_declaration_governs_earlier_attributes_at_any_depth() {
    on_large_stack(|| {
        let (open, close) = ("<a b='{".repeat(100), "}' xmlns:q='q'/>".repeat(99));
        let body = parsed(&format!("{open}$p:v, $q:v{close}}}' xmlns:p='p'/>")).unwrap().body;
        for uri in ["p", "q"] {
            let is_variable = |e: &Expr| matches!(&e.kind, ExprKind::Variable(v) if v.is(uri, "v"));
            assert!(body.contains(&mut |expr| is_variable(expr)));
        }
    });
}

#[test]
fn a_byte_order_mark_and_line_ends_change_nothing() {
    let body = parsed("\u{FEFF}<a>x\r\ny\rz</a>\r\n").unwrap().body;
    let ExprKind::Constructor(constructor) = body.kind else { panic!() };
    let Constructor::Direct(element) = *constructor else { panic!() };
    assert!(
        matches!(&element.content[0].kind, ExprKind::Literal(Literal::String(text)) if **text == *"x\ny\nz")
    );
}

#[test]
fn errors_have_a_code_a_place_and_help() {
    for (query, code, place, help) in [
        ("let $a = 1 return $a", "XPST0003", (1, 8), ":="),
        ("for $a in 1\nwhere $a == 1 return 2", "XPST0003", (2, 11), "`eq`"),
        ("if (1) then 2", "XPST0003", (1, 14), "else ()"),
        ("'é & b'", "XPST0003", (1, 4), "&amp;"),
        ("1 (: a (: b :)", "XPST0003", (1, 3), "nest"),
        ("<a>\n<b></b>", "XPST0003", (1, 1), "</a>"),
        ("//tei:p", "XPST0081", (1, 3), "declare namespace tei"),
        ("declare function f() {1}; 1", "XQST0045", (1, 18), "local:f"),
        ("import schema 'a'; 1", "XQST0009", (1, 1), "cast"),
        ("import module namespace m = 'm' at 'm.xq'; 1", "XQST0059", (1, 1), "location"),
        ("validate { <a/> }", "XQST0075", (1, 1), "castable"),
        ("a[. contains text 'b']", "XPST0003", (1, 5), "matches()"),
    ] {
        let error = parsed(query).unwrap_err();
        assert!(error.is(code), "{query}: {error}");
        assert_eq!(error.span().unwrap().line_and_column(query), place, "{query}");
        assert!(error.help().unwrap().contains(help), "{query}: {:?}", error.help());
    }
}

#[test]
fn vendor_syntax_needs_its_setting() {
    let query = "update insert <a/> following //b";
    let ExprKind::Update(update) = parsed(query).unwrap().body.kind else { panic!() };
    let Update::Exist { target, action } = *update else { panic!() };
    assert!(matches!(target.kind, ExprKind::Path(_)));
    assert!(matches!(action, ExistAction::Insert(_, InsertPosition::After)));
    for query in [query, "update value a with 1", "update delete a", "a update { delete node b }"] {
        assert!(parsed(query).is_ok(), "{query}");
        assert!(parse(query, &Settings::default()).is_err(), "{query}");
    }
}
