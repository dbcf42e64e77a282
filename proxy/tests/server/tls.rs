use std::sync::Arc;

use http_body_util::{BodyExt, Empty};
use hyper::client::conn::http2::{self, SendRequest};
use hyper_util::rt::{TokioExecutor, TokioIo};
use tokio_rustls::TlsConnector;

use crate::configuration::assert_refused;
use crate::harness::{PATIENCE, Proxy, Request, Setup};
use crate::pki::Authority;
use crate::{PATIENTS, as_saved, diagnosis, open_setup};

type Client = SendRequest<Empty<bytes::Bytes>>;

async fn connect_http2(proxy: &Proxy, authority: &Authority) -> Client {
    let mut config = authority.client_config(None);
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    let stream = tokio::net::TcpStream::connect(proxy.address).await.unwrap();
    let connector = TlsConnector::from(Arc::new(config));
    let stream = connector.connect(proxy.address.ip().into(), stream).await.unwrap();
    assert_eq!(stream.get_ref().1.alpn_protocol(), Some(&b"h2"[..]));
    let (client, driver) =
        http2::handshake(TokioExecutor::new(), TokioIo::new(stream)).await.unwrap();
    tokio::spawn(driver);
    client
}

async fn get(
    mut client: Client,
    user: &str,
    target: &str,
) -> hyper::Response<hyper::body::Incoming> {
    let request = hyper::Request::get(format!("https://localhost{target}"));
    let request = request.header("x-remote-user", user).body(Empty::new()).unwrap();
    client.send_request(request).await.unwrap()
}

#[test]
fn http1_is_served_over_tls_and_not_without() {
    let authority = Authority::new();
    let proxy = authority.secure(Setup::hospital()).start();
    let request = diagnosis().user("laporte");
    assert_eq!(authority.connect(&proxy, None).send(&request).unwrap().value(), "tonsillitis");
    assert!(proxy.connect().send(&request).is_err());
}

#[tokio::test]
async fn users_who_share_an_http2_connection_get_their_own_views() {
    let authority = Authority::new();
    let proxy = authority.secure(Setup::hospital()).start();
    let client = connect_http2(&proxy, &authority).await;
    let users = ["laporte", "beaufort"].repeat(25);
    let target = format!("/rest/{PATIENTS}");
    let replies = users.iter().map(|user| get(client.clone(), user, &target));
    for (user, reply) in users.iter().zip(futures_util::future::join_all(replies).await) {
        assert_eq!(reply.status(), 200);
        let view = String::from_utf8(reply.collect().await.unwrap().to_bytes().into()).unwrap();
        assert_eq!(view.contains("tonsillitis"), *user == "laporte", "{view}");
    }
}

#[tokio::test]
async fn a_stalled_http2_stream_is_not_kept_alive_by_other_requests() {
    let authority = Authority::new();
    let setup = open_setup(&format!("<d>{}</d>", "x".repeat(8 << 20)));
    let proxy = authority.secure(setup).config("[limits]\nclient_seconds = 3").start();
    let mut client = connect_http2(&proxy, &authority).await;
    let unread = get(client.clone(), "ann", "/rest/d.xml").await;
    let health = || hyper::Request::get("https://localhost/healthz").body(Empty::new()).unwrap();
    let chatter = async {
        while client.send_request(health()).await.is_ok() {
            tokio::time::sleep(std::time::Duration::from_millis(100)).await;
        }
    };
    tokio::time::timeout(PATIENCE, chatter).await.unwrap();
    assert!(unread.collect().await.is_err());
}

#[test]
fn a_reload_changes_the_certificate_and_a_bad_one_keeps_the_old() {
    let (old, new) = (Authority::new(), Authority::new());
    let proxy = old.secure(Setup::hospital()).start();
    let health = Request::get("/healthz");
    let mut open = old.connect(&proxy, None);
    open.send(&health).unwrap();

    let renewed = new.server();
    proxy.setup.write("cert.pem", &as_saved(&renewed.certificate.pem())[1]);
    let reason = proxy.reload()["reason"].to_string();
    assert!(reason.contains("key.pem does not go with"), "{reason}");
    old.connect(&proxy, None).send(&health).unwrap();

    proxy.setup.write("key.pem", &as_saved(&renewed.key.serialize_pem())[0]);
    assert_eq!(proxy.reload()["message"], "reloaded");
    new.connect(&proxy, None).send(&health).unwrap();
    assert!(old.connect(&proxy, None).send(&health).is_err());
    open.send(&health).unwrap();

    let config = proxy.setup.config_text();
    proxy.setup.write("xveil.toml", config.split("[tls]").next().unwrap());
    assert_eq!(proxy.reload()["reason"], "turning TLS on or off needs a restart");
}

#[test]
fn a_file_of_the_wrong_kind_is_named() {
    let authority = Authority::new();
    let setup = || authority.secure(Setup::hospital());
    assert_refused(
        setup().file("key.pem", authority.pem()),
        "key.pem holds no unencrypted private",
    );
    assert_refused(setup().file("cert.pem", "hello"), "cert.pem holds no certificate");
}
