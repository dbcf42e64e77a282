//! Addresses, and HTTPS with the `ca` setting.

use std::path::PathBuf;
use std::sync::Arc;

use rcgen::{CertifiedKey, KeyPair};
use rustls::ServerConfig;
use rustls::pki_types::PrivatePkcs8KeyDer;
use tokio_rustls::TlsAcceptor;
use xveil_backend::{BackendConfig, BackendError, Secret};
use xveil_test_servers::{Kind, Server};

use crate::relay::Relay;
use crate::site::{Client, Site};

fn certificate(name: &str) -> CertifiedKey<KeyPair> {
    rcgen::generate_simple_self_signed([name.to_owned()]).unwrap()
}

#[allow(deprecated, reason = "the backend uses the same provider")]
fn acceptor(certified: &CertifiedKey<KeyPair>) -> TlsAcceptor {
    let key = PrivatePkcs8KeyDer::from(certified.signing_key.serialize_der());
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_single_cert(vec![certified.cert.der().clone()], key.into());
    Arc::new(config.unwrap()).into()
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn https_trusts_the_ca_setting_for_the_right_name_and_nothing_else() {
    let (right, stranger) = (certificate("127.0.0.1"), certificate("127.0.0.1"));
    let misnamed = certificate("other.example");
    let file = tempfile::NamedTempFile::new().unwrap();
    for kind in [Kind::BasexRest, Kind::Exist] {
        let site = Site::shared(kind, "<a>1</a>");
        for (served, trusted, accepted) in
            [(&right, &right, true), (&right, &stranger, false), (&misnamed, &misnamed, false)]
        {
            let pem = trusted.cert.pem().replace('\n', "\r\n");
            std::fs::write(file.path(), format!("\u{FEFF}{pem}")).unwrap();
            let relay = Relay::to(&site.server, Some(acceptor(served))).await;
            let mut config = relay.config.clone();
            if let BackendConfig::BasexRest { ca, .. } | BackendConfig::Exist { ca, .. } =
                &mut config
            {
                *ca = Some(file.path().into());
            }
            match Client::new(&config, &site.path).string("/a").await {
                Ok(text) => assert!(accepted && text == "1", "{kind:?}"),
                Err(BackendError::Failed { detail } | BackendError::Raised { detail }) => {
                    assert!(!accepted && detail.contains("certificate"), "{kind:?}: {detail}");
                }
                Err(other) => panic!("{kind:?}: {other}"),
            }
        }
    }
}

#[test]
fn a_bad_setting_is_named() {
    let empty = tempfile::NamedTempFile::new().unwrap();
    let exist = |url: &str, ca: Option<PathBuf>| BackendConfig::Exist {
        url: url.into(),
        user: "u".into(),
        password: Secret::default(),
        ca,
    };
    for (config, words) in [
        (Server::at(Kind::Basex, "127.0.0.1").config_as("u", "p"), "`backend.address`"),
        (Server::at(Kind::Basex, "http://127.0.0.1:1").config_as("u", "p"), "`backend.address`"),
        (exist("127.0.0.1:1/exist/rest", None), "`backend.url`"),
        (exist("http://u:p@127.0.0.1:1/exist/rest", None), "not in the URL"),
        (exist("http://127.0.0.1:1/exist/rest", Some(empty.path().into())), "needs an `https` URL"),
        (exist("https://127.0.0.1:1/exist/rest", Some(empty.path().into())), "no PEM certificate"),
    ] {
        let error = xveil_backend::open(&config).err().unwrap().to_string();
        assert!(error.contains(words), "{error}");
    }
}
