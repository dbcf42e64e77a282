use std::thread;

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::configuration::assert_refused;
use crate::harness::{Proxy, Reply, Request, Setup, wait_until};
use crate::{BASIC, METRICS, PATIENTS, diagnosis};

fn login(proxy: &Proxy, name: &str, password: &str) -> Reply {
    proxy.send(diagnosis().basic(name, password))
}

/// One failure a minute for a name, ten for an address: none leaks away during a test.
fn strict() -> Setup {
    Setup::hospital().auth(&format!("{BASIC}\nfailures_per_minute = 1"))
}

#[test]
fn each_user_gets_their_own_answer() {
    let proxy = Setup::hospital().auth(BASIC).start();
    for _ in 0..2 {
        assert_eq!(login(&proxy, "laporte", "laporte").value(), "tonsillitis");
        assert_eq!(login(&proxy, "beaufort", "beaufort").value(), "RESTRICTED");
        assert_eq!(login(&proxy, "robert", "robert").value(), "pneumonia");
        assert_eq!(login(&proxy, "laporte", "beaufort").status, 401);
    }
    assert_eq!(proxy.send(diagnosis().user("laporte")).status, 401);
}

#[test]
fn the_challenge_names_each_dialects_realm() {
    let proxy = Setup::hospital().auth(BASIC).start();
    for (target, realm) in [("/exist/rest/db", "exist"), ("/rest", "BaseX")] {
        let reply = proxy.send(Request::get(target));
        assert_eq!(reply.header("www-authenticate").unwrap(), format!("Basic realm=\"{realm}\""));
    }
}

#[test]
fn an_unknown_user_is_answered_as_a_wrong_password_is() {
    let proxy = strict().start();
    for status in [401, 429] {
        let known = login(&proxy, "laporte", "wrong");
        assert_eq!(known.status, status);
        assert_eq!(known, login(&proxy, "nobody", "wrong"));
    }
}

#[test]
fn the_password_of_the_decoy_does_not_let_an_unknown_user_in() {
    let users = format!("laporte:{}", bcrypt::hash("secret", 4).unwrap());
    let proxy = Setup::hospital().auth(BASIC).file("users.htpasswd", users).start();
    assert_eq!(login(&proxy, "beaufort", "secret").status, 401);
    assert_eq!(login(&proxy, "laporte", "secret").status, 200);
}

#[test]
fn a_throttled_guesser_learns_nothing_from_the_right_password() {
    let proxy = strict().start();
    assert_eq!(login(&proxy, "laporte", "laporte").status, 200);
    assert_eq!(login(&proxy, "laporte", "guess").status, 401);
    let refused = login(&proxy, "laporte", "another");
    refused.assert(429, "too many failed logins");
    assert_eq!(refused.header("retry-after"), Some("60"));
    assert_eq!(login(&proxy, "laporte", "laporte"), refused);
    proxy.reload();
    assert_eq!(login(&proxy, "laporte", "laporte"), refused);
}

#[test]
fn guesses_at_once_are_throttled_too() {
    let proxy = strict().start();
    let statuses: Vec<u16> = thread::scope(|scope| {
        let guesses = [(); 24].map(|()| scope.spawn(|| login(&proxy, "laporte", "guess").status));
        guesses.map(|guess| guess.join().unwrap()).into()
    });
    let checked = statuses.iter().filter(|&&status| status == 401).count();
    let turns = thread::available_parallelism().unwrap().get().div_ceil(2);
    assert!((1..=turns).contains(&checked), "{statuses:?}");
}

