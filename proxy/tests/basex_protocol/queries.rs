use crate::client::{
    BIND, CLOSE, CONTEXT, Client, EXECUTE, FULL, INFO, OPTIONS, RESULTS, UPDATING, assert_refused,
};
use crate::harness::Setup;
use crate::{listening, open_setup};

fn typed(items: &[(u8, &str)]) -> Vec<(u8, String)> {
    items.iter().map(|&(number, text)| (number, text.to_owned())).collect()
}

#[test]
fn each_user_queries_and_updates_their_view() {
    let proxy = listening(Setup::hospital(), "").start();
    let [mut doctor, mut secretary] = ["laporte", "beaufort"].map(|name| Client::of(&proxy, name));
    let diagnosis = "string(db:open('hospital')//franck/diagnosis)";
    assert_eq!(secretary.xquery(diagnosis).unwrap(), "RESTRICTED");
    secretary.command("OPEN hospital").unwrap();
    secretary.xquery("replace value of node //franck/diagnosis with 'none'").unwrap();
    assert_eq!(secretary.info, "\nSkipped: 1 target(s)\nQuery executed in 0.0 ms.\n");
    assert_eq!(doctor.xquery(diagnosis).unwrap(), "tonsillitis");
}

#[test]
fn an_id_belongs_to_its_session() {
    let proxy = open_setup("").start();
    let [mut owner, mut other] = ["u"; 2].map(|name| Client::of(&proxy, name));
    let id = owner.create("1");
    assert_refused(other.call(EXECUTE, &[&id]), "Unknown Query ID");
    other.call(CLOSE, &[&id]).unwrap();
    assert_eq!(owner.call(EXECUTE, &[&id]).unwrap(), "1");
    assert_eq!(owner.call(INFO, &[&id]).unwrap(), "\nQuery executed in 0.0 ms.");
    owner.call(CLOSE, &[&id]).unwrap();
    assert_refused(owner.call(EXECUTE, &[&id]), "Unknown Query ID");
}

#[test]
fn both_languages_are_written_alike() {
    for language in ["xpath1", "xquery"] {
        let proxy = open_setup("").top(&format!("language = '{language}'")).start();
        let mut client = Client::of(&proxy, "u");
        client.command("OPEN c").unwrap();
        let id = client.create("/ | //@n[. = 2] | //text()");
        let whole = r#"<r><p n="1">a</p><p n="2"/></r>"#;
        let items = typed(&[(13, whole), (9, "a"), (14, r#"n="2""#)]);
        assert_eq!(client.items(RESULTS, &id).unwrap(), items);
        let items = typed(&[(13, &format!("/c/d.xml\0{whole}")), (9, "a"), (14, "\0n=\"2\"")]);
        assert_eq!(client.items(FULL, &id).unwrap(), items);

        let id = client.create("declare variable $n external; //p[@n = $n]");
        client.call(BIND, &[&id, "$n", "2", "xs:integer"]).unwrap();
        assert_eq!(client.call(UPDATING, &[&id]).unwrap(), "false");
        assert_eq!(client.call(EXECUTE, &[&id]).unwrap(), r#"<p n="2"/>"#);

        let indented = "<r>\n  <p n=\"1\">a</p>\n  <p n=\"2\"/>\n</r>";
        for (parameters, query, whole, first) in [
            ("indent=yes", "/r", indented, indented),
            ("method=text,item-separator=,,", "//p", "a,", "a"),
            ("method=xml", "'<'", "&lt;", "&lt;"),
            ("", "//p", "<p n=\"1\">a</p>\n<p n=\"2\"/>", "<p n=\"1\">a</p>"),
        ] {
            client.command(&format!("SET SERIALIZER {parameters}")).unwrap();
            let id = client.create(query);
            assert_eq!(client.call(EXECUTE, &[&id]).unwrap(), whole, "{language} {parameters}");
            assert_eq!(client.items(RESULTS, &id).unwrap()[0].1, first, "{language} {parameters}");
        }
    }
}

#[test]
fn a_bound_value_stays_a_value() {
    let proxy = open_setup("").start();
    let mut client = Client::of(&proxy, "u");
    let id = client.create("declare variable $Q{urn:a}v external; $Q{urn:a}v, .");
    client.call(BIND, &[&id, "{urn:a}v", "'] | //*\u{1}7\u{2}xs:byte", ""]).unwrap();
    client.call(CONTEXT, &[&id, "<a/>", "element()"]).unwrap();
    let items = typed(&[(38, "'] | //*"), (58, "7"), (11, "<a/>")]);
    assert_eq!(client.items(RESULTS, &id).unwrap(), items);

    client.command("SET BINDINGS USER=ann").unwrap();
    assert_refused(client.xquery("$USER"), "is the login name");
}

#[test]
fn asking_about_a_query_does_not_run_it() {
    let proxy = open_setup("").start();
    let mut client = Client::of(&proxy, "u");
    let id = client.create("declare option output:method 'text'; delete node db:get('c')//p");
    assert_eq!(client.call(UPDATING, &[&id]).unwrap(), "true");
    assert_eq!(client.call(OPTIONS, &[&id]).unwrap(), "method=text");
    assert_eq!(client.xquery("count(//p)").unwrap(), "2");
    assert_eq!(client.items(RESULTS, &id).unwrap(), []);
    assert_eq!(client.xquery("count(//p)").unwrap(), "0");
}

#[test]
fn an_error_has_its_place_and_code() {
    let proxy = open_setup("").start();
    let mut client = Client::of(&proxy, "u");
    assert_refused(client.xquery("1,\n2 idiv 0"), "Stopped at ., 2/");
    assert_refused(client.xquery("2 idiv 0"), "\n[FOAR0001] ");
    assert_refused(client.xquery("error(xs:QName('local:no'), 'a: b')"), "[local:no] a: b");
    assert_refused(client.xquery("file:list('.')"), "outside the user's documents");
}
