//! Two replicas behind nginx, with the configuration that `packaging/` offers.

use std::net::{SocketAddr, TcpListener, TcpStream};
use std::process::{Child, Command};
use std::sync::atomic::Ordering::SeqCst;

use xveil_test_servers::Server;

use crate::METRICS;
use crate::harness::{Proxy, wait_until};
use crate::workload::{self, WRITERS, Workload};

struct Nginx {
    process: Child,
    address: SocketAddr,
    _folder: tempfile::TempDir,
}

impl Nginx {
    fn start(replicas: &[Proxy; 2]) -> Self {
        // Below the ports that the system hands out, so that nothing takes it before nginx does.
        let mut addresses =
            (0..100).map(|_| SocketAddr::from(([127, 0, 0, 1], fastrand::u16(20000..23000))));
        let address = addresses.find(|address| TcpListener::bind(address).is_ok()).unwrap();
        let site = include_str!("../../../packaging/nginx.conf")
            .replace("127.0.0.1:8080", &address.to_string())
            .replace("127.0.0.1:8081", &replicas[0].address.to_string())
            .replace("127.0.0.1:8082", &replicas[1].address.to_string());
        let folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
        let folders = folders.map(|name| format!("{name}_temp_path {name};")).concat();
        let folder = tempfile::tempdir().unwrap();
        let config = format!(
            "daemon off; master_process off; pid nginx.pid; events {{}}\n\
             http {{ access_log off; {folders}\n{site} }}"
        );
        std::fs::write(folder.path().join("nginx.conf"), config).unwrap();
        let mut nginx = Command::new("nginx");
        nginx.arg("-p").arg(folder.path()).args(["-c", "nginx.conf", "-e", "error.log"]);
        let nginx = Self { process: nginx.spawn().unwrap(), address, _folder: folder };
        wait_until("nginx", || TcpStream::connect(address).is_ok());
        nginx
    }
}

impl Drop for Nginx {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

#[test]
#[ignore = "needs BaseX and nginx"]
fn one_is_killed_under_load_and_no_read_fails_and_no_update_is_lost() {
    let basex = Server::basex();
    let collection = basex.collection();
    for (name, xml) in workload::documents() {
        collection.store(name, xml);
    }
    let replica = |()| workload::setup().backend(&basex.backend_toml()).config(METRICS).start();
    let mut replicas = [(); 2].map(replica);
    let nginx = Nginx::start(&replicas);
    let load = Workload::new(collection.name(), nginx.address);
    load.during(|| {
        for replica in &replicas {
            let updates = r#"xveil_requests_total{action="update",outcome="ok"}"#;
            wait_until("updates on each replica", || replica.metric(updates) >= 10.0);
        }
        replicas[0].kill();
        for _ in 0..5 {
            load.wait_for_progress();
        }
    });
    println!("{}", load.summary());
    assert_eq!(load.failed_reads.load(SeqCst), 0);
    // nginx must not repeat an update that was on its way.
    assert!(load.failed_updates.load(SeqCst) <= WRITERS);
}
