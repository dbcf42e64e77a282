//! Clients that write in every way at once, while the proxies are killed.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Barrier, Mutex};
use std::time::Duration;

use xveil_test_servers::{Collection, Kind, Server};

use crate::harness::{Connection, Proxy, Reply, Request, Setup, wait_until};

const KILLS: usize = 4;
const POLICY: &str = concat!(
    xveil_tests::open_policy!(),
    "[[rule]]\neffect = 'accept'\nprivilege = ['create', 'drop']\npath = '/*'\nsubject = 'all'\n",
    "[[rule]]\neffect = 'deny'\nprivilege = 'read'\npath = '/r/secret'\nsubject = 'ann'"
);
const LISTS: &str = "<r><a>a</a><secret>s</secret><b>b</b></r>";

/// The first five put a token into both lists of one document.
#[derive(Clone, Copy, Debug)]
enum Way {
    OneOperation,
    TwoOperations,
    XQueryUpdate,
    Statements,
    Save,
    Create,
    CreateAndDelete,
}

const WAYS: [Way; 7] = [
    Way::OneOperation,
    Way::TwoOperations,
    Way::XQueryUpdate,
    Way::Statements,
    Way::Save,
    Way::Create,
    Way::CreateAndDelete,
];

struct Site {
    folder: String,
    proxies: Vec<Proxy>,
    _collection: Option<Collection>,
}

impl Site {
    /// Two proxies before a server, or one with the embedded store.
    fn new(kind: Option<Kind>) -> Self {
        let setup = || Setup::new(POLICY).config("[limits]\nevaluation_seconds = 100");
        let Some(server) = kind.map(Server::shared) else {
            let proxies = vec![setup().document("db/lists.xml", LISTS).start()];
            return Self { folder: "db".into(), proxies, _collection: None };
        };
        let collection = server.scratch_collection();
        collection.store("lists.xml", LISTS);
        let proxies = [(); 2].map(|()| setup().backend(&server.backend_toml()).start()).into();
        Self { folder: collection.name().into(), proxies, _collection: Some(collection) }
    }

    /// As a user from whom nothing is hidden.
    fn stored(&self, name: &str) -> Option<String> {
        let reply = self.proxies[0].get("bob", &url(&self.folder, name));
        assert!([200, 404].contains(&reply.status), "{reply:?}");
        (reply.status == 200).then(|| reply.text())
    }
}

fn url(folder: &str, name: &str) -> String {
    format!("/exist/rest/db/{folder}/{name}")
}

fn put(url: &str, xml: &str) -> Request {
    Request::new("PUT", url).header("Content-Type", "application/xml").body(xml)
}

fn element(token: &str) -> String {
    format!("<t id=\"{token}\"/>")
}

/// Nothing if the proxy was killed.
fn send(address: SocketAddr, request: Request) -> Option<Reply> {
    Connection::open(address).and_then(|mut open| open.send(&request.user("ann"))).ok()
}

/// Whether the token must now be stored, if the replies tell.
fn write(way: Way, address: SocketAddr, folder: &str, token: &str) -> Option<bool> {
    let (lists, new) = (format!("{folder}/lists.xml"), element(token));
    let append = |list| format!("<x:append select='{list}'>{new}</x:append>");
    let create = || put(&url(folder, &format!("{token}.xml")), &new).header("If-None-Match", "*");
    let request = match way {
        Way::OneOperation => Request::update(&lists, &append("/r/a | /r/b")),
        Way::TwoOperations => Request::update(&lists, &(append("/r/a") + &append("/r/b"))),
        Way::XQueryUpdate => Request::query(
            &lists,
            &format!("for $list in /r/(a, b) return insert node {new} into $list"),
        ),
        Way::Statements => Request::query(
            &lists,
            &format!("update insert {new} into /r/a, update insert {new} into /r/b"),
        ),
        Way::Save => {
            let url = url(folder, "lists.xml");
            let Some(view) = send(address, Request::get(&url)) else { return Some(false) };
            let ends = ["</a>", "</b>"].iter();
            let edited =
                ends.fold(view.text(), |xml, end| xml.replace(end, &format!("{new}{end}")));
            put(&url, &edited).header("If-Match", view.header("etag").unwrap())
        }
        Way::Create => create(),
        Way::CreateAndDelete => {
            send(address, create())?.assert(201, "");
            send(address, Request::new("DELETE", &url(folder, &format!("{token}.xml"))))?
                .assert(200, "");
            return Some(false);
        }
    };
    let reply = send(address, request)?;
    assert!([200, 201, 412, 503].contains(&reply.status), "{way:?}: {reply:?}");
    Some(reply.status < 300)
}

struct Stop<'a>(&'a AtomicBool);

impl Drop for Stop<'_> {
    fn drop(&mut self) {
        self.0.store(true, SeqCst);
    }
}

