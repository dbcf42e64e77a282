//! Bearer tokens: signed JSON Web Tokens.

use std::sync::Arc;

use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Algorithm, AlgorithmFamily, Validation, get_current_timestamp};
use miette::{WrapErr, bail, ensure};
use serde_json::Value;
use xveil_policy::{Identity, Policy};

use super::Refusal;
use super::fingerprint::fingerprint;
use super::jwks::PublishedKeys;
use super::keys::Keys;
use crate::cache::Cache;
use crate::config::{JwtConfig, Mapping, read_text};

const LEEWAY_SECONDS: u16 = 30;
const CACHE_SECONDS: u64 = 60;
const CACHED_TOKEN_BYTES: usize = 4 << 20;
const MALFORMED: Refusal = Refusal::Invalid("the token is malformed");

pub struct Jwt {
    source: KeySource,
    algorithms: Vec<Algorithm>,
    validation: Validation,
    user: String,
    mapping: Mapping,
    /// Each token's identity, and until when it is taken on trust.
    verified: Cache<[u8; 32], (Arc<Identity>, u64)>,
}

enum KeySource {
    Fixed(Arc<Keys>),
    Published(Arc<PublishedKeys>),
}

impl Jwt {
    pub fn new(config: &JwtConfig, policy: &Policy) -> miette::Result<Self> {
        ensure!(!config.algorithms.is_empty(), "`auth.jwt.algorithms` is empty");
        ensure!(
            !config.issuer.is_empty() && !config.audience.is_empty(),
            "`auth.jwt.issuer` and `auth.jwt.audience` may not be empty"
        );
        let mut validation = Validation::default();
        validation.set_issuer(&[&config.issuer]);
        validation.set_audience(&[&config.audience]);
        validation.set_required_spec_claims(&["exp", "iss", "aud"]);
        validation.validate_nbf = true;
        validation.leeway = config.leeway_seconds.unwrap_or(LEEWAY_SECONDS).into();
        Ok(Self {
            source: key_source(config)?,
            algorithms: config.algorithms.clone(),
            validation,
            user: config.user.clone().unwrap_or_else(|| "sub".into()),
            mapping: config.mapping.checked("auth.jwt", policy)?,
            verified: Cache::new(CACHED_TOKEN_BYTES),
        })
    }

    pub async fn identify(&self, token: &str) -> Result<Arc<Identity>, Refusal> {
        let fingerprint = fingerprint(token.as_bytes());
        if let Some((identity, until)) = self.verified.get(&fingerprint)
            && get_current_timestamp() < until
        {
            return Ok(identity);
        }
        let claims = self.verify(token).await?;
        if let Some(groups) = &self.mapping.groups {
            require_all_groups(&claims, groups)?;
        }
        let identity = self.mapping.identity(&self.user, |name| Ok(values(&claims, name)))?;
        let identity = Arc::new(identity);
        let expires = claims["exp"].as_f64().unwrap_or_default() as u64;
        let until = expires.min(get_current_timestamp() + CACHE_SECONDS);
        self.verified.insert(fingerprint, (Arc::clone(&identity), until), token.len());
        Ok(identity)
    }

    async fn verify(&self, token: &str) -> Result<Value, Refusal> {
        let header = jsonwebtoken::decode_header(token).map_err(|_| MALFORMED)?;
        if !self.algorithms.contains(&header.alg) {
            return Err(Refusal::Invalid("the token's algorithm is not accepted"));
        }
        if header.crit.is_some() {
            return Err(Refusal::Invalid("the token needs an extension that is not offered"));
        }
        let keys = match &self.source {
            KeySource::Fixed(keys) => Arc::clone(keys),
            KeySource::Published(published) => published.for_token(&header).await?,
        };
        let mut validation = self.validation.clone();
        validation.algorithms = vec![header.alg];
        for key in keys.candidates(&header) {
            match jsonwebtoken::decode(token, key, &validation) {
                Ok(decoded) => return Ok(decoded.claims),
                Err(error) => {
                    if let Some(reason) = claim_fault(error.kind()) {
                        return Err(Refusal::Invalid(reason));
                    }
                }
            }
        }
        Err(Refusal::Invalid("the token is not signed by a known key"))
    }
}

