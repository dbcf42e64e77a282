//! The `[auth]` tables.

use std::collections::BTreeMap;
use std::num::NonZeroU32;
use std::path::PathBuf;

use jsonwebtoken::Algorithm;
use serde::Deserialize;
use xveil_backend::Secret;

use super::Networks;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AuthConfig {
    pub basic: Option<BasicConfig>,
    pub header: Option<HeaderConfig>,
    pub jwt: Option<JwtConfig>,
    pub certificate: Option<CertificateConfig>,
    pub anonymous: Option<AnonymousConfig>,
    /// From the `[basex_protocol]` table.
    #[serde(skip)]
    pub digest: Option<DigestConfig>,
}

pub struct DigestConfig {
    pub file: PathBuf,
    pub failures_per_minute: Option<NonZeroU32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AnonymousConfig {
    pub user: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct BasicConfig {
    pub file: PathBuf,
    pub cache_seconds: Option<u32>,
    pub failures_per_minute: Option<NonZeroU32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct HeaderConfig {
    pub name: String,
    pub trusted: Networks,
    #[serde(flatten)]
    pub mapping: Mapping,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct JwtConfig {
    pub issuer: String,
    pub audience: String,
    pub algorithms: Vec<Algorithm>,
    pub key: Option<PathBuf>,
    pub secret: Option<Secret>,
    pub jwks: Option<PathBuf>,
    pub jwks_url: Option<String>,
    pub jwks_ca: Option<PathBuf>,
    pub leeway_seconds: Option<u16>,
    pub user: Option<String>,
    #[serde(flatten)]
    pub mapping: Mapping,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CertificateConfig {
    pub ca: PathBuf,
    pub crl: Option<PathBuf>,
    pub user: Option<String>,
    #[serde(flatten)]
    pub mapping: Mapping,
}

/// How claims become roles and variables. A header or a certificate's field is a claim too.
#[derive(Clone, Deserialize)]
pub struct Mapping {
    /// The claim that lists the user's groups.
    pub groups: Option<String>,
    /// The subjects of each group. Without this table a group is the subject of its name.
    pub roles: Option<BTreeMap<String, Subjects>>,
    /// The claim of each rule variable.
    #[serde(default)]
    pub variables: BTreeMap<String, String>,
    pub user_is_subject: Option<bool>,
}

#[derive(Clone, Deserialize)]
#[serde(untagged, expecting = "expected a subject or a list of subjects")]
pub enum Subjects {
    One(String),
    Many(Vec<String>),
}

impl Subjects {
    pub fn names(&self) -> &[String] {
        match self {
            Self::One(name) => std::slice::from_ref(name),
            Self::Many(names) => names,
        }
    }
}

impl AuthConfig {
    pub(super) fn paths(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        let basic = self.basic.iter_mut().map(|basic| &mut basic.file);
        let jwt =
            self.jwt.iter_mut().flat_map(|jwt| [&mut jwt.key, &mut jwt.jwks, &mut jwt.jwks_ca]);
        let certificate =
            self.certificate.iter_mut().flat_map(|c| [Some(&mut c.ca), c.crl.as_mut()]);
        basic.chain(jwt.flatten()).chain(certificate.flatten())
    }
}
