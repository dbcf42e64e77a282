use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use jsonwebtoken::{Algorithm, EncodingKey, Header, get_current_timestamp};
use rcgen::{KeyPair, PKCS_ECDSA_P256_SHA256, PKCS_ECDSA_P384_SHA384, PKCS_ED25519};
use serde_json::{Value, json};

use crate::configuration::assert_refused;
use crate::harness::{Proxy, Reply, Request, Setup, wait_until};
use crate::header::with_nurses;
use crate::{PATIENTS, diagnosis};

const SECRET: &str = "000000000000000000000000000000007";

pub fn table(algorithm: &str, rest: &str) -> String {
    format!("[auth.jwt]\nissuer = 'idp'\naudience = 'xveil'\nalgorithms = ['{algorithm}']\n{rest}")
}

/// Valid claims for the doctor, with changes. A null removes a claim.
pub fn claims(changes: Value) -> Value {
    let expiry = get_current_timestamp() + 3600;
    let mut claims = json!({ "iss": "idp", "aud": "xveil", "sub": "laporte", "exp": expiry });
    let object = claims.as_object_mut().unwrap();
    object.extend(changes.as_object().unwrap().clone());
    object.retain(|_, value| !value.is_null());
    claims
}

pub fn ask(proxy: &Proxy, token: &str) -> Reply {
    proxy.send(diagnosis().header("Authorization", &format!("Bearer {token}")))
}

fn sign(header: &Header, secret: &str, changes: Value) -> String {
    let key = EncodingKey::from_secret(secret.as_bytes()).unwrap();
    jsonwebtoken::encode(header, &claims(changes), &key).unwrap()
}

fn token(changes: Value) -> String {
    sign(&Header::default(), SECRET, changes)
}

/// The secret looks like a number, and must arrive as it is written.
fn with_secret(rest: &str) -> Setup {
    with_nurses(Setup::hospital())
        .auth(&table("HS256", rest))
        .env("XVEIL_AUTH__JWT__SECRET", SECRET)
}

#[test]
fn issuer_audience_and_times_are_checked() {
    let proxy = with_secret("").start();
    assert_eq!(ask(&proxy, &token(json!({}))).value(), "tonsillitis");
    assert_eq!(ask(&proxy, &token(json!({ "aud": ["other", "xveil"] }))).status, 200);
    let now = get_current_timestamp();
    for (changes, words) in [
        (json!({ "iss": "other" }), "another issuer"),
        (json!({ "aud": "other" }), "another audience"),
        (json!({ "aud": [] }), "another audience"),
        (json!({ "exp": now - 100 }), "has expired"),
        (json!({ "nbf": now + 3000 }), "not valid yet"),
        (json!({ "exp": null }), "needs a valid"),
        (json!({ "exp": "never" }), "needs a valid"),
        (json!({ "iss": null }), "needs a valid"),
        (json!({ "aud": null }), "needs a valid"),
        (json!({ "sub": null }), "no single, usable name"),
        (json!({ "sub": "a\nb" }), "no single, usable name"),
    ] {
        let reply = ask(&proxy, &token(changes));
        reply.assert(401, words);
        assert_eq!(reply.header("www-authenticate"), Some("Bearer realm=\"exist\""));
    }
}

#[test]
fn a_token_that_was_accepted_still_expires() {
    let proxy = with_secret("leeway_seconds = 0").start();
    let (mut token_text, mut expiry) = (String::new(), 0);
    wait_until("a token to arrive in time", || {
        expiry = get_current_timestamp() + 1;
        token_text = token(json!({ "exp": expiry }));
        ask(&proxy, &token_text).status == 200
    });
    wait_until("its expiry", || get_current_timestamp() > expiry);
    ask(&proxy, &token_text).assert(401, "has expired");
}

