//! Several selections in one query, with the places of their nodes.

use std::sync::Arc;

use xveil_backend::{BackendError, Budget, Extent, Placed, Selected, Selection};
use xveil_policy::{Identity, Policy};
use xveil_rewriter::{Answer, Bindings, DocumentPath, Limits, Rewriter};
use xveil_test_servers::{Kind, Server};

use crate::{budget, change};

const POLICY: &str = r#"
subjects = { u = [] }
rule = [
  { effect = "accept", privilege = "read", subject = "u", path = "/", scope = "subtree" },
  { effect = "deny", privilege = "read", subject = "u", path = "//b[@no] | //box | /secret | //c[2]" },
  { effect = "accept", privilege = "position", subject = "u", path = "//box" },
]"#;

const XML: &str = "<r xmlns:p='urn:p'><b no=''/><box xmlns:q='urn:q' xmlns:z='urn:z' q:k='1'>\
                   <b x='1' y='2'>t<c/><c/></b></box><d xmlns='urn:d'><e/></d></r>";

fn selection(path: &str, xpath: &str, extent: Extent) -> Selection {
    let policy = Policy::parse("policy.toml", POLICY).unwrap();
    let rewriter = Rewriter::new(policy.into(), Limits::default()).unwrap();
    let query = rewriter.parse(xpath, &Bindings::default()).unwrap();
    let path = DocumentPath::parse(path).unwrap();
    Selection {
        plan: Arc::new(rewriter.query(&Identity::user("u"), &path, &query).unwrap()),
        extent,
    }
}

/// In the order of their places: each node's file, its ancestors with their prefixes, and itself.
fn shown(selected: &Selected) -> Vec<String> {
    let Selected::Nodes(nodes) = selected else { panic!("{selected:?}") };
    let mut nodes: Vec<&Placed> = nodes.iter().rev().collect();
    nodes.sort_by_key(|node| {
        let ranks = node.ancestors.iter().map(|it| it.rank.clone()).chain([node.rank.clone()]);
        (node.document.clone(), ranks.collect::<Vec<_>>())
    });
    let show = |node: &&Placed| {
        let above = node.ancestors.iter().map(|it| {
            let prefixes: Vec<_> = it.bindings.iter().map(|(prefix, _)| prefix.as_str()).collect();
            format!("/{}({})", it.name.name.local, prefixes.join(","))
        });
        let file = node.document.rsplit('/').next().unwrap();
        format!("{file}{} {}", above.collect::<String>(), node.item.content)
    };
    nodes.iter().map(show).collect()
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn each_node_comes_with_its_place_in_the_view() {
    use Extent::{Bare, Whole};
    for kind in Kind::ALL {
        let server = Server::shared(kind);
        let (one, other) = (server.collection(), server.collection());
        let (path, hidden) = (one.store("a.xml", XML), one.store("h.xml", "<secret/>"));
        let list = other.store("l.xml", "<l><i>2</i><i>4</i></l>");
        change(&server, &list, "<x:insert-before select='//i'><i>1</i></x:insert-before>").await;
        let selections = vec![
            selection(&path, "//b", Whole),
            selection(&list, "//i", Whole),
            selection(&hidden, "/", Bare),
            selection(&path, "/r/* | //b/@*", Bare),
            selection("no such database/a.xml", "count(//b)", Whole),
            selection(one.name(), "/", Bare),
            selection(&path, "count(//b)", Whole),
            selection(other.name(), "/", Whole),
            selection(&path, "/r/*[2]/*", Whole),
            selection(&list, "//none", Whole),
        ];
        let backend = xveil_backend::open(&server.backend_config()).unwrap();
        let found = backend.select(selections.clone(), budget()).await.unwrap();
        let in_box = "a.xml/r(p)/RESTRICTED(p,q)";
        let all = "xmlns:p=\"urn:p\" xmlns:q=\"urn:q\"";
        let b = format!("{in_box} <b {all} xmlns:z=\"urn:z\" x=\"1\" y=\"2\">t<c/></b>");
        assert_eq!(shown(&found[0]), [b], "{kind:?}");
        assert_eq!(shown(&found[1]), [1, 2, 1, 4].map(|it| format!("l.xml/l() <i>{it}</i>")));
        let bare = [
            format!("a.xml/r(p) <RESTRICTED {all}/>"),
            format!("{in_box}/b(p,q,z) 1"),
            format!("{in_box}/b(p,q,z) 2"),
            "a.xml/r(p) <d xmlns=\"urn:d\" xmlns:p=\"urn:p\"/>".to_owned(),
        ];
        assert_eq!(shown(&found[3]), bare, "{kind:?}");
        assert_eq!([&found[2], &found[4]], [&Selected::Missing; 2], "{kind:?}");
        assert_eq!(shown(&found[5]), ["a.xml "]);
        assert_eq!(found[6], Selected::Scalar(Answer::Number(1.0)));
        assert_eq!(shown(&found[7]), ["l.xml <l><i>1</i><i>2</i><i>1</i><i>4</i></l>"]);
        assert_eq!(shown(&found[8]), ["a.xml/r(p)/d(,p) <e xmlns=\"urn:d\" xmlns:p=\"urn:p\"/>"]);
        assert_eq!(found[9], Selected::Nodes(Vec::new()));

        for (selection, together) in selections.iter().zip(&found) {
            let alone = backend.select(vec![selection.clone()], budget()).await.unwrap();
            assert_eq!(&alone[0], together, "{kind:?}");
        }
        let small = Budget { result_bytes: 100, ..budget() };
        assert_eq!(backend.select(selections, small).await, Err(BackendError::TooLarge));
    }
}
