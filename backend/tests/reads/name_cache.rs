//! eXist-db with its name cache as installed, which then gives names the wrong prefixes.

use xveil_test_servers::{Kind, PrivateServer, Server};

use crate::{answer, plan, plan_with};

#[tokio::test]
#[ignore = "starts eXist-db"]
async fn rules_meet_the_stored_namespace_whatever_prefix_is_written() {
    let mut private = PrivateServer::new(Kind::Exist, "-Dstock.names=true");
    private.start();
    let mut provoked = [false; 2];
    // Which names collide depends on all that the cache holds.
    for round in 0..20 {
        let names = |stem: char| -> Vec<_> {
            (0..150 + 10 * round).map(|number| format!("{stem}{}", round * 400 + number)).collect()
        };
        provoked[0] =
            provoked[0] || attributes_lose_their_prefix(private.server(), &names('e')).await;
        provoked[1] =
            provoked[1] || elements_get_another_prefix(private.server(), &names('f')).await;
        if provoked == [true; 2] {
            return;
        }
    }
    panic!("the defect is gone: {provoked:?}");
}

fn for_each(names: &[String], pattern: &str) -> String {
    names.iter().map(|name| pattern.replace("NAME", name)).collect()
}

async fn elements_get_another_prefix(server: &Server, names: &[String]) -> bool {
    let collection = server.collection();
    let (others, secrets) =
        (for_each(names, "<a:NAME/>"), for_each(names, "<b:NAME>secret</b:NAME>"));
    collection.store("other.xml", format!("<r xmlns:a='urn:p'>{others}</r>"));
    let xml = format!("<r xmlns:a='urn:open' xmlns:b='urn:p'>{secrets}<kept/></r>");
    let path = collection.store("a.xml", xml);

    let view = answer(&server.backend_config(), plan("//p:*", &path, "/r")).await.unwrap();
    assert!(view.contains("<kept/>") && !view.contains("secret"), "{view}");
    collection.dump("a.xml").contains("<a:f")
}

async fn attributes_lose_their_prefix(server: &Server, names: &[String]) -> bool {
    let collection = server.collection();
    let (others, secrets) = (for_each(names, "<NAME/>"), for_each(names, "<x b:NAME='secret'/>"));
    collection.store("other.xml", format!("<r xmlns='urn:p'>{others}</r>"));
    let path = collection.store("a.xml", format!("<r xmlns:b='urn:p' k='kept'>{secrets}</r>"));

    let accepted = format!("//* | //@k{}", for_each(names, " | //@NAME"));
    let plan = plan_with(&[("accept", "node", &accepted)], &path, "/r");
    let view = answer(&server.backend_config(), plan).await.unwrap();
    assert!(view.contains("kept") && !view.contains("secret"), "{view}");
    collection.dump("a.xml").contains("<x e")
}
