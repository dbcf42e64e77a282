use xveil_rewriter::{Bindings, RequestError, Scalar};
use xveil_xml::Name;

use crate::{plan, rewriter};

fn refusal(xpath: &str) -> RequestError {
    rewriter(&[]).parse(xpath, &Bindings::default()).expect_err(xpath)
}

#[test]
fn mistakes_are_named_with_their_position() {
    for (xpath, message, column) in [
        ("", "expected an expression, found the end", 1),
        ("//a[", "expected an expression, found the end", 5),
        ("//a[1", "expected `]`, found the end", 6),
        ("a/", "expected a name or a node test, found the end", 3),
        ("é = 'b", "this string has no end", 5),
        ("1e3", "expected an operator, found `e3`", 2),
        ("for $a in b return $a", "expected an operator, found `$a`", 5),
        ("(1, 2)", "expected `)`, found `,`", 3),
        ("a/string()", "expected a name or a node test, found `string`", 3),
        ("<a/>", "expected an expression, found `<`", 1),
        ("a{", "unexpected character '{'", 2),
        ("'\u{1}'", "the character U+0001 is not allowed in XML", 2),
        ("false() and x:a", "unknown prefix `x`", 13),
        ("$a", "unknown variable `$a`", 1),
        ("util:eval('1')", "unknown function `util:eval`", 1),
        ("chlid::a", "unknown axis `chlid`", 1),
        ("count()", "`count` takes 1 argument, not 0", 1),
        ("concat(1)", "`concat` takes at least 2 arguments, not 1", 1),
        ("count(1)", "`count` needs a node-set, but this is a number", 7),
        ("a | 'b'", "`|` needs a node-set, but this is a string", 5),
        ("true()/a", "`/` needs a node-set, but this is a boolean", 1),
        ("1[1]", "a predicate needs a node-set, but this is a number", 1),
        (".[1]", "expected an operator, found `[`", 2),
        ("a[doc('b')]", "`doc` and `collection` may only start a query's path", 3),
        ("doc(a)", "`doc` and `collection` take one string literal", 1),
        ("doc('a') | doc('b')", "a query may name only one document or collection", 12),
        ("doc('a') | /b", "this path does not name its context, and another does", 12),
    ] {
        let error = refusal(xpath);
        assert_eq!((error.message.as_str(), error.column()), (message, column), "{xpath}");
    }
    assert_eq!(refusal("a\n  | 1").line(), 2);
    assert!(refusal("if (a) then 1 else 2").help.unwrap().contains("XPath 1.0"));
    assert_eq!(refusal("cuont(a)").help.as_deref(), Some("did you mean `count`?"));
}

#[test]
fn operator_names_are_names_too() {
    let rewriter = rewriter(&["accept read subtree /"]);
    let same = |a, b| assert_eq!(plan(&rewriter, a).body(), plan(&rewriter, b).body(), "{a}");
    same("div div div", "(child::div) div (child::div)");
    same("* * *", "(child::*) * (child::*)");
    same("and and or or mod", "((child::and) and (child::or)) or (child::mod)");
    same("text/node", "child::text/child::node");
    same("a-b - c", "(child::a-b) - (child::c)");
    same("count(doc('x')//a | doc('x')/b)", "count(//a | /b)");
}

#[test]
fn depth_is_bounded_in_every_direction() {
    for (open, middle, close) in [
        ("(", "1", ")"),
        ("a[", "1", "]"),
        ("not(", "1", ")"),
        ("-", "1", ""),
        ("1+", "1", ""),
        ("a/", "a", ""),
        ("", "a", "[1]"),
        ("", "(a)", "[1]"),
    ] {
        let nested =
            |depth: usize| format!("{}{middle}{}", open.repeat(depth), close.repeat(depth));
        assert_eq!(refusal(&nested(10_000)).message, "the expression nests deeper than 128");
        plan(&rewriter(&["accept read subtree /", "deny read node //a[@b]"]), &nested(120));
    }
    assert!(refusal(&" ".repeat(70_000)).too_large);
}

#[test]
fn long_lists_are_not_deep() {
    for separator in [" or ", " and ", " | "] {
        let list = vec!["@a"; 5000].join(separator);
        assert!(rewriter(&[]).parse(&list, &Bindings::default()).is_ok());
    }
}

#[test]
fn bound_values_are_checked() {
    let parse = |value: String, xpath: &str| {
        let variables = [(Name::new("", "v"), Scalar::String(value))].into();
        rewriter(&[]).parse(xpath, &Bindings { variables, ..Bindings::default() }).unwrap_err()
    };
    assert!(parse("\u{2}".into(), "$v").message.contains("a character that XML does not allow"));
    assert!(parse("x".repeat(1 << 20), &vec!["$v"; 100].join(" or ")).too_large);
}
