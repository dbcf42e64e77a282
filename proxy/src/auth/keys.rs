//! The keys that sign tokens.

use std::path::Path;

use jsonwebtoken::jwk::{Jwk, KeyAlgorithm, PublicKeyUse};
use jsonwebtoken::{Algorithm, AlgorithmFamily, DecodingKey, Header};
use miette::{IntoDiagnostic, WrapErr, ensure, miette};
use serde::Deserialize;

use crate::config::read_text;

const SHORTEST_SECRET: usize = 32;

pub struct Keys(Vec<Key>);

struct Key {
    id: Option<String>,
    /// The only one that it may be used with.
    algorithm: Option<KeyAlgorithm>,
    key: DecodingKey,
}

impl Keys {
    pub fn from_secret(secret: &str) -> miette::Result<Self> {
        ensure!(
            secret.len() >= SHORTEST_SECRET,
            "`auth.jwt.secret` must have {SHORTEST_SECRET} bytes or more"
        );
        DecodingKey::from_secret(secret.as_bytes()).into_diagnostic().map(Self::single)
    }

    pub fn from_pem_file(path: &Path) -> miette::Result<Self> {
        let text = read_text(path)?;
        let name = path.display();
        ensure!(!text.contains("PRIVATE KEY"), "{name} holds a private key; give the public one");
        let readers =
            [DecodingKey::from_rsa_pem, DecodingKey::from_ec_pem, DecodingKey::from_ed_pem];
        let key = readers.iter().find_map(|read| read(text.as_bytes()).ok());
        let key = key.filter(|_| text.contains("PUBLIC KEY"));
        key.map(Self::single).ok_or_else(|| miette!("{name} holds no public key in PEM form"))
    }

    /// Keys of other kinds and for other uses are left out, as RFC 7517 asks.
    pub fn from_jwks(json: &[u8]) -> miette::Result<Self> {
        #[derive(Deserialize)]
        struct Set {
            keys: Vec<serde_json::Value>,
        }
        let set: Set = serde_json::from_slice(json).into_diagnostic().wrap_err("not a JWK set")?;
        let keys = set.keys.into_iter().filter_map(|key| {
            let jwk: Jwk = serde_json::from_value(key).ok()?;
            let key = DecodingKey::from_jwk(&jwk).ok()?;
            // A set is published, so a shared secret in it is none.
            let signs = key.family() != AlgorithmFamily::Hmac
                && matches!(jwk.common.public_key_use, None | Some(PublicKeyUse::Signature));
            signs.then_some(Key { id: jwk.common.key_id, algorithm: jwk.common.key_algorithm, key })
        });
        Ok(Self(keys.collect()))
    }

    fn single(key: DecodingKey) -> Self {
        Self(vec![Key { id: None, algorithm: None, key }])
    }

    pub fn serves(&self, algorithm: Algorithm) -> bool {
        self.candidates(&Header::new(algorithm)).next().is_some()
    }

    /// The keys that may have signed a token with this header.
    pub fn candidates<'a>(&'a self, header: &'a Header) -> impl Iterator<Item = &'a DecodingKey> {
        let fits = |key: &&Key| {
            key.key.family() == header.alg.family()
                && key.algorithm.is_none_or(|algorithm| algorithm == header.alg.into())
                && (key.id.is_none() || header.kid.is_none() || key.id == header.kid)
        };
        self.0.iter().filter(fits).map(|key| &key.key)
    }
}
