use xveil_policy::Identity;
use xveil_rewriter::plan::{Binding, Statement};
use xveil_rewriter::{DocumentPath, RequestError, RewriteError, Rewriter};

/// `body` starts on line 2.
fn rewrite(body: &str) -> Result<Vec<Statement>, RequestError> {
    let text = format!(
        "<x:modifications version='1.0' xmlns:x='http://www.xmldb.org/xupdate'>\n{body}</x:modifications>"
    );
    match Rewriter::unrestricted().update(&Identity::user("u"), &DocumentPath::default(), &text) {
        Ok(plan) => Ok(plan.statements().to_vec()),
        Err(RewriteError::Request(error)) => Err(error),
        Err(other) => panic!("{other}"),
    }
}

fn appending(content: &str) -> String {
    format!("<x:append select='a'>{content}</x:append>")
}

#[test]
fn mistakes_are_named_with_their_position() {
    let stale = "<x:variable name='v' select='a'/><x:remove select='b'/>";
    for (body, message, marked) in [
        ("<x:remove/>".to_owned(), "`remove` needs the attribute `select`", "<x:remove"),
        ("<x:delete select='a'/>".to_owned(), "`delete` is not an operation", "<x:delete"),
        ("<x:remove select='a[y:b]'/>".to_owned(), "unknown prefix `y`", "y:b"),
        ("<x:remove select='1'/>".to_owned(), "`select` needs a node-set", "1'"),
        ("<x:append select='a' chlid='1'/>".to_owned(), "no attribute `chlid`", "chlid"),
        ("<x:remove select='a'>b</x:remove>".to_owned(), "may not hold text", "b<"),
        ("<x:rename select='a'>1b</x:rename>".to_owned(), "is not an XML name", "<x:rename"),
        ("<x:rename select='a'>y:b</x:rename>".to_owned(), "`y` is not declared", "<x:rename"),
        (appending("<x:attribute name='xmlns:y'/>"), "a namespace declaration", "xmlns:y"),
        (appending("<x:element name='xml:y'/>"), "has no elements", "<x:element"),
        (appending("<x:comment>a--b</x:comment>"), "may not hold `--`", "<x:comment"),
        (appending("<x:processing-instruction name='XML'/>"), "cannot name", "<x:proc"),
        (appending("<x:remove select='b'/>"), "`remove` is not content", "<x:remove"),
        (
            "<x:if test='1'><x:variable name='v' select='a'/></x:if><x:remove select='$v'/>"
                .to_owned(),
            "unknown variable `$v`",
            "$v",
        ),
        (format!("{stale}<x:remove select='$v/c'/>"), "bound before an operation", "$v/c"),
        (format!("{stale}<x:if test='$v | c'/>"), "mixes nodes", "$v | c"),
        (format!("{stale}<x:variable name='w' select='1'/><x:if test='$v[$w]'/>"), "mixes", "$v["),
    ] {
        let error = rewrite(&body).expect_err(&body);
        assert!(error.message.contains(message), "{body}: {error}");
        assert_eq!((error.line(), error.column()), (2, body.find(marked).unwrap() + 1), "{body}");
    }
    assert_eq!(rewrite("<a>").unwrap_err().line(), 2);
}

#[test]
fn a_moved_node_is_copied_before_it_is_removed() {
    let body = "<x:variable name='v' select='b'/><x:remove select='$v'/>".to_owned()
        + &appending("<x:value-of select='$v'/>");
    let statements = rewrite(&body).unwrap();
    assert!(
        matches!(
            statements[..],
            [
                Statement::Bind(_, Binding::Nodes(_)),
                Statement::Bind(_, Binding::Copies(..)),
                Statement::Apply(_),
                Statement::Apply(_)
            ]
        ),
        "{statements:#?}"
    );
}

#[test]
fn requests_that_would_grow_without_bound_are_refused() {
    assert!(rewrite(&"<x:remove select='a'/>".repeat(1001)).unwrap_err().too_large);
    let doubling =
        "<x:variable name='v'><x:value-of select='$v'/><x:value-of select='$v'/></x:variable>";
    let body = format!("<x:variable name='v'><a/></x:variable>{}", doubling.repeat(60));
    assert!(rewrite(&body).unwrap_err().too_large);
}
