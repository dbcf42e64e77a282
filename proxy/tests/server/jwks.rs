use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use rcgen::{KeyPair, PKCS_ECDSA_P256_SHA256};
use serde_json::{Value, json};

use crate::as_saved;
use crate::harness::{Setup, wait_until};
use crate::jwt::{ask, claims, table};
use crate::pki::Authority;

struct Signer {
    id: &'static str,
    key: EncodingKey,
}

impl Signer {
    fn new(id: &'static str) -> Self {
        Self {
            id,
            key: EncodingKey::from_ec_der(
                &KeyPair::generate_for(&PKCS_ECDSA_P256_SHA256).unwrap().serialize_der(),
            ),
        }
    }

    fn jwk(&self) -> Value {
        let mut jwk = json!(Jwk::from_encoding_key(&self.key, Algorithm::ES256).unwrap());
        jwk["kid"] = self.id.into();
        jwk
    }

    fn token(&self) -> String {
        let header = Header { kid: Some(self.id.into()), ..Header::new(Algorithm::ES256) };
        jsonwebtoken::encode(&header, &claims(json!({})), &self.key).unwrap()
    }
}

/// Serves a key set on loopback, or 500 while it has none or to a client without `User-Agent`.
#[derive(Default)]
struct Issuer {
    keys: Mutex<Option<Value>>,
    fetches: AtomicUsize,
}

impl Issuer {
    fn start(tls: Option<Arc<rustls::ServerConfig>>) -> (Arc<Self>, String) {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let scheme = if tls.is_some() { "https" } else { "http" };
        let url = format!("jwks_url = '{scheme}://{}/keys'", listener.local_addr().unwrap());
        let issuer = Arc::new(Self::default());
        let serving = Arc::clone(&issuer);
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                match tls.clone().map(|tls| rustls::ServerConnection::new(tls).unwrap()) {
                    Some(session) => serving.answer(rustls::StreamOwned::new(session, stream)),
                    None => serving.answer(stream),
                }
            }
        });
        (issuer, url)
    }

    fn publish(&self, signer: &Signer) {
        *self.keys.lock().unwrap() = Some(json!({ "keys": [signer.jwk()] }));
    }

    fn answer(&self, mut stream: impl Read + Write) {
        let lines = BufReader::new(&mut stream).lines().map_while(Result::ok);
        let head = Vec::from_iter(lines.take_while(|line| !line.is_empty()));
        let is_named = head.iter().any(|line| line.starts_with("user-agent: xveil/"));
        self.fetches.fetch_add(1, SeqCst);
        let keys = self.keys.lock().unwrap().as_ref().map(Value::to_string);
        let (status, body) =
            keys.filter(|_| is_named).map_or((500, String::new()), |keys| (200, keys));
        let _ =
            write!(stream, "HTTP/1.1 {status} X\r\ncontent-length: {}\r\n\r\n{body}", body.len());
    }
}

#[test]
fn a_file_of_keys_serves_until_a_reload_withdraws_one() {
    let [first, second, encrypts, stranger] = ["1", "2", "3", "1"].map(Signer::new);
    let mut for_encryption = encrypts.jwk();
    for_encryption["use"] = "enc".into();
    let keys = json!({ "keys": [{ "kty": "new" }, first.jwk(), second.jwk(), for_encryption] });
    let setup = Setup::hospital().auth(&table("ES256", "jwks = 'keys.json'"));
    let proxy = setup.file("keys.json", &as_saved(&keys.to_string())[1]).start();
    let tokens = [&first, &second, &encrypts, &stranger].map(Signer::token);
    let statuses = || tokens.each_ref().map(|token| ask(&proxy, token).status);
    assert_eq!(statuses(), [200, 200, 401, 401]);
    proxy.setup.write("keys.json", json!({ "keys": [second.jwk()] }).to_string());
    proxy.reload();
    assert_eq!(statuses(), [401, 200, 401, 401]);
}

#[test]
fn published_keys_are_fetched_once_and_followed_when_they_rotate() {
    let (old, new) = (Signer::new("old"), Signer::new("new"));
    let (issuer, url) = Issuer::start(None);
    let proxy = Setup::hospital().auth(&table("ES256", &url)).start();
    ask(&proxy, &old.token()).assert(503, "the issuer's keys cannot be fetched");

    issuer.publish(&old);
    let old_token = old.token();
    wait_until("the keys", || ask(&proxy, &old_token).status == 200);
    let (began, fetches) = (Instant::now(), issuer.fetches.load(SeqCst));
    for _ in 0..20 {
        assert_eq!(ask(&proxy, &new.token()).status, 401);
    }
    let allowed = 1 + began.elapsed().as_secs() as usize / 2;
    assert!(issuer.fetches.load(SeqCst) - fetches <= allowed);

    issuer.publish(&new);
    let new_token = new.token();
    wait_until("the new key", || ask(&proxy, &new_token).status == 200);
    proxy.reload();
    assert_eq!(ask(&proxy, &old_token).status, 401);
}

#[test]
fn the_issuers_certificate_is_checked() {
    let (authority, signer) = (Authority::new(), Signer::new("1"));
    let (issuer, url) = Issuer::start(Some(authority.server().server_config()));
    issuer.publish(&signer);
    for (trusted, status) in [(&authority, 200), (&Authority::new(), 503)] {
        let setup = Setup::hospital().auth(&table("ES256", &format!("{url}\njwks_ca = 'ca.pem'")));
        assert_eq!(
            ask(&setup.file("ca.pem", trusted.pem()).start(), &signer.token()).status,
            status
        );
    }
}