fn key_source(config: &JwtConfig) -> miette::Result<KeySource> {
    ensure!(
        config.jwks_ca.is_none() || config.jwks_url.is_some(),
        "`auth.jwt.jwks_ca` needs `auth.jwt.jwks_url`"
    );
    let fixed = |keys| KeySource::Fixed(Arc::new(keys));
    let source = match (&config.key, &config.secret, &config.jwks, &config.jwks_url) {
        (Some(path), None, None, None) => fixed(Keys::from_pem_file(path)?),
        (None, Some(secret), None, None) => fixed(Keys::from_secret(&secret.0)?),
        (None, None, Some(path), None) => {
            let keys = Keys::from_jwks(read_text(path)?.as_bytes());
            fixed(keys.wrap_err_with(|| format!("cannot use {}", path.display()))?)
        }
        (None, None, None, Some(url)) => {
            KeySource::Published(PublishedKeys::new(url, config.jwks_ca.as_deref())?)
        }
        _ => bail!("`auth.jwt` needs exactly one of `key`, `secret`, `jwks` and `jwks_url`"),
    };
    let has_key = |algorithm: &Algorithm| match &source {
        KeySource::Fixed(keys) => keys.serves(*algorithm),
        KeySource::Published(_) => algorithm.family() != AlgorithmFamily::Hmac,
    };
    ensure!(config.algorithms.iter().any(has_key), "no key fits `auth.jwt.algorithms`");
    Ok(source)
}

/// What is wrong with a token whose signature is right.
fn claim_fault(kind: &ErrorKind) -> Option<&'static str> {
    Some(match kind {
        ErrorKind::ExpiredSignature => "the token has expired",
        ErrorKind::ImmatureSignature => "the token is not valid yet",
        ErrorKind::InvalidIssuer => "the token is from another issuer",
        ErrorKind::InvalidAudience => "the token is for another audience",
        ErrorKind::MissingRequiredClaim(_) | ErrorKind::InvalidClaimFormat(_) => {
            "the token needs a valid `exp`, `iss` and `aud`"
        }
        _ => return None,
    })
}

/// A group that goes unread could be the one that a rule denies something to.
fn require_all_groups(claims: &Value, name: &str) -> Result<(), Refusal> {
    let lies_elsewhere = |other: &String| {
        name.strip_prefix(other.as_str())
            .is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    };
    // OpenID Connect's distributed and aggregated claims, and Entra ID's short form of them.
    if claims["_claim_names"].as_object().is_some_and(|names| names.keys().any(lies_elsewhere))
        || name == "groups" && text(&claims["hasgroups"]).is_some_and(|truth| truth == "true")
    {
        return Err(Refusal::Invalid(
            "the token leaves out its groups and only refers to them, as issuers do for a user \
             with many; have the issuer send fewer groups, or roles",
        ));
    }
    if items(claims, name).iter().any(|item| text(item).is_none()) {
        return Err(Refusal::Invalid("the token's groups are not a list of names"));
    }
    Ok(())
}

fn values(claims: &Value, name: &str) -> Vec<String> {
    items(claims, name).iter().filter_map(text).collect()
}

/// `name` is a claim, or else a dotted path into one, such as `realm_access.roles`.
fn items<'a>(claims: &'a Value, name: &str) -> &'a [Value] {
    match claims.get(name).or_else(|| nested(claims, name)) {
        Some(Value::Array(items)) => items,
        None | Some(Value::Null) => &[],
        Some(item) => std::slice::from_ref(item),
    }
}

/// A key on the way may hold dots itself, as a client's id often does.
fn nested<'a>(object: &'a Value, path: &str) -> Option<&'a Value> {
    let mut splits = path.match_indices('.').map(|(dot, _)| (&path[..dot], &path[dot + 1..]));
    splits.find_map(|(key, rest)| nested(object.get(key)?, rest)).or_else(|| object.get(path))
}

fn text(item: &Value) -> Option<String> {
    match item {
        Value::String(text) => Some(text.clone()),
        Value::Number(_) | Value::Bool(_) => Some(item.to_string()),
        _ => None,
    }
}