fn lose_nothing_to_kills(kind: Option<Kind>) {
    let mut site = Site::new(kind);
    let addresses = Mutex::new(Vec::from_iter(site.proxies.iter().map(|it| it.address)));
    let (is_over, folder) = (AtomicBool::new(false), site.folder.clone());
    let (tokens, cut_short) = (Mutex::new(BTreeMap::new()), AtomicUsize::new(0));
    let acknowledged = WAYS.map(|_| AtomicUsize::new(0));
    let client = |way: Way| {
        let _stop = Stop(&is_over);
        for round in (0..).take_while(|_| !is_over.load(SeqCst)) {
            let all = addresses.lock().unwrap().clone();
            let (address, token) = (all[round % all.len()], format!("{way:?}{round}"));
            if Connection::open(address).is_err() {
                std::thread::sleep(Duration::from_millis(20));
                continue;
            }
            let is_stored = write(way, address, &folder, &token);
            tokens.lock().unwrap().insert(token, (way, is_stored));
            match (way, is_stored) {
                (_, None) => cut_short.fetch_add(1, SeqCst),
                (Way::CreateAndDelete, _) | (_, Some(true)) => {
                    acknowledged[way as usize].fetch_add(1, SeqCst)
                }
                _ => 0,
            };
            // So that a save gets its turn, the others never lead it by much.
            wait_until("the slowest writer", || {
                let slowest = acknowledged.iter().map(|it| it.load(SeqCst)).min().unwrap();
                is_over.load(SeqCst) || acknowledged[way as usize].load(SeqCst) <= slowest + 2
            });
        }
    };
    let progress = |ways: &[AtomicUsize], more| {
        let sum = || ways.iter().map(|it| it.load(SeqCst)).sum::<usize>();
        let before = sum();
        wait_until("progress", || is_over.load(SeqCst) || sum() >= before + more);
    };
    std::thread::scope(|scope| {
        let _stop = Stop(&is_over);
        for way in WAYS {
            scope.spawn(move || client(way));
        }
        for kill in (0..).take_while(|&kill| kill < KILLS || cut_short.load(SeqCst) < KILLS) {
            progress(&acknowledged, WAYS.len() + kill % 3);
            assert!(!is_over.load(SeqCst), "a client has failed");
            let at = kill % site.proxies.len();
            site.proxies[at].restart();
            addresses.lock().unwrap()[at] = site.proxies[at].address;
        }
        acknowledged.chunks(1).for_each(|way| progress(way, 1));
    });

    let lists = site.stored("lists.xml").unwrap();
    assert!(lists.contains("</a><secret>s</secret><b>"), "{lists}");
    for (token, (way, is_stored)) in tokens.into_inner().unwrap() {
        let is_there = match way {
            Way::Create | Way::CreateAndDelete => {
                let stored = site.stored(&format!("{token}.xml"));
                stored.inspect(|xml| assert_eq!(xml.trim(), element(&token))).is_some()
            }
            _ => {
                let counts = lists.split("<secret>").map(|it| it.matches(&element(&token)).count());
                let counts = Vec::from_iter(counts);
                assert!(counts == [0, 0] || counts == [1, 1], "{token} in {lists}");
                counts[0] == 1
            }
        };
        assert_eq!(is_there, is_stored.unwrap_or(is_there), "{kind:?}: {token}");
    }
    println!("{kind:?}: {acknowledged:?} acknowledged, {cut_short:?} cut short");
}

#[test]
fn kills_lose_no_acknowledged_write_to_the_embedded_store() {
    lose_nothing_to_kills(None);
}

#[test]
#[ignore = "needs TEST_BASEX and TEST_BASEX11"]
fn kills_lose_no_acknowledged_write_to_basex() {
    lose_nothing_to_kills(Some(Kind::Basex));
    lose_nothing_to_kills(Some(Kind::Basex11));
}

#[test]
#[ignore = "needs TEST_EXIST"]
fn kills_lose_no_acknowledged_write_to_exist() {
    lose_nothing_to_kills(Some(Kind::Exist));
}

#[test]
#[ignore = "needs TEST_POSTGRES"]
fn kills_lose_no_acknowledged_write_to_postgres() {
    lose_nothing_to_kills(Some(Kind::Postgres));
}

/// One through each proxy, at the same moment.
fn race(site: &Site, requests: [Request; 2]) -> [u16; 2] {
    let start = &Barrier::new(2);
    std::thread::scope(|scope| {
        let sending = [0, 1].map(|at| {
            let (mut connection, request) = (site.proxies[at].connect(), requests[at].clone());
            scope.spawn(move || {
                start.wait();
                connection.send(&request.user("ann")).unwrap().status
            })
        });
        sending.map(|thread| thread.join().unwrap())
    })
}

#[test]
#[ignore = "needs TEST_BASEX11 and TEST_EXIST"]
fn two_proxies_never_both_create_or_delete_one_document() {
    create_and_delete_at_once(&[Kind::Basex11, Kind::Exist]);
}

#[test]
#[ignore = "needs TEST_POSTGRES"]
fn two_proxies_never_both_create_or_delete_one_row_of_postgres() {
    create_and_delete_at_once(&[Kind::Postgres]);
}

fn create_and_delete_at_once(kinds: &[Kind]) {
    for &kind in kinds {
        let site = Site::new(Some(kind));
        for round in 0..12 {
            // Every other one is in a collection that is not there yet.
            let name = format!("{round}{}new.xml", ["-", "/"][round % 2]);
            let (url, texts) = (url(&site.folder, &name), ["<one/>", "<two/>"]);
            let creations = texts.map(|xml| put(&url, xml).header("If-None-Match", "*"));
            let statuses = race(&site, creations.clone());
            assert!(statuses == [201, 412] || statuses == [412, 201], "{kind:?}: {statuses:?}");
            assert_eq!(site.stored(&name).unwrap().trim(), texts[usize::from(statuses[1] == 201)]);

            let statuses = race(&site, [(); 2].map(|()| Request::new("DELETE", &url)));
            assert!(statuses == [200, 404] || statuses == [404, 200], "{kind:?}: {statuses:?}");

            let [creation, _] = creations;
            let statuses = race(&site, [creation, Request::new("DELETE", &url)]);
            assert!(statuses == [201, 200] || statuses == [201, 404], "{kind:?}: {statuses:?}");
            assert_eq!(site.stored(&name).is_some(), statuses[1] == 404, "{kind:?}");
        }
    }
}
