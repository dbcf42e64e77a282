//! Mixed reads and updates, where every answer is checked and every acknowledgement remembered.

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use crate::BASIC;
use crate::harness::{Connection, Reply, Request, Setup, fixture_text, wait_until};

pub const WRITERS: usize = 2;
const READERS: usize = 3;
/// Each writer's notes are this many, and it overwrites them in turn: the data does not grow.
const NOTES: usize = 50;

/// The hospital, where doctors also keep notes. `version` changes no right.
pub fn policy(version: usize) -> String {
    let notes = "[[rule]]\neffect = 'accept'\nprivilege = 'update'\npath = '//note/text()'\nsubject = 'doctor'";
    format!("{}\n{notes}\n# version {version}\n", fixture_text("hospital/policy.toml"))
}

pub fn setup() -> Setup {
    let limits = "[limits]\nevaluation_seconds = 100";
    Setup::hospital().auth(BASIC).file("policy.toml", policy(0)).config(limits)
}

pub fn documents() -> [(&'static str, String); 2] {
    let notes = format!("<notes>{}</notes>", "<note>0</note>".repeat(WRITERS * NOTES));
    [("patients.xml", fixture_text("hospital/data/hospital/patients.xml")), ("notes.xml", notes)]
}

#[derive(Default)]
pub struct Workload {
    /// The collection that holds [`documents`].
    collection: String,
    address: Mutex<Option<SocketAddr>>,
    stop: AtomicBool,
    pub reads: AtomicUsize,
    pub updates: AtomicUsize,
    pub failed_reads: AtomicUsize,
    pub failed_updates: AtomicUsize,
    /// Whether a client found a wrong answer, so that the test need not wait on.
    broken: AtomicBool,
}

/// Sets a flag when its thread leaves, however it does.
struct Raise<'a>(&'a AtomicBool);

impl Drop for Raise<'_> {
    fn drop(&mut self) {
        self.0.store(true, SeqCst);
    }
}

impl Workload {
    pub fn new(collection: &str, address: SocketAddr) -> Self {
        Self { collection: collection.into(), address: Some(address).into(), ..Self::default() }
    }

    pub fn move_to(&self, address: SocketAddr) {
        *self.address.lock().unwrap() = Some(address);
    }

    /// Keeps the load up during `events`.
    pub fn during(&self, events: impl FnOnce()) {
        std::thread::scope(|scope| {
            let _stop = Raise(&self.stop);
            for number in 0..WRITERS + READERS {
                scope.spawn(move || {
                    let _broken = Raise(&self.broken);
                    if number < WRITERS { self.write(number) } else { self.read(number) }
                });
            }
            events();
        });
    }

    /// Waits until further reads and updates have succeeded.
    pub fn wait_for_progress(&self) {
        let (reads, updates) = (self.reads.load(SeqCst), self.updates.load(SeqCst));
        wait_until("progress", || {
            assert!(!self.broken.load(SeqCst), "a client has failed");
            self.reads.load(SeqCst) > reads + 20 && self.updates.load(SeqCst) > updates + 5
        });
    }

    pub fn summary(&self) -> String {
        let Self { reads, updates, failed_reads, failed_updates, .. } = self;
        format!(
            "{reads:?} reads and {updates:?} updates, {failed_reads:?} and {failed_updates:?} failed"
        )
    }

    /// Nothing if the connection or the backend failed.
    fn send(
        &self,
        connection: &mut Option<Connection>,
        request: Request,
        user: &str,
    ) -> Option<Reply> {
        let address = self.address.lock().unwrap().unwrap();
        *connection = connection.take().or_else(|| Connection::open(address).ok());
        let reply = connection.as_mut().and_then(|open| open.send(&request.basic(user, user)).ok());
        let reply = reply.filter(|reply| ![502, 504].contains(&reply.status));
        if reply.as_ref().is_none_or(|reply| reply.header("connection") == Some("close")) {
            *connection = None;
            std::thread::sleep(Duration::from_millis(20));
        }
        reply
    }

    fn read(&self, seed: usize) {
        let patients = format!("{}/patients.xml", self.collection);
        let view = "<patients><robert><service>pneumology</service>\
                    <diagnosis>pneumonia</diagnosis></robert></patients>";
        let (mut connection, mut random) = (None, fastrand::Rng::with_seed(seed as u64));
        while !self.stop.load(SeqCst) {
            let (user, seen) = [
                ("laporte", "franck tonsillitis"),
                ("beaufort", "franck RESTRICTED"),
                ("richard", "RESTRICTED tonsillitis"),
                ("robert", "robert pneumonia"),
            ][random.usize(..4)];
            // Some literals come again and others never, so plans are both found and dropped.
            let literal = if random.bool() { random.u32(..10) } else { random.u32(..) };
            let query = format!("concat(name(/*/*), ' ', //diagnosis, ' {literal}')");
            let (request, user, status, expected) = match random.u8(..10) {
                0 => (Request::get(&format!("/rest/{patients}")), "robert", 200, view.into()),
                1 => (
                    Request::query(&format!("{}/notes.xml", self.collection), "1"),
                    "robert",
                    404,
                    "no such".into(),
                ),
                _ => {
                    (Request::query(&patients, &query), user, 200, format!("\"{seen} {literal}\""))
                }
            };
            let reply = self.send(&mut connection, request, user);
            reply.iter().for_each(|reply| reply.assert(status, &expected));
            if reply.is_some() { &self.reads } else { &self.failed_reads }.fetch_add(1, SeqCst);
            std::thread::sleep(Duration::from_millis(1));
        }
    }

    /// Checks each note before it overwrites it, and all of them at the end.
    fn write(&self, writer: usize) {
        let notes = format!("{}/notes.xml", self.collection);
        let path = |note: usize| format!("/notes/note[{}]", writer * NOTES + note + 1);
        let check = |connection: &mut _, note: usize, possible: &BTreeSet<usize>| {
            let request = Request::query(&notes, &format!("string({})", path(note)));
            let found = self.send(connection, request, "laporte")?.value().parse().unwrap();
            assert!(possible.contains(&found), "{} holds {found}, not {possible:?}", path(note));
            Some(())
        };
        // The last value that was acknowledged, and the later ones whose outcome is unknown.
        let mut possible = vec![BTreeSet::from([0]); NOTES];
        let mut connection = None;
        for value in (1..).take_while(|_| !self.stop.load(SeqCst)) {
            let note = value % NOTES;
            if check(&mut connection, note, &possible[note]).is_none() {
                continue;
            }
            let operation = format!("<x:update select='{}'>{value}</x:update>", path(note));
            let xquery = format!("replace value of node {} with {value}", path(note));
            // BaseX runs only the first of these itself.
            let (request, count) = match value % 3 {
                0 => (Request::update(&notes, &operation), "count"),
                1 => {
                    (Request::update(&notes, &(operation + "<x:remove select='/none'/>")), "count")
                }
                _ => (Request::query(&notes, &xquery), "changed"),
            };
            match self.send(&mut connection, request, "laporte") {
                Some(reply) => {
                    assert_eq!(reply.json()[count], 1, "{reply:?}");
                    possible[note].clear();
                    self.updates.fetch_add(1, SeqCst)
                }
                None => self.failed_updates.fetch_add(1, SeqCst),
            };
            possible[note].insert(value);
        }
        for (note, possible) in possible.iter().enumerate() {
            wait_until("a last look", || check(&mut connection, note, possible).is_some());
        }
    }
}
