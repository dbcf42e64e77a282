//! How much is hidden must not decide whether a read succeeds.

use xveil_test_servers::{Kind, Server};

use crate::{answer, plan};

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn text_merges_across_thousands_of_hidden_siblings() {
    let hidden = "<secret/>".repeat(3000);
    let xml = format!("<a><b>x{hidden}y</b><c>{}</c></a>", "z<secret/>".repeat(1500));
    for kind in Kind::ALL {
        let server = Server::shared(kind);
        let collection = server.collection();
        let path = collection.store("a.xml", &xml);
        let texts = answer(&server.backend_config(), plan("//secret", &path, "//text()")).await;
        assert_eq!(texts, Ok(format!("xy{}", "z".repeat(1500))), "{kind:?}");
    }
}
