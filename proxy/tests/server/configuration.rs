use crate::harness::{Request, Setup, fixture, fixture_text, xveil};
use crate::{BASIC, PATIENTS, as_saved, diagnosis};

#[track_caller]
pub fn assert_refused(setup: Setup, words: &str) -> String {
    let refusal = setup.refusal();
    // Long messages are wrapped anywhere.
    let squeezed = |text: &str| text.replace(' ', "");
    assert!(squeezed(&refusal).contains(&squeezed(words)), "expected {words:?} in {refusal:?}");
    refusal
}

#[test]
fn health_and_readiness_need_no_login_and_data_does() {
    let proxy = Setup::hospital().start();
    proxy.send(Request::get("/healthz")).assert(200, "ok");
    proxy.send(Request::get("/readyz")).assert(200, "ready");
    assert_eq!(proxy.send(Request::new("HEAD", "/healthz")).status, 200);
    assert_eq!(proxy.send(Request::new("DELETE", "/healthz")).status, 405);
    for target in ["/exist/rest/db", "/rest/hospital/patients.xml", "/rest/missing", "/metrics"] {
        proxy.send(Request::get(target)).assert(401, "a login is required");
    }
}

#[test]
fn it_does_not_start_without_an_authentication_method() {
    for auth in ["", "[auth]"] {
        assert_refused(Setup::hospital().auth(auth), "no authentication method");
    }
}

#[test]
fn an_unknown_key_is_an_error_in_every_table() {
    let hospital = Setup::hospital;
    let refusal =
        assert_refused(hospital().top("lisen = 1"), "xveil.toml:3:1: unknown key `lisen`");
    assert!(refusal.contains("did you mean `listen`?"), "{refusal}");
    for table in ["limits", "log", "audit", "metrics", "tls", "auth.basic", "auth.other"] {
        let key = if table == "auth.other" { table.into() } else { format!("{table}.oops") };
        let setup = hospital().config(&format!("[{table}]\noops = 1"));
        assert_refused(setup, &format!("unknown key `{key}`"));
    }
    assert_refused(hospital().config("oops = 1"), "unknown key `auth.header.oops`");
    let jwt = "[auth.jwt]\nissuer = 'i'\naudience = 'a'\nalgorithms = ['HS256']\noops = 1";
    assert_refused(hospital().config(jwt), "unknown key `auth.jwt.oops`");
    let certificate = "[auth.certificate]\nca = 'ca.pem'\noops = 1";
    assert_refused(hospital().config(certificate), "unknown key `auth.certificate.oops`");
    let backend = "[backend]\nkind = 'embedded'\npath = 'data'\nuser = 'u'";
    assert_refused(hospital().backend(backend), "unknown key `backend.user`");
    for variable in ["XVEIL_LIMITS__OOPS", "XVEIL_OOPS", "XVEIL_OOPS__DEEP"] {
        assert_refused(hospital().env(variable, "1"), &format!("variable {variable}: unknown key"));
    }
}

#[test]
fn a_bad_value_is_named_with_its_place() {
    for (table, words) in [
        ("[limits]\nrequests = 0", "xveil.toml:10:1: `limits.requests` is not valid"),
        ("[limits]\nbody_bytes = '1 MB'", "`limits.body_bytes` is not valid"),
        ("[limits]\nclient_seconds = -1", "expected seconds from"),
        ("[limits]\nevaluation_seconds = nan", "expected seconds from"),
        ("[limits]\nquery_nesting = 100000", "`limits.query_nesting` may be 1024 at most"),
        ("[limits]\nall_bodies_bytes = 1", "may not be more than"),
        ("[log]\nlevel = 'loud'", "`log.level` is not valid"),
        ("[metrics]\nlisten = 'nine'", "`nine` is no IP address and port"),
        ("[metrics]", "the key `metrics.listen` is missing"),
        ("[audit]\nfile = 'no/such/folder'", "cannot open the audit log"),
    ] {
        assert_refused(Setup::hospital().config(table), words);
    }
    assert_refused(Setup::hospital().env("XVEIL_POLICY", "missing.toml"), "missing.toml");
    assert_refused(Setup::new("[[rule]]\neffect = 'maybe'"), "policy.toml:1:1");
}

#[test]
fn a_broken_file_is_not_quoted() {
    let backend = "[backend]\nkind = 'basex'\npassword = 'hunter2\nuser = 'u'";
    let refusal = assert_refused(Setup::hospital().backend(backend), "xveil.toml:5:");
    assert!(!refusal.contains("hunter2"), "{refusal}");
}

#[test]
fn a_port_in_use_is_named() {
    let first = Setup::hospital().start();
    let second = Setup::hospital().env("XVEIL_LISTEN", &first.address.to_string());
    assert_refused(second, &format!("cannot listen on {}", first.address));
}

#[test]
fn the_environment_overrides_the_file() {
    let setup = Setup::hospital().config("[limits]\nquery_bytes = 1000");
    let setup =
        setup.env("XVEIL_LIMITS__QUERY_BYTES", "10").env("XVEIL_AUTH__HEADER__NAME", "X-Who");
    let proxy = setup.start();
    assert_eq!(proxy.send(diagnosis().user("laporte")).status, 401);
    assert_eq!(proxy.send(diagnosis().header("X-Who", "laporte")).status, 414);
}

#[test]
fn files_work_as_editors_save_them() {
    let users = format!("# Équipe\n\n{}", fixture_text("hospital/users.htpasswd"));
    let policy = fixture_text("hospital/policy.toml");
    for index in 0..3 {
        let setup = Setup::hospital().auth(BASIC);
        setup.write("xveil.toml", &as_saved(&setup.config_text())[index]);
        setup.write("users.htpasswd", &as_saved(&users)[index]);
        setup.write("policy.toml", &as_saved(&policy)[index]);
        let proxy = setup.start();
        let request = Request::query(PATIENTS, "count(/patients/*)").basic("franck", "franck");
        assert_eq!(proxy.send(request).value(), "1");
    }
}

/// `--check` opens no port.
#[test]
fn plain_http_off_loopback_needs_its_setting() {
    let check = |variables: &[(&str, &str)]| {
        let mut command = xveil();
        command.args(["serve", "--check", "--config"]).arg(fixture("hospital/xveil.toml"));
        let output = command.envs(variables.iter().copied()).output().unwrap();
        let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        (output.status.code().unwrap(), said.contains("not a loopback address"))
    };
    assert_eq!(check(&[]), (0, false));
    assert_eq!(check(&[("XVEIL_LISTEN", "[::1]:0")]), (0, false));
    for table in ["XVEIL_", "XVEIL_METRICS__"] {
        let (listen, allow) = (format!("{table}LISTEN"), format!("{table}ALLOW_PLAIN_HTTP"));
        assert_eq!(check(&[(&listen, "0.0.0.0:0")]), (2, true));
        assert_eq!(check(&[(&listen, "0.0.0.0:0"), (&allow, "true")]), (0, false));
    }
}
