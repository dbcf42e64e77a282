use crate::harness::{Proxy, Request, Setup};
use crate::{PATIENTS, open_setup};

fn private_memory(proxy: &Proxy) -> usize {
    proxy.memory("RssAnon")
}

#[test]
fn ten_thousand_users_take_the_memory_of_one() {
    let after_queries = |users: usize| {
        let setup =
            Setup::hospital().config("groups = 'X-Groups'").env("TOKIO_WORKER_THREADS", "2");
        let proxy = setup.start();
        let mut connection = proxy.connect();
        for turn in 0..10_000 {
            let request = Request::query(PATIENTS, &format!("count(/patients/*) + {turn}"));
            let request = request.user(&format!("u{}", turn % users)).header("X-Groups", "patient");
            assert_eq!(connection.send(&request).unwrap().value(), turn.to_string());
        }
        private_memory(&proxy)
    };
    let (one, many) = (after_queries(1), after_queries(10_000));
    println!("one user: {one} bytes; 10,000 users: {many} bytes");
    assert!(many < one + (2 << 20));
}

#[test]
fn a_whole_view_is_streamed() {
    let xml = format!("<d>{}</d>", format!("<e>{}</e>", "x".repeat(8000)).repeat(4000));
    let proxy =
        open_setup(&xml).config("[limits]\nclient_seconds = 600\nevaluation_seconds = 600").start();
    let before = private_memory(&proxy);
    let mut readers = [(); 4].map(|()| {
        let mut connection = proxy.connect();
        connection.write(&Request::get("/rest/d.xml").user("ann").to_bytes()).unwrap();
        (connection.read_head().unwrap(), connection)
    });
    let (head, first) = &mut readers[0];
    assert!(first.read_body(head.clone()).unwrap().text() == xml);
    let growth = private_memory(&proxy).saturating_sub(before);
    assert!(growth < xml.len() / 4, "{growth} bytes for three unread views");
}
