//! Requests that a thread takes through each stage together.

use std::thread;

use crate::diagnosis;
use crate::harness::Setup;

#[test]
fn each_gets_its_own_answer_and_none_counts_against_the_limits_while_it_waits() {
    let setup = Setup::hospital().config("[limits]\nrequests = 1\nrequests_per_user = 1");
    let proxy = setup.env("TOKIO_WORKER_THREADS", "1").start();
    let answers = [("laporte", "tonsillitis"), ("beaufort", "RESTRICTED"), ("robert", "pneumonia")];
    let clients = Vec::from_iter(answers.repeat(4).into_iter().map(|each| (proxy.connect(), each)));
    thread::scope(|scope| {
        for (mut connection, (user, expected)) in clients {
            scope.spawn(move || {
                for _ in 0..50 {
                    assert_eq!(connection.send(&diagnosis().user(user)).unwrap().value(), expected);
                }
            });
        }
    });
}
