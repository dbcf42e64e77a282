//! Finding documents as on each server. A hidden one is a missing one.

use xveil_service::Dialect::{Basex, Exist};
use xveil_service::{ClientQuery, External, Given, Limits};

use crate::site::{check, outcome, query, service};

#[tokio::test]
async fn as_on_basex() {
    check(
        Basex,
        &[
            ("db:list()", "c|one"),
            ("db:list('c'), db:list('c', 'sub')", "a.xml|b.xml|sub/é d.xml|sub/é d.xml"),
            ("db:get('c')//r[@id = '6'] ! (db:name(.), db:path(.))", "c|b.xml"),
            ("count(db:open('c', 'a.xml')//r), count(db:get('c', 'closed.xml'))", "4|0"),
            ("db:exists('c'), db:exists('shut'), db:exists('c', 'closed.xml'), db:exists('c', 'sub')", "true|false|false|false"),
            ("db:content-type('c', 'a.xml')", "application/xml"),
            ("name(doc('one')/*), doc-available('c/closed.xml')", "only|false"),
            ("collection('c/') ! document-uri(.)", "/c/a.xml|/c/b.xml|/c/sub/é d.xml"),
            ("db:get('shut')", "err:FODC0002"),
            ("db:get('absent')", "err:FODC0002"),
            ("try { doc('c/closed.xml') } catch * { $err:description }", "no such document: /c/closed.xml"),
            ("doc('file:///etc/passwd')", "err:FODC0002"),
            ("unparsed-text-available('c/a.xml'), available-environment-variables()", "false"),
        ],
    )
    .await;
}

#[tokio::test]
async fn as_on_exist() {
    check(
        Exist,
        &[
            ("xmldb:get-child-collections('/db'), xmldb:get-child-resources('/db/c')", "c|one|a.xml|b.xml"),
            ("xmldb:get-child-resources('c/sub'), count(xmldb:xcollection('/db/c'))", "%C3%A9%20d.xml|2"),
            ("//r[@id = '8'] ! (util:collection-name(.), util:document-name(.))", "/db/c/sub|%C3%A9%20d.xml"),
            ("uri-collection('/db/c/') ! count(doc(.)//r)", "4|1|1"),
            ("count((doc('b.xml'), doc('db/c/b.xml'), doc('xmldb:exist:///db/c/b.xml'))/.)", "1"),
            ("count(doc('/db/c/closed.xml')), count(collection('/db/shut')), count(collection())", "0|0|3"),
            ("xmldb:collection-available('/db/c'), xmldb:collection-available('/db/shut')", "true|false"),
            ("import module namespace x = 'http://exist-db.org/xquery/xmldb'; x:decode(x:encode('a b'))", "a b"),
            ("declare option exist:serialize 'method=text'; <a>1<b>2</b></a>", "12"),
        ],
    )
    .await;
}

#[tokio::test]
async fn a_refused_function_is_named_with_the_reason() {
    let user = xveil_policy::Identity { name: "u".into(), ..Default::default() };
    for (call, reason) in [
        ("xmldb:last-modified('c', 'a.xml')", "hidden data"),
        ("util:node-id(/*)", "hidden data"),
        ("db:node-pre(/*)", "hidden data"),
        ("xmldb:login('c', 'a', 'b')", "logins"),
        ("sm:id()", "logins"),
        ("file:read('x')", "outside"),
        ("xmldb:store-files-from-pattern('a', 'b', 'c')", "outside"),
        ("ft:query(/*, 'x')", "full-text"),
        ("xslt:transform(/*, 'x')", "XSLT"),
        ("validate:xsd(/*)", "validation"),
        ("util:eval('1')", "another"),
    ] {
        let asked = query(Exist, &format!("try {{ {call} }} catch * {{ 1 }}"));
        let error =
            service(Limits::default()).xquery(user.clone().into(), asked).await.unwrap_err();
        let words =
            format!("{error} {:?}", miette::Diagnostic::help(&error).map(|it| it.to_string()));
        let (name, _) = call.split_once('(').unwrap();
        assert!(words.contains(name) && words.contains(reason), "{call}: {words}");
    }
}

#[tokio::test]
async fn a_variable_takes_its_given_or_its_declared_type() {
    let given = |text: &str, item_type: Option<&str>| Given {
        text: text.into(),
        item_type: item_type.map(Into::into),
    };
    for (text, name, values, wanted) in [
        (
            "declare variable $v as xs:integer external; $v + 1",
            "v",
            vec![given("2", Some("xs:string"))],
            "3",
        ),
        (
            "declare variable $v external; year-from-date($v)",
            "v",
            vec![given("2020-01-02", Some("xs:date"))],
            "2020",
        ),
        ("//r[@id = $v]/name/string()", "v", vec![given("1", None), given("6", None)], "Ada|Cy"),
        ("//r[name = $v]", "v", vec![given("' or \"", None)], ""),
        ("$v/b/string()", "v", vec![given("<a><b>x</b></a>", Some("element()"))], "x"),
        (
            "declare namespace p = 'urn:x'; declare variable $p:v external; $p:v",
            "p:v",
            vec![given("y", None)],
            "y",
        ),
        ("$v", "v", vec![given("x", Some("xs:integer"))], "err:FORG0001"),
        ("$USER", "USER", vec![given("admin", None)], "err:XPST0008"),
    ] {
        let variables = vec![External { name: name.into(), namespace: None, values }];
        for reads_in_place in [true, false] {
            let service = xveil_service::Service { reads_in_place, ..service(Limits::default()) };
            let asked = ClientQuery { variables: variables.clone(), ..query(Basex, text) };
            assert_eq!(outcome(&service, asked).await, wanted, "{text}");
        }
    }
}
