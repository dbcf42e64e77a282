//! What a query gets from its host, and how errors are told.

use std::cell::Cell;
use std::rc::Rc;

use xveil_xquery::model::Sequence;
use xveil_xquery::syntax::Name;
use xveil_xquery::{Cause, Error, Host, HostFunction, Meter, Query, Result, parse};

use crate::support::{Documents, answer, check, run};

#[test]
fn a_query_starts_from_all_documents_in_the_order_of_their_paths() {
    let host = Documents::new(&["<r><a>1</a><a>2</a></r>", "<r><a>3</a></r>"], false);
    check(
        &host,
        &[
            ("count(.), count(/), /r/a/string()", "2 2 '1' '2' '3'"),
            ("r/a[1]/string(), (//a)[last()]/string()", "'1' '3' '3'"),
            ("//a[count(/r/a) = 1]/string()", "'3'"),
            ("(doc('1.xml'), doc('0.xml'))//a ! string()", "'1' '2' '3'"),
            ("(<x/> | doc('1.xml')/r) ! name()", "'r' 'x'"),
            ("declare function local:f() { /r }; local:f()", "XPDY0002"),
            ("doc('2.xml')", "FODC0002"),
        ],
    );
    check(&Documents::default(), &[("count(//a), count(.)", "0 0")]);
}

#[test]
fn generated_ids_tell_nothing_of_the_tree() {
    let query = "(//b, //a, //b) ! generate-id()";
    for text in ["<r><a/><b/></r>", "<r><x/><x/><a/><x y=''/><b/></r>"] {
        assert_eq!(answer(query, &Documents::new(&[text], false)), "'id1' 'id2' 'id1'");
    }
}

/// Offers `local:stable`, `local:next`, `local:fail` and `local:store`.
#[derive(Default)]
struct Vendor {
    calls: Rc<Cell<i64>>,
    has_failed: bool,
}

impl Host for Vendor {
    fn function(&self, name: &Name, _: usize) -> Option<HostFunction> {
        let (calls, local) = (self.calls.clone(), name.local.clone());
        ["stable", "next", "fail", "store"].contains(&&*local).then(|| HostFunction {
            signature: "local:any() as xs:integer",
            is_updating: &*local == "store",
            is_stable: &*local == "stable",
            body: Rc::new(move |call| match &*local {
                "fail" => Err(Error::host("the database is down")),
                "store" => call.run.add_update(7_u8).map(|()| Sequence::from(0_i64)),
                _ => Ok(calls.replace(calls.get() + 1).into()),
            }),
        })
    }

    fn refusal(&self, name: &Name) -> Option<String> {
        (&*name.local == "trace").then(|| "it writes to the log".to_owned())
    }

    fn check(&self) -> Result<()> {
        if self.has_failed { Err(Error::host("a tree gave wrong values")) } else { Ok(()) }
    }
}

fn error_of(query: &str, host: &dyn Host) -> Error {
    run(query, host, &Meter::default()).err().unwrap()
}

#[test]
fn only_a_stable_function_leaves_its_loop() {
    assert_eq!(answer("(1 to 3) ! local:stable()", &Vendor::default()), "0 0 0");
    assert_eq!(answer("(1 to 3) ! local:next()", &Vendor::default()), "0 1 2");
}

#[test]
fn a_failure_of_the_host_cannot_be_caught() {
    let query = "try { local:fail() } catch * { 0 }";
    assert_eq!(error_of(query, &Vendor::default()).cause(), Cause::Host);
    for query in ["1", "1 div 0"] {
        assert_eq!(
            error_of(query, &Vendor { has_failed: true, ..Vendor::default() }).cause(),
            Cause::Host
        );
    }
}

#[test]
fn a_hosts_update_is_pending_even_where_its_value_is_not_needed() {
    let (host, meter) = (Vendor::default(), Meter::default());
    for (query, stores) in [
        ("let $unused := local:store() return 1", 1),
        ("exists((1 to 3) ! local:store())", 3),
        ("((1 to 3) ! local:store())[1]", 3),
        ("try { local:store(), error() } catch * { 1 }", 0),
    ] {
        let compiled = Query::compile(&parse(query, &host).unwrap(), &host, &meter).unwrap();
        assert!(compiled.is_updating(), "{query}");
        assert_eq!(
            compiled.run(&host, &meter).unwrap().updates.host_primitives::<u8>().count(),
            stores,
            "{query}"
        );
    }
    assert_eq!(answer("function-lookup(xs:QName('local:store'), 0)", &host), "");
}

#[test]
fn errors_have_a_code_a_place_and_help() {
    for (query, code, place, told) in [
        ("let $name := 1\nreturn $nmae", "XPST0008", (2, 8), "did you mean `$name`?"),
        ("1 + cuont(())", "XPST0017", (1, 5), "did you mean `count`?"),
        ("substring('a')", "XPST0017", (1, 1), "fn:substring(xs:string?, xs:double"),
        ("trace(1)", "XPST0017", (1, 1), "trace is not offered: it writes to the log"),
        ("upper-case( 1)", "XPTY0004", (1, 13), "argument 1 of fn:upper-case is xs:string?"),
        ("(1, 2) + 1", "XPTY0004", (1, 2), "pick one with `[1]`"),
        ("<a>x</a> = 1", "FORG0001", (1, 1), "`castable as`"),
        ("count(delete node <a/>)", "XUST0001", (1, 7), "it may be the query's body"),
        ("for $x in (1, 0) return\n  (1 div $x)", "FOAR0001", (2, 4), "zero"),
    ] {
        let error = error_of(query, &Vendor::default());
        assert!(error.is(code), "{query}: {error}");
        assert_eq!(error.span().unwrap().line_and_column(query), place, "{query}");
        let all = format!("{} {}", error.message(), error.help().unwrap_or_default());
        assert!(all.contains(told), "{query}: {all}");
    }
}
