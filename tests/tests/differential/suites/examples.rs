//! The worked examples in `fixtures/cases`.

use xveil_backend::{BackendError, json};
use xveil_tests::examples::{self, Case, Check, is_answer};
use xveil_tests::{canonical, read_text};

use super::store_file;
use crate::case::{Request, Step};
use crate::reply::Reply;
use crate::site::Site;

pub fn examples(site: &mut Site) {
    for example in examples::all() {
        let policy = read_text(&example.policy);
        let path = store_file(site, &example.source);
        for Case { user, check } in example.cases {
            let step = |request| Step::new(&*policy, &user, &path, request);
            match check {
                Check::View { view } => {
                    let missing = Reply::Failed(BackendError::NotFound);
                    let expected = view.map_or(missing, |xml| Reply::Document(canonical(xml)));
                    assert_eq!(site.ask(&step(Request::Fetch)), expected, "the view of {user}");
                }
                Check::Query { xpath, answer } => {
                    let reply = site.ask(&step(Request::query(&xpath)));
                    let Some(given) = reply.answer() else { panic!("{xpath} as {user}: {reply}") };
                    let given = serde_json::to_value(json::answer(&given)).unwrap();
                    assert!(is_answer(&answer, &given), "{xpath} as {user}: {given}, not {answer}");
                }
                Check::Update { xupdate, count, source_after } => {
                    let reply = site.ask(&step(Request::Update(xupdate.as_str().into())));
                    assert_eq!(reply.for_client(), Reply::changed(count), "{xupdate} as {user}");
                    assert_eq!(site.stored(&path), canonical(source_after), "{xupdate} as {user}");
                    store_file(site, &example.source);
                }
            }
        }
    }
}
