//! How work and memory grow. Work is counted in the budget's steps, so no clock is involved.

use std::sync::LazyLock;

use xveil_rewriter::{Page, Rewriter};
use xveil_store::{Budget, Store};

use crate::{DOCUMENT, ROOMY, ask, change, patients, plan, rewriter, single, text};

const RECORDS: usize = 3000;
const RULES: [&str; 5] = [
    "deny read node //diagnosis/node()",
    "accept position node //diagnosis/node()",
    "deny read subtree //patient[age = 89]",
    "deny read node //patient/age[2]",
    "deny read node //patient[@doctor = $USER]/name",
];

static STORE: LazyLock<Store> = LazyLock::new(|| single(&patients(RECORDS)));

/// Once the indexes are built.
fn assert_steps(rewriter: &Rewriter, work: usize, xpath: &str, page: Page, expected: &str) {
    let plan = plan(rewriter, DOCUMENT, xpath);
    STORE.query(&plan, page, ROOMY).unwrap();
    let answer = STORE.query(&plan, page, Budget { work: work as u64, ..ROOMY });
    assert_eq!(answer.map(text).as_deref(), Ok(expected), "{xpath}");
}

fn assert_within(work: usize, xpath: &str, page: Page, [bare, guarded]: [&str; 2]) {
    assert_steps(&Rewriter::unrestricted(), work, xpath, page, bare);
    assert_steps(&rewriter(&RULES), work, xpath, page, guarded);
}

#[test]
fn a_look_up_takes_fewer_steps_than_there_are_records() {
    for xpath in [
        "/patients/patient[@id = 'p2999']/age/text()",
        "//patient[name = 'Name 2999']/age/text()",
        "//patient[name/text() = 'Name 2999'][1]/age/text()",
        "//*[@id = 'nobody' or @id = 'p2999']/age/text()",
        "/patients/patient/name[. = 'Name 2999']/../age/text()",
        "//@id[. = 'p2999']/../age/text()",
        "//patient[age and name[. = 'Name 2999']]/age/text()",
        "//patient[@id = //patient[name = 'Name 857']/@doctor]/age/text()",
        "/patients/patient[last()]/age/text()",
        "(//patient)[30]/age/text()",
        "(//patient/age)[last() - 1]/../following-sibling::*/age/text()",
    ] {
        assert_within(RECORDS, xpath, Page::ALL, ["29"; 2]);
    }
    assert_within(RECORDS, "id('p2999')/age/text()", Page::ALL, ["", "29"]);
}

#[test]
fn a_look_up_skips_the_values_of_its_name_in_other_places() {
    let others: String =
        (0..400).map(|n| format!("<other{n} id='p7'><name>x</name></other{n}>")).collect();
    let store = single(&patients(RECORDS).replace("</patients>", &(others + "</patients>")));
    for (xpath, expected) in [("//patient[@id = 'p7']", "1"), ("//patient[name/text() = 'x']", "0")]
    {
        let plan = plan(&rewriter(&RULES), DOCUMENT, &format!("count({xpath})"));
        let answer = store.query(&plan, Page::ALL, Budget { work: 200, ..ROOMY });
        assert_eq!(answer.map(text).as_deref(), Ok(expected), "{xpath}");
    }
}

#[test]
fn evaluation_stops_at_a_page_a_position_or_a_first_match() {
    let page = Page { skip: 1, take: Some(2), count_hits: false };
    assert_within(RECORDS, "//age/text()", page, ["1,2"; 2]);
    assert_within(RECORDS, "//age/text() | //@id", page, ["0,p1"; 2]);
    assert_within(RECORDS, "boolean(//patient[age > 3])", Page::ALL, ["true"; 2]);
    assert_within(RECORDS, "string(//patient[age > 3]/name)", Page::ALL, ["Name 4"; 2]);
}

