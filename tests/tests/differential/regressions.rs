//! Shrunk cases in which a backend once differed from the reference.

use crate::case::{Case, OPEN_POLICY, Request, Step};
use crate::random::assert_agrees;
use crate::site::Site;

/// A document, what is hidden in it, what is masked, and a query or the operations of an update.
const CASES: &[[&str; 4]] = &[
    // BaseX has an attribute followed by the other attributes.
    ["<r><b x='1' y='2'/></r>", "", "", "//@x/following::node()"],
    ["<r><b x='1' y='2'/></r>", "//@y", "", "//@x/following::node()"],
    // BaseX 9 finds an element by an instruction's target.
    ["<t/>", "", "", "descendant::processing-instruction('t')"],
    [
        "<a><b/>\n  </a>",
        "",
        "//node()",
        "//text()/descendant-or-self::text()[position() mod 2 = 1]/preceding-sibling::*[position() = last()]",
    ],
    // A guard that is too long to be written in place.
    [
        "<c/>",
        "/r/*//node()/*//c/m[. = '-1i1Ai2 i33a b\"{x}\"ab100.0000001i2 i3i1RESTRICTEDRESTRICTEDuabab']/c/node()/@*",
        "//*",
        "//*",
    ],
];

pub fn regressions(site: &mut Site) {
    let path = format!("{}/a.xml", site.root());
    for &[xml, hidden, masked, request] in CASES {
        let mut policy = OPEN_POLICY.replace("\"text\"", "\"layout\"");
        let rules = [
            ("deny", "read", masked),
            ("accept", "position", masked),
            ("deny", "read", hidden),
            ("deny", "position", hidden),
        ];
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
