//! An update takes over indexes and parts of the file from the state before. After each of a run
//! of random updates, both must equal what is made from nothing.

use fastrand::Rng;
use xveil_rewriter::{Page, Rewriter};
use xveil_store::{Budget, Store};
use xveil_tests::read;
use xveil_xml::Limits;

use crate::{DOCUMENT, ROOMY, ask, change, folder, open, path, patients, plan};

const RECORDS: usize = 250;

fn operation(rng: &mut Rng) -> String {
    let (record, age) = (format!("//patient[@id = 'p{}']", rng.usize(..RECORDS)), rng.u8(..90));
    match rng.u8(..8) {
        0 => format!("<x:remove select=\"{record}\"/>"),
        1 => format!("<x:insert-after select=\"{record}\"><n{age}>é</n{age}></x:insert-after>"),
        2 => format!("<x:append select='/*/*[1]'><x:value-of select=\"{record}\"/></x:append>"),
        3 => format!("<x:rename select=\"{record}\" xmlns:q='urn:{age}'>q:former</x:rename>"),
        4 => format!("<x:update select=\"{record}/name\">Name <age>7</age></x:update>"),
        5 => format!("<x:update select='//patient[age = {age}]/@id'>p7</x:update>"),
        _ => format!("<x:update select=\"{record}/age\">7</x:update>"),
    }
}

#[test]
fn what_is_taken_over_equals_what_is_made_anew() {
    let half = patients(RECORDS);
    let xml = format!("<!-- c -->\n<q:r xmlns:q='urn:q'>{half}\n<empty/>{half}</q:r>\n");
    let queries =
        ["//*[age = 7]/@id", "//*[@id = 'p7']/name", "//*[name = 'Name 7']", "count(//age)"];
    for (seed, file) in [(1, xml.clone()), (2, format!("\u{FEFF}{}", xml.replace('\n', "\r\n")))] {
        let (folder, rng) = (folder(&[(DOCUMENT, file)]), &mut Rng::with_seed(seed));
        let store = open(folder.path());
        for _ in 0..20 {
            let request = operation(rng) + &operation(rng);
            change(&store, DOCUMENT, &request).unwrap();
            let saved = read(&folder.path().join(DOCUMENT));
            let fresh = Store::single(path(DOCUMENT), &saved, Limits::default()).unwrap();
            for xpath in queries.into_iter().chain(["/"]) {
                assert_eq!(ask(&store, DOCUMENT, xpath), ask(&fresh, DOCUMENT, xpath), "{request}");
            }
        }
        // Too little to build an index with.
        let budget = Budget { work: 3000, ..ROOMY };
        change(&store, DOCUMENT, "<x:append select='/*'><last/></x:append>").unwrap();
        let look_up = plan(&Rewriter::unrestricted(), DOCUMENT, "count(//*[@id = 'p8'])");
        store.query(&look_up, Page::ALL, budget).unwrap();
    }
}
