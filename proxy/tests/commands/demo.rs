//! `demo`, from an empty folder.

use std::fs::File;
use std::net::SocketAddr;
use std::process::{Child, Command};

use crate::harness::{Connection, Request, Setup, signal, wait_for, xveil};

struct Demo {
    process: Child,
    welcome: String,
    setup: Setup,
}

impl Demo {
    fn start() -> Self {
        let setup = Setup::new("");
        let output = |name| File::create(setup.path(name)).unwrap();
        let mut command = xveil();
        command.args(["demo", "--listen", "127.0.0.1:0"]).current_dir(setup.path("data"));
        // A setting that is meant for a real deployment must not reach the demo.
        command.env("TMPDIR", setup.path("data")).env("XVEIL_BACKEND__PATH", setup.path("real"));
        let process = command.stdout(output("stdout")).stderr(output("stderr")).spawn().unwrap();
        let mut demo = Self { process, welcome: String::new(), setup };
        demo.welcome = wait_for("the welcome", || {
            assert!(demo.process.try_wait().unwrap().is_none(), "{}", demo.setup.read("stderr"));
            Some(demo.setup.read("stdout")).filter(|text| text.ends_with("//diagnosis'\n"))
        });
        demo
    }

    fn address(&self) -> SocketAddr {
        let mut words = self.welcome.split_whitespace();
        words.find_map(|word| word.strip_prefix("http://")?.parse().ok()).unwrap()
    }
}

impl Drop for Demo {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

#[test]
fn it_serves_a_copy_and_removes_it() {
    let mut demo = Demo::start();
    let mut connection = Connection::open(demo.address()).unwrap();
    let query = Request::query("hospital/patients.xml", "string(//diagnosis)");
    assert_eq!(connection.send(&query).unwrap().status, 401);
    assert_eq!(
        connection.send(&query.basic("beaufort", "beaufort")).unwrap().value(),
        "RESTRICTED"
    );

    let copies = |demo: &Demo| demo.setup.path("data").read_dir().unwrap().count();
    assert_eq!(copies(&demo), 1);
    signal(demo.process.id(), "INT");
    assert!(wait_for("the end", || demo.process.try_wait().unwrap()).success());
    assert_eq!(copies(&demo), 0);
}

#[test]
#[ignore = "needs curl"]
fn its_requests_do_what_it_says() {
    let demo = Demo::start();
    let lines = demo.welcome.lines().filter(|line| line.starts_with("  curl "));
    let replies = Vec::from_iter(lines.map(|line| {
        let output = Command::new("sh").args(["-c", line]).env("no_proxy", "127.0.0.1").output();
        String::from_utf8(output.unwrap().stdout).unwrap()
    }));
    let expected = [
        "<diagnosis>tonsillitis</diagnosis>",
        "<diagnosis>RESTRICTED</diagnosis>",
        "<patients><RESTRICTED>",
        "<patients><robert>",
        r#"exist:hits="1""#,
        r#"exist:hits="0""#,
        r#"<cases of="pneumonia" who="RESTRICTED"/>"#,
        r#"count="1""#,
        r#""xml":"<diagnosis>asthma</diagnosis>""#,
    ];
    assert_eq!(replies.len(), expected.len());
    for (reply, expected) in replies.iter().zip(expected) {
        assert!(reply.contains(expected), "{expected} is not in {reply}");
    }
}

#[test]
#[ignore = "needs curl"]
fn it_answers_as_the_readme_shows() {
    let demo = Demo::start();
    let blocks = include_str!("../../../README.md").split("```console").skip(1);
    let blocks = blocks.map(|block| block.split_once("```").unwrap().0);
    let examples = Vec::from_iter(blocks.flat_map(|block| block.split("\n$ ").skip(1)));
    assert_eq!(examples.len(), 6);
    for example in examples {
        let (command, shown) = example.split_once("'\n<").unwrap();
        let command = format!("{command}'").replace("127.0.0.1:8080", &demo.address().to_string());
        let output =
            Command::new("sh").args(["-c", &command]).env("no_proxy", "127.0.0.1").output();
        let reply = String::from_utf8(output.unwrap().stdout).unwrap();
        assert_eq!(reply.trim_end(), format!("<{}", shown.trim_end()));
    }
}
