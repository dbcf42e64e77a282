//! A load whose every answer can be judged. Each write is a transfer: a debit in one document and
//! a credit in another. Each request goes to any of the proxies.

use std::collections::BTreeSet;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use fastrand::Rng;
use xveil_test_servers::{Collection, Server};

use super::UNKNOWN_OUTCOME;
use crate::OPEN_POLICY;
use crate::harness::{Proxy, Reply, Request, Setup, wait_until};

const ACCOUNTS: usize = 8;
const WRITERS: u64 = 3;
const READERS: u64 = 2;

pub struct Ledger {
    collection: Collection,
    proxies: [Proxy; 2],
    /// The transfers that were sent, which are numbered from 0.
    sent: AtomicUsize,
    acknowledged: Mutex<Vec<usize>>,
    /// Those that may or may not have been applied.
    unknown: Mutex<Vec<usize>>,
    reads: AtomicUsize,
    pub failures: AtomicUsize,
    is_over: AtomicBool,
}

/// Ends the load when its thread leaves, however it does.
struct End<'a>(&'a AtomicBool);

impl Drop for End<'_> {
    fn drop(&mut self) {
        self.0.store(true, SeqCst);
    }
}

impl Ledger {
    /// `backend` is the proxies' `[backend]` table.
    pub fn new(server: &Server, backend: &str) -> Self {
        let collection = server.collection();
        for id in 0..ACCOUNTS {
            let account = format!("<account id='{id}'><pin>1</pin></account>");
            collection.store(&format!("{id}.xml"), account);
        }
        let hide = "effect = 'deny'\nprivilege = 'read'\npath = '//pin'\nsubject = 'ann'";
        let setup = || Setup::new(&format!("{OPEN_POLICY}\n[[rule]]\n{hide}")).backend(backend);
        let proxies =
            [(); 2].map(|()| setup().config("[limits]\nevaluation_seconds = 100").start());
        let (sent, acknowledged, unknown, reads, failures, is_over) = Default::default();
        Self { collection, proxies, sent, acknowledged, unknown, reads, failures, is_over }
    }

    /// Keeps the load up during `events`.
    pub fn during(&self, events: impl FnOnce()) {
        std::thread::scope(|scope| {
            let _end = End(&self.is_over);
            for seed in 0..WRITERS + READERS {
                scope.spawn(move || {
                    let (_end, mut random) = (End(&self.is_over), Rng::with_seed(seed));
                    while !self.is_over.load(SeqCst) {
                        if seed < WRITERS {
                            self.write(&mut random)
                        } else {
                            self.read(&mut random)
                        }
                    }
                });
            }
            events();
        });
    }

    /// Waits until this many further reads and as many writes have succeeded.
    pub fn wait_for(&self, count: usize) {
        let done = || [self.reads.load(SeqCst), self.acknowledged.lock().unwrap().len()];
        let before = done();
        wait_until("progress", || {
            assert!(!self.is_over.load(SeqCst), "a client has failed");
            done().iter().zip(before).all(|(now, before)| *now >= before + count)
        });
    }

    /// Looks at the rows themselves, when the load is over.
    pub fn check(&self, server: &Server) {
        let dump = |id| server.dump(&format!("{}/{id}.xml", self.collection.name()));
        let all = String::from_iter((0..ACCOUNTS).map(dump));
        assert_eq!(all.matches("<pin>1</pin>").count(), ACCOUNTS);
        let [acknowledged, unknown] = [&self.acknowledged, &self.unknown]
            .map(|list| BTreeSet::from_iter(list.lock().unwrap().clone()));
        for number in 0..self.sent.load(SeqCst) {
            let count = |side| all.matches(&format!("<{side} n=\"{number}\"")).count();
            let found = [count("debit"), count("credit")];
            let expected = [usize::from(acknowledged.contains(&number)); 2];
            let is_right = found == expected || unknown.contains(&number) && found == [1, 1];
            assert!(is_right, "transfer {number} is stored {found:?} times, not {expected:?}");
        }
        let (writes, unknown) = (acknowledged.len(), unknown.len());
        let Self { reads, failures, .. } = self;
        println!(
            "{reads:?} reads, {writes} writes, {failures:?} failures, {unknown} of them unknown"
        );
    }

    fn send(&self, request: Request, random: &mut Rng) -> Reply {
        let reply = self.proxies[random.usize(..2)].send(request.user("ann"));
        if reply.status != 200 {
            reply.assert(502, "the backend failed");
            self.failures.fetch_add(1, SeqCst);
            std::thread::sleep(Duration::from_millis(20));
        }
        reply
    }

    fn write(&self, random: &mut Rng) {
        let (number, from) = (self.sent.fetch_add(1, SeqCst), random.usize(..ACCOUNTS));
        let to = (from + random.usize(1..ACCOUNTS)) % ACCOUNTS;
        let entries = [("debit", from), ("credit", to)].map(|(side, id)| {
            (format!("<{side} n=\"{number}\"/>"), format!("/account[@id = '{id}']"))
        });
        let request = if random.bool() {
            let each =
                entries.map(|(new, at)| format!("<x:append select=\"{at}\">{new}</x:append>"));
            Request::update(self.collection.name(), &each.concat())
        } else {
            let each = entries.map(|(new, at)| format!("insert node {new} into {at}"));
            Request::query(self.collection.name(), &each.join(", "))
        };
        let reply = self.send(request, random);
        if reply.status == 200 {
            self.acknowledged.lock().unwrap().push(number);
        } else if reply.text().contains(UNKNOWN_OUTCOME) {
            self.unknown.lock().unwrap().push(number);
        }
    }

    /// A scan must find whole transfers, and all that were acknowledged. A look-up must find the
    /// last of those.
    fn read(&self, random: &mut Rng) {
        let known = self.acknowledged.lock().unwrap().clone();
        let (query, expected) = match known.last().filter(|_| random.bool()) {
            Some(last) => (format!("count(/account[credit/@n = '{last}']/@id)"), "1"),
            None => {
                let (whole, all) = ("sum(//debit/@n) - sum(//credit/@n)", known.len());
                (format!("concat({whole}, count(//pin), count(//debit) >= {all})"), "00true")
            }
        };
        let reply = self.send(Request::query(self.collection.name(), &query), random);
        if reply.status == 200 {
            assert_eq!(reply.value(), expected, "{query}");
            self.reads.fetch_add(1, SeqCst);
        }
    }
}
