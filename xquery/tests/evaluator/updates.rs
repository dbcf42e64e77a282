//! eXist-db's statements and BaseX's `update {}`, which the W3C's suite does not have.

use xveil_xquery::{Host, Meter};

use crate::support::{Documents, check, run, written};

/// The document after the query, or the code of the error.
fn updated(query: &str) -> String {
    let (host, meter) =
        (Documents::new(&["<r><a k='1'>x</a><a>y</a></r>"], false), Meter::default());
    let document = host.document("0.xml", &meter).unwrap().unwrap();
    match run(query, &host, &meter) {
        Ok(outcome) => written(&outcome.updates.apply_to(&document, &meter).unwrap().into()),
        Err(error) => error.code().name.local.clone(),
    }
}

#[test]
fn statements_take_any_number_of_targets() {
    for (query, expected) in [
        ("update insert <b/> into //a", "<r><a k='1'>x<b/></a><a>y<b/></a></r>"),
        ("update insert <b/> preceding //a[2], 'done'", "<r><a k='1'>x</a><b/><a>y</a></r>"),
        ("update insert attribute k { 2 } into //a", "<r><a k='2'>x</a><a k='2'>y</a></r>"),
        ("update value //a with 'z'", "<r><a k='1'>z</a><a>z</a></r>"),
        ("update value //a[2] with <b/>", "<r><a k='1'>x</a><a><b/></a></r>"),
        ("update replace //@k with '3'", "<r><a k='3'>x</a><a>y</a></r>"),
        ("update replace //a[1] with <b/>", "<r><b/><a>y</a></r>"),
        ("update rename //a as 'b'", "<r><b k='1'>x</b><b>y</b></r>"),
        ("let $_ := update delete //a return update delete //none", "<r/>"),
        ("for $n in 1 to 3 return update value //@k with $n", "<r><a k='3'>x</a><a>y</a></r>"),
        ("update delete 1", "XUTY0007"),
    ] {
        assert_eq!(updated(query), expected, "{query}");
    }
}

#[test]
fn the_standards_updates_are_checked_together() {
    for (query, expected) in [
        (
            "delete node //@k, insert node attribute k { 2 } into //a[1]",
            "<r><a k='2'>x</a><a>y</a></r>",
        ),
        ("insert node attribute k { 2 } into //a[1]", "XUDY0021"),
        ("for $n in 1 to 2 return replace value of node //@k with $n", "XUDY0017"),
        ("rename node //a as 'b'", "XUTY0012"),
        ("delete node //a, 'done'", "XUST0001"),
        ("put(<a/>, 'a.xml'), put(<b/>, 'a.xml')", "XUDY0031"),
        ("put(//@k, 'a.xml')", "FOUP0001"),
        ("copy $c := <a/> modify put($c, 'a.xml') return $c", "XUDY0037"),
    ] {
        assert_eq!(updated(query), expected, "{query}");
    }
}

#[test]
fn a_copy_is_changed_and_its_original_is_not() {
    check(
        &Documents::new(&["<r><a><b/></a><a/></r>"], false),
        &[
            ("//a update { delete node b, insert node 'x' into . }, //b", "<a>x</a> <a>x</a> <b/>"),
            ("copy $c := /r modify delete node //b return $c", "XUDY0014"),
            ("//a update { 1 }", "XUST0002"),
        ],
    );
}
