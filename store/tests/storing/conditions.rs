//! What a document keeps of the rules' conditions serves every user rightly, and stays bounded.

use std::sync::Arc;

use xveil_policy::Identity;
use xveil_policy::reference::{Context, Tree, Value, View};
use xveil_rewriter::{Bindings, Page, Rewriter};
use xveil_store::{Budget, StoreError};
use xveil_xml::Limits;

use crate::{DOCUMENT, ROOMY, ask, change, path, plan, policy, rewriter, single, text};

const HIDE_ALL: &str = "deny read subtree //record";
const OWN: &str = "accept read subtree //record[doctor = $USER]";

/// Two wards. A few records have one doctor twice, and a few a doctor with markup inside.
fn wards(records: usize) -> String {
    let record = |n: usize| {
        let doctor = ["u", "v", "w"][n % 3];
        let more = match n % 11 {
            0 => "<doctor>u</doctor>",
            1 => "<doctor><i>v</i></doctor>",
            _ => "",
        };
        format!("<record n='{n}' age='{}'><doctor>{doctor}</doctor>{more}</record>", n % 7)
    };
    let ward = |from| (from..from + records).map(record).collect::<String>();
    format!("<r><ward>{}<note/></ward><ward>{}</ward></r>", ward(0), ward(records))
}

#[test]
fn users_who_share_rules_each_get_their_own_view_also_after_an_update() {
    let queries = [
        "count(//record)",
        "sum(/r/ward[2]/record/@n)",
        "sum(/r/ward/record[100]/@n)",
        "sum((//record)[last() - 90]/@n)",
        "sum(//record[@age = 3]/@n)",
        "count(/r/ward[1]/record[2]/following-sibling::record)",
        "count(/r/ward[2]/record[last()]/preceding::record)",
        "count(/r/ward[2]/record[last()]/doctor/preceding::record)",
    ];
    for rules in [
        &[HIDE_ALL, OWN][..],
        &[HIDE_ALL, OWN, "deny read node //record[@age = 2]"],
        &["deny read node //record[doctor = $USER]", "deny read node //record[position() < 50]"],
    ] {
        let (store, policy) = (single(&wards(560)), policy(rules));
        let rewriter = Rewriter::new(Arc::clone(&policy), Default::default()).unwrap();
        let check = |name: &str| {
            let user = Identity { roles: ["u".into()].into(), ..Identity::user(name) };
            let bytes = store.file_bytes(&path(DOCUMENT)).unwrap();
            let source = Tree::load(DOCUMENT, &bytes, &Limits::default()).unwrap();
            let view = [Arc::clone(View::new(&policy, &user, &source).unwrap().tree())];
            for xpath in queries {
                let expected = Context::new(&policy, &user).evaluate(xpath, &view).unwrap();
                let Value::Number(expected) = expected else { panic!() };
                let query = rewriter.parse(xpath, &Bindings::default()).unwrap();
                let plan = rewriter.query(&user, &path(DOCUMENT), &query).unwrap();
                let answer = text(store.query(&plan, Page::ALL, ROOMY).unwrap());
                assert_eq!(answer, expected.to_string(), "{name}: {xpath} under {rules:?}");
            }
        };
        check("u");
        check("v");
        let shift =
            "<x:remove select='//record[@n = 4]'/><x:update select='//@age[. = 1]'>2</x:update>";
        change(&store, DOCUMENT, shift).unwrap();
        check("u");
    }
}

#[test]
fn a_walk_to_ones_own_records_skips_those_of_others() {
    let store = single(&wards(3000));
    let plan = plan(&rewriter(&[HIDE_ALL, OWN]), DOCUMENT, "count(//record)");
    let answer = store.query(&plan, Page::ALL, Budget { work: 3000, ..ROOMY });
    assert_eq!(answer.map(text).as_deref(), Ok("2364"));
}

#[test]
fn a_second_request_need_not_evaluate_a_condition_again() {
    let store = single(&wards(1000));
    let plan =
        plan(&rewriter(&["deny read node //record[doctor != 'u']"]), DOCUMENT, "count(//record)");
    let briefly = || store.reader().brief(2000).query(&plan, Page::ALL, ROOMY).map(text);
    ask(&store, DOCUMENT, "count(//record)").unwrap();
    assert_eq!(briefly(), Err(StoreError::OverBudget));
    let whole = store.query(&plan, Page::ALL, ROOMY).map(text);
    assert_eq!(briefly(), whole);
}

#[test]
fn what_is_kept_does_not_grow_with_the_rules() {
    let store = single(&wards(600));
    let mut alive = Vec::new();
    let mut use_rules = |count| {
        for _ in 0..count {
            let rewriter = rewriter(&[HIDE_ALL, OWN, "deny read node //record[@age = 2]"]);
            store.query(&plan(&rewriter, DOCUMENT, "count(//record)"), Page::ALL, ROOMY).unwrap();
            alive.push(rewriter);
        }
        store.memory_bytes()
    };
    let [few, many, more] = [1, 20, 5].map(&mut use_rules);
    assert!(few < many && many == more, "{few}, {many}, {more}");
}
