//! Stands between the proxy and a real database, and injects faults.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use xveil_test_servers::Server;

#[derive(Clone)]
pub enum Fault {
    /// Every connection is closed.
    Down,
    /// The request goes nowhere.
    Hang,
    /// The database gets the request, and its reply ends after so many bytes.
    CutAfter(usize),
    /// These bytes answer in the database's place.
    Answer(Vec<u8>),
}

#[derive(Default)]
struct State {
    /// It strikes the requests that hold the mark.
    fault: Option<(Fault, String)>,
    strikes: usize,
    open: Vec<TcpStream>,
}

#[derive(Clone)]
pub struct Relay {
    state: Arc<Mutex<State>>,
    /// The `[backend]` table that leads through it.
    pub backend: String,
}

impl Relay {
    pub fn start(server: &Server) -> Self {
        let address = server.address().trim_start_matches("http://");
        let target = address.split('/').next().unwrap().to_owned();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let own = listener.local_addr().unwrap().to_string();
        let relay =
            Self { state: Arc::default(), backend: server.backend_toml().replace(&target, &own) };
        let accepting = relay.clone();
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let mut state = accepting.state.lock().unwrap();
                if !matches!(state.fault, Some((Fault::Down, _))) {
                    state.open.push(client.try_clone().unwrap());
                    accepting.join(client, TcpStream::connect(&target).unwrap());
                }
            }
        });
        relay
    }

    pub fn inject(&self, fault: Fault, mark: &str) {
        let mut state = self.state.lock().unwrap();
        if matches!(fault, Fault::Down) {
            state.open.drain(..).for_each(|stream| close(&stream));
        }
        (state.fault, state.strikes) = (Some((fault, mark.to_owned())), 0);
    }

    /// Ends the fault, and tells how many requests it struck.
    pub fn mend(&self) -> usize {
        let mut state = self.state.lock().unwrap();
        state.fault = None;
        state.strikes
    }

    pub fn strikes(&self) -> usize {
        self.state.lock().unwrap().strikes
    }

    fn strike(&self, request: &[u8]) -> Option<Fault> {
        let mut state = self.state.lock().unwrap();
        let request = String::from_utf8_lossy(request);
        let (fault, _) = state.fault.clone().filter(|(_, mark)| request.contains(mark))?;
        state.strikes += 1;
        Some(fault)
    }

    fn join(&self, client: TcpStream, database: TcpStream) {
        for stream in [&client, &database] {
            stream.set_nodelay(true).unwrap();
        }
        let link = Arc::new((client, database, Mutex::new(usize::MAX)));
        let (relay, forward) = (self.clone(), Arc::clone(&link));
        thread::spawn(move || {
            let (client, database, allowance) = &*forward;
            pump(client, database, |bytes| match relay.strike(bytes) {
                None => send(database, bytes),
                Some(Fault::Down) => false,
                Some(Fault::Hang) => true,
                Some(Fault::Answer(answer)) => send(client, &answer),
                Some(Fault::CutAfter(count)) => {
                    *allowance.lock().unwrap() = count;
                    send(database, bytes)
                }
            });
        });
        thread::spawn(move || {
            let (client, database, allowance) = &*link;
            pump(database, client, |bytes| {
                let mut allowance = allowance.lock().unwrap();
                let passed = bytes.len().min(*allowance);
                *allowance -= passed;
                send(client, &bytes[..passed]) && passed == bytes.len()
            });
        });
    }
}

/// Hands on what arrives until `pass` says no, and then closes both sides.
fn pump(mut from: &TcpStream, to: &TcpStream, mut pass: impl FnMut(&[u8]) -> bool) {
    let mut buffer = vec![0; 1 << 20];
    while let Ok(count @ 1..) = from.read(&mut buffer)
        && pass(&buffer[..count])
    {}
    close(from);
    close(to);
}

fn send(mut stream: &TcpStream, bytes: &[u8]) -> bool {
    stream.write_all(bytes).is_ok()
}

fn close(stream: &TcpStream) {
    let _ = stream.shutdown(Shutdown::Both);
}
