//! Indexes, guides and shortlists only come into play on documents of some size. Here they meet
//! the reference on wide random ones. `STORE_SHORTCUT_ROUNDS` sets the number of documents.

use std::sync::Arc;

use fastrand::Rng;
use xveil_policy::Identity;
use xveil_policy::reference::{Context, Label, Selected, Tree, Value, View};
use xveil_rewriter::{Page, Rewriter};
use xveil_store::{Budget, Store};
use xveil_xml::Limits;

use crate::{path, plan, policy, text};

const NAMES: &[&str] = &["a", "a", "a", "b", "b", "c", "d"];
const VALUES: &[&str] = &["1", "1.0", " 1", "2", "-0", "0", "x", "y", "xy", "", "RESTRICTED", "z"];
const RULES: &[&str] = &[
    "deny read node //c",
    "deny read subtree //b[@k = 'x']",
    "deny read node //a[b = '2']/text()",
    "deny read node //a[2]",
    "deny read node //b[last()]/@k",
    "deny read node /r/a[position() mod 5 = 0]",
    "deny read node //*[@k = 1]//b",
    "deny read node //a[@id = //b/@k]",
    "deny read node //d/following-sibling::a[1]",
    "deny read node //b/@*",
    "deny read node //comment()",
    "accept position node //c",
    "accept position node //@k",
    "accept position node //a/text()",
    "accept position subtree //b[c]",
];
const TESTS: &[&str] = &["a", "a", "b", "c", "d", "*", "node()", "text()", "RESTRICTED"];
const AXES: &[&str] = &[
    "child",
    "child",
    "descendant",
    "descendant-or-self",
    "following-sibling",
    "following-sibling",
    "preceding-sibling",
    "preceding-sibling",
    "following",
    "preceding",
    "parent",
    "ancestor",
    "ancestor-or-self",
];
const POSITIONS: &[&str] = &[
    "1",
    "2",
    "20",
    "last()",
    "last() - 1",
    "position() > 2",
    "position() < 3",
    "position() mod 7 = 0",
    "position() >= last() - 20 and @k",
    "3.5 < position()",
];
/// `$` stands for a string.
const CONDITIONS: &[&str] = &[
    "@k = $",
    "@k = $",
    ". = $",
    "b = $",
    "text() = $",
    "b/text() = $",
    "*/@k = $",
    ".//b = $",
    "@k = 1",
    "b = 0",
    "@k != $",
    "@k = $ or b = $",
    "@k = $ and b",
    "b[@k = $]",
    "@id = //d/@k",
    "@k < /r/d/@k",
    "@k = ../a/@id",
    "@k = preceding-sibling::a/@k",
    "/r/c/@k != @k",
    "id(@k)/b",
    "following-sibling::d",
    "count(preceding-sibling::a) > 9",
    "preceding-sibling::b[last()]/@k = @k",
];

fn pick(rng: &mut Rng, choices: &[&'static str]) -> &'static str {
    choices[rng.usize(..choices.len())]
}

fn value(rng: &mut Rng) -> String {
    if rng.bool() { pick(rng, VALUES).to_owned() } else { format!("v{}", rng.u8(..12)) }
}

fn children(rng: &mut Rng, count: usize, depth: usize) -> String {
    let child = |_| {
        let (name, indentation) = (pick(rng, NAMES), pick(rng, &["", "", "\n ", "t", "<!--c-->"]));
        let attributes = ["k", "id"].map(|key| format!(" {key}='{}'", value(rng)));
        let attributes: String = attributes.into_iter().filter(|_| rng.bool()).collect();
        let inside = match rng.u8(..60) {
            0 if depth == 0 => children(rng, 20, 2),
            0..20 if depth < 2 => children(rng, 2, depth + 1),
            _ => value(rng),
        };
        format!("{indentation}<{name}{attributes}>{inside}</{name}>")
    };
    (0..count).map(child).collect()
}

fn predicate(rng: &mut Rng) -> String {
    let template = if rng.bool() { pick(rng, POSITIONS) } else { pick(rng, CONDITIONS) };
    format!("[{}]", template.replace('$', &format!("'{}'", value(rng))))
}

fn query(rng: &mut Rng) -> String {
    let mut query = pick(rng, &["/r", "/r/a", "/r/*", "//b", "//a", "//d", "//@k"]).to_owned();
    for _ in 0..rng.u8(1..3) {
        query += &match rng.u8(..8) {
            0 => predicate(rng),
            1 => format!("//{}", pick(rng, TESTS)),
            _ => format!("/{}::{}", pick(rng, AXES), pick(rng, TESTS)),
        };
        for _ in 0..rng.u8(..3) {
            query += &predicate(rng);
        }
    }
    match rng.u8(..8) {
        0 => format!("count({query})"),
        1 => format!("({query} | //d/b){}", predicate(rng)),
        2 => format!("{query}/@k[. = '{}']", value(rng)),
        3 => format!("id({query}/@k)"),
        _ => query,
    }
}

fn content(node: &Selected) -> String {
    match node.tree.label(node.id) {
        Label::Document | Label::Element(..) => node.tree.xml(node.id),
        _ => node.string_value(),
    }
}

#[test]
fn wide_documents_give_the_answers_of_the_reference() {
    let rounds = std::env::var("STORE_SHORTCUT_ROUNDS").map_or(12, |count| count.parse().unwrap());
    let (user, limits, mut filled) = (Identity::user("u"), Limits::default(), 0);
    for seed in 0..rounds {
        let rng = &mut Rng::with_seed(seed);
        let names = &["a.xml", "b.xml"][..1 + usize::from(seed % 4 == 3)];
        let files: Vec<_> = names
            .iter()
            .map(|name| (path(name), format!("<r>{}</r>", children(rng, 40, 0))))
            .collect();
        let rules: Vec<_> = (0..rng.u8(..6)).map(|_| pick(rng, RULES)).collect();
        let policy = policy(&rules);
        let view = |(path, xml): &(xveil_rewriter::DocumentPath, String)| {
            let source = Tree::load(path.as_str(), xml.as_bytes(), &limits).unwrap();
            Arc::clone(View::new(&policy, &user, &source).unwrap().tree())
        };
        let views: Vec<_> = files.iter().map(view).collect();
        let store = Store::in_memory(files.clone(), limits).unwrap();
        let rewriter = Rewriter::new(Arc::clone(&policy), Default::default()).unwrap();
        for xpath in (0..25).map(|_| query(rng)) {
            let expected = match Context::new(&policy, &user).evaluate(&xpath, &views).unwrap() {
                Value::NodeSet(nodes) => nodes.iter().map(content).collect::<Vec<_>>().join(","),
                Value::Number(count) => count.to_string(),
                other => panic!("{other:?}"),
            };
            let answer = store.query(&plan(&rewriter, "", &xpath), Page::ALL, Budget::default());
            assert_eq!(text(answer.unwrap()), expected, "seed {seed}: {xpath} under {rules:?}");
            filled += u64::from(!matches!(&*expected, "" | "0"));
        }
    }
    assert!(filled > 5 * rounds, "only {filled} answers were not empty");
}