#[test]
fn the_signature_and_its_algorithm_are_checked() {
    let proxy = with_secret("").start();
    let good = token(json!({ "sub": "beaufort" }));
    assert_eq!(ask(&proxy, &good).value(), "RESTRICTED");
    let part = |value: Value| BASE64_URL_SAFE_NO_PAD.encode(value.to_string());
    let (doctor, parts) = (part(claims(json!({}))), Vec::from_iter(good.split('.')));
    let critical = Header { crit: Some(vec!["other".into()]), ..Header::default() };
    for (bad, words) in [
        (format!("{}.{doctor}.{}", parts[0], parts[2]), "not signed by a known key"),
        (format!("{}.{doctor}.", parts[0]), "not signed by a known key"),
        (format!("{}.{doctor}.", part(json!({ "alg": "none" }))), "malformed"),
        (sign(&Header::default(), "another secret", json!({})), "not signed by a known key"),
        (sign(&Header::new(Algorithm::HS512), SECRET, json!({})), "algorithm is not accepted"),
        (sign(&critical, SECRET, json!({})), "extension"),
        ("..".into(), "malformed"),
    ] {
        ask(&proxy, &bad).assert(401, words);
    }
}

#[test]
fn a_public_key_verifies_tokens_and_is_never_taken_for_a_secret() {
    for (algorithm, pair) in [
        (Algorithm::ES256, KeyPair::generate_for(&PKCS_ECDSA_P256_SHA256)),
        (Algorithm::ES384, KeyPair::generate_for(&PKCS_ECDSA_P384_SHA384)),
        (Algorithm::EdDSA, KeyPair::generate_for(&PKCS_ED25519)),
    ] {
        let pair = pair.unwrap();
        let auth = table(&format!("{algorithm:?}', 'HS256"), "key = 'key.pem'");
        let proxy = Setup::hospital().auth(&auth).file("key.pem", pair.public_key_pem()).start();
        let key = match algorithm {
            Algorithm::EdDSA => EncodingKey::from_ed_der(&pair.serialize_der()),
            _ => EncodingKey::from_ec_der(&pair.serialize_der()),
        };
        let signed = jsonwebtoken::encode(&Header::new(algorithm), &claims(json!({})), &key);
        assert_eq!(ask(&proxy, &signed.unwrap()).value(), "tonsillitis");
        let confused = sign(&Header::default(), &pair.public_key_pem(), json!({}));
        assert_eq!(ask(&proxy, &confused).status, 401);
    }
}

#[test]
#[ignore = "needs openssl"]
fn an_rsa_key_from_openssl_verifies_tokens() {
    let setup = Setup::hospital().auth(&table("RS256', 'PS256", "key = 'key.pem'"));
    for arguments in ["genrsa -out private.pem 2048", "rsa -in private.pem -pubout -out key.pem"] {
        let mut openssl = std::process::Command::new("openssl");
        let ran = openssl.args(arguments.split(' ')).current_dir(setup.path("")).output().unwrap();
        assert!(ran.status.success());
    }
    let key = EncodingKey::from_rsa_pem(setup.read("private.pem").as_bytes()).unwrap();
    let proxy = setup.start();
    for (algorithm, status) in
        [(Algorithm::RS256, 200), (Algorithm::PS256, 200), (Algorithm::RS512, 401)]
    {
        let signed = jsonwebtoken::encode(&Header::new(algorithm), &claims(json!({})), &key);
        assert_eq!(ask(&proxy, &signed.unwrap()).status, status);
    }
}

#[test]
fn groups_become_roles_and_claims_become_variables() {
    let mapping = "groups = 'realm.groups'\nvariables.department = 'https://idp.example/dept'\n\
                   roles = { 'Ward 3' = 'nurse', Physicians = ['doctor'] }";
    let proxy = with_secret(mapping).start();
    let member = |group: &str, department: Value| {
        let realm = json!({ "groups": ["cooks", group] });
        token(json!({ "sub": "eve", "realm": realm, "https://idp.example/dept": department }))
    };
    assert_eq!(ask(&proxy, &member("Physicians", Value::Null)).value(), "tonsillitis");
    assert_eq!(ask(&proxy, &member("Ward 3", json!("pneumology"))).value(), "pneumonia");
    assert_eq!(ask(&proxy, &member("Ward 3", json!("otolaryngology"))).value(), "tonsillitis");
    assert_eq!(ask(&proxy, &member("Ward 3", json!("' or '1'='1"))).value(), "");
    for missing in [Value::Null, json!(""), json!(["a", "b"]), json!({})] {
        ask(&proxy, &member("Ward 3", missing)).assert(403, "a rule needs `$department`");
    }
    assert_eq!(ask(&proxy, &member("doctor", Value::Null)).status, 404, "it is not in `roles`");
}