#[test]
fn a_guesser_of_many_names_shuts_out_neither_other_addresses_nor_users_at_work() {
    let proxy = strict().top("trusted_proxies = ['127.0.0.1']").start();
    let from = |address: &str, name: &str| {
        proxy.send(diagnosis().basic(name, name).header("X-Forwarded-For", address)).status
    };
    assert_eq!(from("192.0.2.1", "laporte"), 200);
    // What the client itself puts before the proxy's entry counts for nothing.
    let throttled =
        (0..100).find(|n| from(&format!("192.0.2.{n}, 192.0.2.1"), &format!("u{n}")) == 429);
    assert!(throttled.is_some());
    assert_eq!(from("192.0.2.1", "laporte"), 200);
    assert_eq!(from("192.0.2.2", "beaufort"), 200);
}

#[test]
fn a_forwarded_address_from_an_untrusted_peer_does_not_evade_the_throttle() {
    let proxy = strict().start();
    let guess = |address| diagnosis().basic("laporte", "guess").header("X-Forwarded-For", address);
    assert_eq!(proxy.send(guess("192.0.2.1")).status, 401);
    assert_eq!(proxy.send(guess("192.0.2.2")).status, 429);
}

#[test]
fn a_password_check_holds_up_no_other_request() {
    // At this cost the check outlasts the test.
    let endless = bcrypt::hash("x", 4).unwrap().replacen("$04$", "$31$", 1);
    let setup = Setup::hospital().auth(BASIC).config(METRICS).env("TOKIO_WORKER_THREADS", "1");
    setup.write("users.htpasswd", format!("{}slow:{endless}", setup.read("users.htpasswd")));
    let proxy = setup.start();
    assert_eq!(login(&proxy, "laporte", "laporte").status, 200);
    let mut slow = proxy.connect();
    slow.write(&diagnosis().basic("slow", "x").to_bytes()).unwrap();
    wait_until("the connection", || proxy.metric("xveil_connections") >= 1.0);
    for _ in 0..20 {
        assert_eq!(login(&proxy, "laporte", "laporte").value(), "tonsillitis");
    }
}

#[test]
fn credentials_may_be_utf8_or_latin1_and_a_password_may_hold_a_colon() {
    let users = format!("zoé:{}:a comment\n", bcrypt::hash("é: x", 4).unwrap());
    let setup = Setup::hospital().auth(BASIC).file("users.htpasswd", users);
    setup.write("policy.toml", setup.read("policy.toml").replace("laporte", "'zoé'"));
    let proxy = setup.start();
    for bytes in ["zoé:é: x".as_bytes(), b"zo\xE9:\xE9: x"] {
        let credentials = format!("basic {}", BASE64_STANDARD.encode(bytes));
        let request = Request::query(PATIENTS, "$USER").header("Authorization", &credentials);
        assert_eq!(proxy.send(request).value(), "zoé");
    }
}

#[test]
fn malformed_or_repeated_credentials_are_refused() {
    let proxy = Setup::hospital().auth(BASIC).start();
    for value in ["", "Basic", "Basic !!!", "Basic bGFwb3J0ZQ==", "Basic Og==", "Bearer x", "é"] {
        assert_eq!(proxy.send(diagnosis().header("Authorization", value)).status, 401, "{value}");
    }
    let twice = diagnosis().basic("laporte", "laporte").basic("laporte", "laporte");
    proxy.send(twice).assert(401, "repeated");
}

#[test]
fn a_bad_password_file_is_named_with_its_line_but_not_quoted() {
    let good = format!("ann:{}\n", bcrypt::hash("x", 4).unwrap());
    for (line, words) in [
        ("bob:$apr1$hunter2$abc", "the hash is neither bcrypt nor argon2"),
        ("bob:hunter2", "the hash is neither bcrypt nor argon2"),
        ("bob:$argon2id$hunter2", "the hash is neither bcrypt nor argon2"),
        ("hunter2", "expected `name:hash`"),
        (&good, "`ann` is listed twice"),
    ] {
        let setup = Setup::hospital().auth(BASIC).file("users.htpasswd", format!("{good}{line}"));
        let refusal = assert_refused(setup, &format!("users.htpasswd:2: {words}"));
        assert!(!refusal.contains("hunter2"), "{refusal}");
    }
}
