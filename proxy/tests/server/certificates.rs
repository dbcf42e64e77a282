use rcgen::{DnType, SanType, date_time_ymd};

use crate::configuration::assert_refused;
use crate::harness::{Request, Setup};
use crate::header::with_nurses;
use crate::pki::Authority;
use crate::{BASIC, diagnosis};

const TABLE: &str = "[auth.certificate]\nca = 'ca.pem'";

#[test]
fn a_certificate_names_the_user_and_other_methods_still_work() {
    let authority = Authority::new();
    let proxy = authority.secure(Setup::hospital().auth(&format!("{TABLE}\n{BASIC}"))).start();
    for (name, answer) in [("laporte", "tonsillitis"), ("beaufort", "RESTRICTED")] {
        let mut connection = authority.connect(&proxy, Some(&authority.issue(name, |_| ())));
        assert_eq!(connection.send(&diagnosis()).unwrap().value(), answer);
        assert_eq!(connection.send(&diagnosis().basic(name, "wrong")).unwrap().status, 401);
    }
    let mut without = authority.connect(&proxy, None);
    assert_eq!(without.send(&Request::get("/readyz")).unwrap().status, 200);
    assert_eq!(without.send(&diagnosis()).unwrap().status, 401);
    assert_eq!(without.send(&diagnosis().basic("robert", "robert")).unwrap().value(), "pneumonia");
}

#[test]
fn a_foreign_expired_or_server_only_certificate_is_refused() {
    let authority = Authority::new();
    let proxy = authority.secure(Setup::hospital().auth(TABLE)).start();
    let server_only = vec![rcgen::ExtendedKeyUsagePurpose::ServerAuth];
    for leaf in [
        Authority::new().issue("laporte", |_| ()),
        authority.issue("laporte", |params| params.not_after = date_time_ymd(2020, 1, 1)),
        authority.issue("laporte", |params| params.extended_key_usages = server_only),
    ] {
        assert!(authority.connect(&proxy, Some(&leaf)).send(&diagnosis()).is_err());
    }
}

#[test]
fn its_fields_give_the_name_roles_and_variables() {
    let authority = Authority::new();
    let auth = format!("{TABLE}\nuser = 'email'\ngroups = 'OU'\nvariables.department = 'O'");
    let proxy = authority.secure(with_nurses(Setup::hospital()).auth(&auth)).start();
    let nurse = authority.issue("doctor", |params| {
        params.subject_alt_names.push(SanType::Rfc822Name("eve@example.org".try_into().unwrap()));
        params.distinguished_name.push(DnType::OrganizationalUnitName, "nurse");
        params.distinguished_name.push(DnType::OrganizationName, "pneumology");
    });
    let ask = |leaf| authority.connect(&proxy, Some(leaf)).send(&diagnosis()).unwrap();
    assert_eq!(ask(&nurse).value(), "pneumonia");
    let nameless = authority.issue("laporte", |_| ());
    ask(&nameless).assert(401, "no single, usable name");
}

#[test]
fn a_revocation_reaches_connections_that_are_open() {
    let authority = Authority::new();
    let setup = Setup::hospital().auth(&format!("{TABLE}\ncrl = 'crl.pem'"));
    let proxy = authority.secure(setup).file("crl.pem", authority.revocation_list(&[])).start();
    let leaves = ["laporte", "beaufort"].map(|name| authority.issue(name, |_| ()));
    let mut open = leaves.each_ref().map(|leaf| authority.connect(&proxy, Some(leaf)));
    let mut statuses = || open.each_mut().map(|open| open.send(&diagnosis()).unwrap().status);
    assert_eq!(statuses(), [200, 200]);

    proxy.setup.write("crl.pem", authority.revocation_list(&["laporte"]));
    proxy.reload();
    assert_eq!(statuses(), [401, 200]);
    assert!(authority.connect(&proxy, Some(&leaves[0])).send(&diagnosis()).is_err());

    proxy.setup.write("ca.pem", Authority::new().pem());
    proxy.reload();
    assert_eq!(statuses(), [401, 401]);
}

#[test]
fn it_needs_tls_and_a_known_field() {
    assert_refused(Setup::hospital().auth(TABLE), "needs a `[tls]` table");
    let setup = Setup::hospital().auth(&format!("{TABLE}\nuser = 'shoe'"));
    assert_refused(Authority::new().secure(setup), "`shoe` in `auth.certificate`");
}
