use crate::configuration::assert_refused;
use crate::harness::{HEADER_AUTH, Request, Setup};
use crate::{BASIC, PATIENTS, diagnosis};

/// Nurses read the files of their own department.
pub fn with_nurses(setup: Setup) -> Setup {
    let policy = setup.read("policy.toml").replace("[subjects]", "[subjects]\nnurse = ['patient']");
    let rule = "[[rule]]\neffect = 'accept'\nprivilege = 'read'\nscope = 'subtree'\n\
                path = '/patients/*[service = $department]'\nsubject = 'nurse'";
    setup.file("policy.toml", format!("{policy}\n{rule}"))
}

#[test]
fn a_trusted_gateway_names_the_user() {
    let proxy = Setup::hospital().start();
    assert_eq!(proxy.send(diagnosis().user("laporte")).value(), "tonsillitis");
    assert_eq!(proxy.send(diagnosis().user("beaufort")).value(), "RESTRICTED");
    let stranger = proxy.get("stranger", &format!("/rest/{PATIENTS}"));
    assert_eq!(stranger.status, 404);
    assert_eq!(stranger, proxy.get("stranger", "/rest/hospital/missing.xml"));
}

#[test]
fn a_repeated_folded_or_empty_header_is_refused() {
    let proxy = Setup::hospital().start();
    proxy.send(diagnosis().user("laporte").user("laporte")).assert(401, "repeated");
    for name in ["laporte, beaufort", "laporte,", "", "la\tporte"] {
        proxy.send(diagnosis().user(name)).assert(401, "no single, usable name");
    }
}

#[test]
fn a_header_from_an_untrusted_peer_is_refused_even_beside_a_good_password() {
    let auth = format!("{}\n{BASIC}", HEADER_AUTH.replace("127.0.0.1/32", "192.0.2.0/24"));
    let proxy = Setup::hospital().auth(&auth).top("trusted_proxies = ['127.0.0.1']").start();
    let forged = diagnosis().user("laporte").header("X-Forwarded-For", "192.0.2.1");
    proxy.send(forged.clone()).assert(401, "not accepted from this address");
    assert_eq!(proxy.send(forged.basic("laporte", "laporte")).status, 401);
    assert_eq!(proxy.send(diagnosis().basic("laporte", "laporte")).status, 200);
}

#[test]
fn the_trusted_addresses_must_be_listed() {
    for (trusted, words) in [
        ("", "the key `auth.header.trusted` is missing"),
        ("trusted = []", "must list the gateway's address"),
        ("trusted = ['gateway']", "`gateway` is no IP address"),
    ] {
        assert_refused(
            Setup::hospital().auth(&format!("[auth.header]\nname = 'U'\n{trusted}")),
            words,
        );
    }
}

#[test]
fn further_headers_give_roles_and_variables() {
    let auth = format!("{HEADER_AUTH}\ngroups = 'X-Groups'\nvariables.department = 'X-Department'");
    let proxy = with_nurses(Setup::hospital()).auth(&auth).start();
    let nurse = || diagnosis().user("eve").header("X-Groups", "cooks, nurse");
    assert_eq!(proxy.send(nurse().header("X-Department", "pneumology")).value(), "pneumonia");
    proxy.send(nurse()).assert(403, "$department");
    proxy.send(nurse().header("X-Department", "")).assert(403, "$department");
    proxy.send(nurse().header("X-Groups", "doctor")).assert(401, "repeated");
    let nameless = Request::query(PATIENTS, "1").header("X-Groups", "doctor");
    assert_eq!(proxy.send(nameless).status, 401);
}
