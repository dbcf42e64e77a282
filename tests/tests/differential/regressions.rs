//! Shrunk cases in which a backend once differed from the reference.

use crate::case::{Case, OPEN_POLICY, Request, Step};
use crate::random::assert_agrees;
use crate::site::Site;

/// A document, what is hidden in it, what is masked, and a query or the operations of an update.
const CASES: &[[&str; 4]] = &[];

pub fn regressions(site: &mut Site) {
    let path = format!("{}/a.xml", site.root());
    for &[xml, hidden, masked, request] in CASES {
        let mut policy = OPEN_POLICY.replace("\"text\"", "\"layout\"");
        let rules =
            [("deny", "read", hidden), ("deny", "read", masked), ("accept", "position", masked)];
        for (effect, privilege, path) in rules.into_iter().filter(|(.., path)| !path.is_empty()) {
            policy += &format!(
                "[[rule]]\neffect = {effect:?}\nprivilege = {privilege:?}\npath = {path:?}\nsubject = 'u'\n"
            );
        }
        let request = if request.starts_with('<') {
            Request::operations(request)
        } else {
            Request::query(request)
        };
        let steps = vec![Step::new(policy, "u", &path, request)];
        assert_agrees(
            site,
            Case { documents: vec![(path.clone(), xml.into())], twins: None, steps },
        );
    }
}