#[test]
fn a_common_value_is_looked_up_only_by_a_query_that_goes_far() {
    let common = "/patients/patient[diagnosis = 'code 3']";
    assert_steps(
        &Rewriter::unrestricted(),
        400,
        &format!("string({common}[2]/@id)"),
        Page::ALL,
        "p16",
    );
    assert_steps(
        &Rewriter::unrestricted(),
        3 * RECORDS,
        &format!("count({common})"),
        Page::ALL,
        "231",
    );
}

#[test]
fn axes_and_joins_are_linear() {
    // The rules hide 33 records.
    let (all, but_one, but_two) = (["3000", "2967"], ["2999", "2966"], ["2998", "2965"]);
    let (one, none) = (["1"; 2], ["0"; 2]);
    for (xpath, expected) in [
        ("//patient/following-sibling::patient", but_one),
        ("//patient/preceding-sibling::patient", but_one),
        ("//name/following::name", but_one),
        ("//name/preceding::name", but_one),
        ("//name/ancestor::patient", all),
        ("//*//name", all),
        ("//patient/following-sibling::patient[1]", but_one),
        ("//patient/preceding-sibling::*[last()]", one),
        ("//patient/following-sibling::*[last() - 1]", one),
        ("//patient/following-sibling::*[position() > 1]", but_two),
        ("//patient/preceding-sibling::*[position() mod 2 = 0]", but_two),
        ("//name/following::name[position() < 3]", but_one),
        ("//name/preceding::patient[position() > 1]", but_two),
        ("//name/preceding::*[last()]", one),
        ("//name/following::*[age > 100][1]", none),
        ("//patient[following-sibling::*[age > 100]]", none),
        ("//patient[count(preceding-sibling::patient) = 7]", one),
        ("//patient[count(../patient) > 1]", all),
        ("//patient[not(@id = preceding-sibling::patient/@id)]", all),
        ("//patient[@id = ../patient/@id]", all),
        ("//patient[@id = //patient/@id]", all),
        ("//patient[age <= //patient/age]", all),
        ("//patient[age < sum(//age)]", all),
    ] {
        assert_within(250 * RECORDS, &format!("count({xpath})"), Page::ALL, expected);
    }
}

#[test]
fn rules_on_other_names_add_no_steps_to_a_scan() {
    let rules: Vec<_> = (0..300).map(|n| format!("deny read subtree //other{n}[@x = 1]")).collect();
    let rewriter = rewriter(&rules.iter().map(String::as_str).collect::<Vec<_>>());
    let budget = Budget { work: 20 * RECORDS as u64, ..ROOMY };
    let answer = STORE.query(&plan(&rewriter, DOCUMENT, "count(//*)"), Page::ALL, budget);
    assert_eq!(answer.map(text), Ok((4 * RECORDS + 1).to_string()));
}

#[test]
fn a_document_with_all_its_indexes_takes_under_four_times_its_size() {
    let xml = patients(RECORDS);
    let store = single(&xml);
    let bare = store.memory_bytes();
    for name in ["@id", "@doctor", "name", "age", "diagnosis", "patient"] {
        assert_eq!(ask(&store, DOCUMENT, &format!("//*[{name} = 'x']")).unwrap(), "");
    }
    assert!((bare + 1..4 * xml.len()).contains(&store.memory_bytes()), "{}", store.memory_bytes());
}

#[test]
fn names_that_come_and_go_do_not_pile_up() {
    let store = single("<r xmlns:p='urn:p'><p:keep k='1'>text</p:keep></r>");
    let long = "n".repeat(20_000);
    for round in 0..200 {
        let swap = format!(
            "<x:remove select='/r/*[2]'/><x:append select='/r'><{long}{round}/></x:append>"
        );
        change(&store, DOCUMENT, &swap).unwrap();
    }
    assert!(store.memory_bytes() < 1 << 20, "{}", store.memory_bytes());
    let expected = format!("<r xmlns:p=\"urn:p\"><p:keep k=\"1\">text</p:keep><{long}199/></r>");
    assert_eq!(ask(&store, DOCUMENT, "/"), Ok(expected));
}
