//! Look-ups use the server's indexes, and an index never finds what the view does not show.

use xveil_backend::emit::{self, Dialect};
use xveil_rewriter::Page;
use xveil_test_servers::{Kind, Server};

use crate::{answer, plan};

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
    let knowledge = emit::Knowledge::default();
    for xpath in ["/list/group/item[@id = 'i7']", "//item[name = 'n7']", "//name[. = 'n7']"] {
        let request =
            emit::query(&plan(HIDDEN, &path, xpath), Page::ALL, Dialect::Basex9, Some(&knowledge));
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
