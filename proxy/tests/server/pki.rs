//! Certificates made for one test, and TLS clients that use them.

use std::net::TcpStream;
use std::sync::Arc;

use rcgen::{
    BasicConstraints, Certificate, CertificateParams, CertificateRevocationListParams,
    CertifiedIssuer, DnType, IsCa, KeyIdMethod, KeyPair, RevokedCertParams, date_time_ymd,
};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::PrivateKeyDer;
use rustls::{ClientConfig, ClientConnection, RootCertStore, ServerConfig, StreamOwned};

use crate::harness::{Connection, Proxy, Setup};

pub type TlsConnection = Connection<StreamOwned<ClientConnection, TcpStream>>;

pub struct Authority(CertifiedIssuer<'static, KeyPair>);

pub struct Leaf {
    pub certificate: Certificate,
    pub key: KeyPair,
}

#[allow(deprecated, reason = "the binary uses the same")]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

impl Authority {
    pub fn new() -> Self {
        let mut params = CertificateParams::default();
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        Self(CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap())
    }

    pub fn pem(&self) -> String {
        self.0.pem()
    }

    pub fn issue(&self, name: &str, adjust: impl FnOnce(&mut CertificateParams)) -> Leaf {
        let mut params = CertificateParams::new(["127.0.0.1".to_owned()]).unwrap();
        params.distinguished_name.push(DnType::CommonName, name);
        params.serial_number = Some(name.as_bytes().to_vec().into());
        adjust(&mut params);
        let key = KeyPair::generate().unwrap();
        Leaf { certificate: params.signed_by(&key, &self.0).unwrap(), key }
    }

    pub fn server(&self) -> Leaf {
        self.issue("server", |_| ())
    }

    pub fn revocation_list(&self, names: &[&str]) -> String {
        let revoked = names.iter().map(|name| RevokedCertParams {
            serial_number: name.as_bytes().to_vec().into(),
            revocation_time: date_time_ymd(2020, 1, 1),
            reason_code: None,
            invalidity_date: None,
        });
        let list = CertificateRevocationListParams {
            this_update: date_time_ymd(2020, 1, 1),
            next_update: date_time_ymd(2999, 1, 1),
            crl_number: 1.into(),
            issuing_distribution_point: None,
            revoked_certs: revoked.collect(),
            key_identifier_method: KeyIdMethod::Sha256,
        };
        list.signed_by(&self.0).unwrap().pem().unwrap()
    }

    /// Turns TLS on, with a certificate of this authority's.
    pub fn secure(&self, setup: Setup) -> Setup {
        self.server().install(&setup);
        setup.file("ca.pem", self.pem()).config("[tls]\ncertificate = 'cert.pem'\nkey = 'key.pem'")
    }

    pub fn client_config(&self, client: Option<&Leaf>) -> ClientConfig {
        let mut roots = RootCertStore::empty();
        roots.add(self.0.der().clone()).unwrap();
        let config = ClientConfig::builder_with_provider(provider());
        let config = config.with_safe_default_protocol_versions().unwrap();
        let config = config.with_root_certificates(roots);
        match client {
            Some(leaf) => {
                let chain = vec![leaf.certificate.der().clone()];
                config.with_client_auth_cert(chain, leaf.private_key()).unwrap()
            }
            None => config.with_no_client_auth(),
        }
    }

    /// The handshake happens with the first request.
    pub fn connect(&self, proxy: &Proxy, client: Option<&Leaf>) -> TlsConnection {
        let config = Arc::new(self.client_config(client));
        let session = ClientConnection::new(config, proxy.address.ip().into()).unwrap();
        Connection::over(StreamOwned::new(session, proxy.connect().into_stream()))
    }
}

impl Leaf {
    pub fn install(&self, setup: &Setup) {
        setup.write("cert.pem", self.certificate.pem());
        setup.write("key.pem", self.key.serialize_pem());
    }

    pub fn server_config(&self) -> Arc<ServerConfig> {
        let config = ServerConfig::builder_with_provider(provider());
        let config = config.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
        let chain = vec![self.certificate.der().clone()];
        Arc::new(config.with_single_cert(chain, self.private_key()).unwrap())
    }

    fn private_key(&self) -> PrivateKeyDer<'static> {
        self.key.serialize_der().try_into().unwrap()
    }
}
