//! Look-ups use the server's indexes, and an index never finds what the view does not show.

use xveil_backend::{Database, Knowledge};
use xveil_rewriter::Page;
use xveil_test_servers::{Kind, Server};

use crate::{NOTHING, answer, change, plan};

const HIDDEN: &str = "//note | //*[@secret]";

fn records(extra: &str) -> String {
    let each = (0..40).map(|at| format!("<item id='i{at}'><name>n{at}</name><note/></item>"));
    format!("<list><group>{}</group>{extra}</list>", each.collect::<String>())
}

/// Later versions tell a query no plan with the index in it.
#[test]
#[ignore = "needs TEST_BASEX"]
fn basex_9_serves_look_ups_from_its_indexes() {
    let server = Server::basex();
    let collection = server.collection();
    let path = collection.store("a.xml", records(""));
    let knowledge = Knowledge::default();
    for xpath in ["/list/group/item[@id = 'i7']", "//item[name = 'n7']", "//name[. = 'n7']"] {
        let request =
            Database::Basex9.query(&plan(HIDDEN, &path, xpath), Page::ALL, Some(&knowledge));
        let text = request.unwrap().module.to_string().replace('&', "&amp;").replace('\'', "''");
        let compiled = format!("xquery:parse('{text}', map {{ 'compile': true() }})");
        assert_eq!(server.query(&format!("exists({compiled}//ValueAccess)")).unwrap(), "true");
    }
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn a_look_up_finds_what_the_view_shows() {
    let extra = "<group secret=''><item id='s'><name>s</name></item></group>\
                 <group><item id='j'><name>a<note>b</note>c</name></item></group>";
    for kind in Kind::ALL {
        let server = Server::shared(kind);
        let collection = server.collection();
        let path = collection.store("a.xml", records(extra));
        for (xpath, expected) in [
            ("/list/*/item[@id = 'i7']/@id", "i7"),
            ("/list/*/item[@id = 's']/@id", ""),
            ("(/list/*/item)[@id = 's'][1]/@id", ""),
            ("//item[name = 'ac']/@id", "j"),
            ("//item[name/text() = 'ac']/@id", "j"),
            ("//item[name = 'abc' or name = 'a' or name = 's']/@id", ""),
        ] {
            let found = answer(&server.backend_config(), plan(HIDDEN, &path, xpath)).await;
            assert_eq!(found.unwrap(), expected, "{kind:?} {xpath}");
        }
    }
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn one_document_of_several_is_judged_by_a_value() {
    for kind in Kind::ALL {
        let server = Server::shared(kind);
        let collection = server.collection();
        collection.store("other.xml", records(""));
        let path = collection.store("a.xml", "<a><b k='1'/></a>");
        let plan = plan("/*[not(b/@k = '1')]", &path, "/ | /self::node()[a/b/@k = '1']");
        let found = answer(&server.backend_config(), plan).await;
        assert_eq!(found.unwrap(), "<a><b k=\"1\"/></a>", "{kind:?}");
    }
}

/// Each makes eXist-db's own `[@id = …]` or `[name = …]` miss a node or fail, but the last two.
const INDEX_SETTINGS: [&str; 9] = [
    "<range><create match='/r/g/p/@id' type='xs:string'/><create match='/r/g/p/name' type='xs:string'/></range>",
    "<range><create qname='@id' type='xs:integer'/><create qname='name' type='xs:double'/></range>",
    "<range><create match='//g/*/@id' type='xs:string'/></range>",
    "<range><create match='/r/g/p'><field name='f' match='@id' type='xs:string'/></create></range>",
    "<range><create qname='p'><condition attribute='k' value='1'/><field name='f' match='@id' type='xs:string'/></create></range>",
    "<range><create qname='name' type='xs:string' nested='no'/></range>",
    "<create path='/r/g/p/@id' type='xs:string'/><create qname='name' type='xs:integer'/>",
    "<create qname='@id' type='xs:string'/><create qname='name' type='xs:string'/>",
    "<range><create qname='@id' type='xs:string'/><create qname='name' type='xs:string'/></range>",
];

#[tokio::test]
#[ignore = "needs TEST_EXIST"]
async fn exist_db_gives_the_view_under_any_index_settings() {
    let server = Server::exist();
    for settings in INDEX_SETTINGS {
        let collection = server.collection();
        let name = collection.name();
        let xml = "<r><g><p id='ab' k='1'><name>ab</name></p><p id='7'><name>7</name></p></g>\
                   <p id='ab'><name>a<i>b</i></name></p><p id='07' n='x'><name>07</name></p></r>";
        let paths = ["a.xml", "inner/a.xml"].map(|path| collection.store(path, xml));
        let configure = format!(
            "xmldb:store('/db/system/config/db/{name}', 'collection.xconf', \
             <collection xmlns='http://exist-db.org/collection-config/1.0'><index>{settings}</index>\
             </collection>), xmldb:reindex('/db/{name}')"
        );
        server.query(&configure).unwrap();
        let counts = "concat(count(//p[@id = 'ab']), count(//p[name = 'ab']), count(//p[@id = '7']), \
                      count(//name[. = '07']), count(/r/p[@id = 'x']))";
        for (hidden, expected) in [(NOTHING, "22110"), ("/r[p[@id = 'ab']]/g", "11010")] {
            for path in &paths {
                let found = answer(&server.backend_config(), plan(hidden, path, counts)).await;
                assert_eq!(found.as_deref(), Ok(expected), "{settings} at {path}");
            }
        }
        assert_eq!(change(&server, &paths[0], "<x:remove select=\"//p[@id = 'ab']\"/>").await, 2);
    }
}