#[test]
fn beside_groups_a_name_is_a_subject_only_if_that_is_asked_for() {
    let named_doctor = token(json!({ "email": "doctor" }));
    let proxy = with_secret("user = 'email'\ngroups = 'groups'").start();
    assert_eq!(ask(&proxy, &named_doctor).status, 404);
    let patient = token(json!({ "email": "robert", "groups": "patient" }));
    let request = Request::query(PATIENTS, "concat($USER, ':', //diagnosis)");
    let reply = proxy.send(request.header("Authorization", &format!("bearer {patient}")));
    assert_eq!(reply.value(), "robert:pneumonia");
    let proxy = with_secret("user = 'email'\ngroups = 'groups'\nuser_is_subject = true").start();
    assert_eq!(ask(&proxy, &named_doctor).status, 200);
}

#[test]
fn a_token_whose_groups_cannot_all_be_read_is_refused() {
    let proxy = with_secret("groups = 'groups'\nuser_is_subject = true").start();
    for (changes, words) in [
        (json!({ "_claim_names": { "groups": "src1" } }), "leaves out its groups"),
        (json!({ "_claim_names": { "groups": "src1" }, "groups": ["a"] }), "leaves out its groups"),
        (json!({ "hasgroups": true }), "leaves out its groups"),
        (json!({ "groups": { "nurse": true } }), "not a list of names"),
        (json!({ "groups": ["a", { "name": "nurse" }] }), "not a list of names"),
    ] {
        ask(&proxy, &token(changes)).assert(401, words);
    }
    for whole in [json!({ "_claim_names": { "group": "src1" } }), json!({ "groups": [] })] {
        assert_eq!(ask(&proxy, &token(whole)).value(), "tonsillitis");
    }
}

#[test]
fn a_key_on_the_way_to_a_claim_may_hold_dots() {
    let proxy = with_secret("groups = 'resource_access.xveil.example.org.roles'").start();
    let clients = json!({ "xveil": { "roles": ["doctor"] }, "xveil.example.org": { "roles": ["secretary"] } });
    assert_eq!(ask(&proxy, &token(json!({ "resource_access": clients }))).value(), "RESTRICTED");
    let elsewhere = json!({ "_claim_names": { "resource_access": "src1" } });
    ask(&proxy, &token(elsewhere)).assert(401, "leaves out its groups");
}

#[test]
fn a_setting_that_cannot_work_stops_the_start() {
    for (rest, words) in [
        ("groups = 'g'\nroles.a = 'docter'", "did you mean `doctor`?"),
        ("roles.a = 'doctor'", "needs `auth.jwt.groups`"),
        ("variables.USER = 'name'", "cannot define a variable named `USER`"),
        ("key = 'key.pem'", "exactly one of"),
    ] {
        assert_refused(with_secret(rest), words);
    }
    let pair = KeyPair::generate_for(&PKCS_ECDSA_P256_SHA256).unwrap();
    for (auth, words) in [
        (table("HS256", "secret = 'short'"), "32 bytes or more"),
        (table("none", "key = 'public.pem'"), "auth.jwt.algorithms"),
        (table("RS256", "key = 'public.pem'"), "no key fits"),
        (table("ES256", "key = 'private.pem'"), "give the public one"),
        (table("ES256", "jwks = 'public.pem'"), "not a JWK set"),
        (table("ES256", "jwks_url = 'ftp://127.0.0.1/keys'"), "must be https"),
    ] {
        let setup = Setup::hospital().auth(&auth).file("public.pem", pair.public_key_pem());
        assert_refused(setup.file("private.pem", pair.serialize_pem()), words);
    }
}
