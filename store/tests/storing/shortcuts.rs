//! Indexes, guides and shortlists only come into play on documents of some size. Here they meet
//! the reference on wide random ones. `STORE_SHORTCUT_ROUNDS` sets the number of documents.

use std::sync::Arc;

use fastrand::Rng;
use xveil_policy::Identity;
use xveil_policy::reference::{Context, Label, Selected, Tree, Value, View};
use xveil_rewriter::{Page, Rewriter};
use xveil_store::Store;
use xveil_xml::Limits;

use crate::{ROOMY, path, patients, plan, policy, rewriter, single, text};

const NAMES: &[&str] = &["a", "a", "a", "b", "b", "c", "d"];
const VALUES: &[&str] = &["1", "1.0", " 1", "2", "-0", "0", "x", "y", "xy", "", "RESTRICTED", "z"];
pub const RULES: &[&str] = &[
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
    "deny read subtree /r/a",
    "accept read subtree /r/a[@k]",
    "accept read subtree //a[b]//b[@id]",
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
    "last() - 0.5",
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

pub fn pick(rng: &mut Rng, choices: &[&'static str]) -> &'static str {
    choices[rng.usize(..choices.len())]
}

pub fn value(rng: &mut Rng) -> String {
    if rng.bool() { pick(rng, VALUES).to_owned() } else { format!("v{}", rng.u8(..12)) }
}

pub fn children(rng: &mut Rng, count: usize, depth: usize) -> String {
    let child = |_| {
        let (name, indentation) = (pick(rng, NAMES), pick(rng, &["", "", "\n ", "t", "<!--c-->"]));
        let attributes = ["k", "id"].map(|key| format!(" {key}='{}'", value(rng)));
        let attributes: String = attributes.into_iter().filter(|_| rng.bool()).collect();
        let inside = match rng.u8(..60) {
            0 if depth == 0 => children(rng, 20, 2),
            0..20 if depth < 2 => children(rng, 2, depth + 1),
            20..24 => value(rng) + "<!--c-->",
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

/// Gives the number of answers that were not empty.
fn compare(seed: u64, rules: &[&str], queries: impl IntoIterator<Item = String>) -> u64 {
    let (user, limits, rng) = (Identity::user("u"), Limits::default(), &mut Rng::with_seed(seed));
    let names = ["a.xml", "b.xml"].into_iter().take(1 + usize::from(seed % 4 == 3));
    let files: Vec<_> =
        names.map(|name| (name, format!("<r>{}</r>", children(rng, 40, 0)))).collect();
    let policy = policy(rules);
    let view = |(name, xml): &(&str, String)| {
        let source = Tree::load(name, xml.as_bytes(), &limits).unwrap();
        Arc::clone(View::new(&policy, &user, &source).unwrap().tree())
    };
    let views: Vec<_> = files.iter().map(view).collect();
    let store =
        Store::in_memory(files.iter().map(|(name, xml)| (path(name), xml)), limits).unwrap();
    let rewriter = Rewriter::new(Arc::clone(&policy), Default::default()).unwrap();
    let is_filled = |xpath: String| {
        let expected = match Context::new(&policy, &user).evaluate(&xpath, &views).unwrap() {
            Value::NodeSet(nodes) => nodes.iter().map(content).collect::<Vec<_>>().join(","),
            Value::Number(count) => count.to_string(),
            other => panic!("{other:?}"),
        };
        let answer = store.query(&plan(&rewriter, "", &xpath), Page::ALL, ROOMY);
        assert_eq!(text(answer.unwrap()), expected, "seed {seed}: {xpath} under {rules:?}");
        u64::from(!matches!(&*expected, "" | "0"))
    };
    queries.into_iter().map(is_filled).sum::<u64>()
}

#[test]
fn random_queries() {
    let rounds: u64 =
        std::env::var("STORE_SHORTCUT_ROUNDS").map_or(12, |count| count.parse().unwrap());
    let round = |seed: u64| {
        let rng = &mut Rng::with_seed(u64::MAX - seed);
        let rules: Vec<_> = (0..rng.u8(..6)).map(|_| pick(rng, RULES)).collect();
        compare(seed, &rules, (0..25).map(|_| query(rng)))
    };
    let filled: u64 = (0..rounds).map(round).sum();
    assert!(filled > 3 * rounds, "only {filled} answers were not empty");
}

#[test]
fn each_position_on_each_axis() {
    let mut queries = Vec::new();
    for position in POSITIONS {
        for axis in ["following-sibling", "preceding-sibling", "following", "preceding", "parent"] {
            queries.push(format!("//b/{axis}::*[@id][{position}]"));
        }
        queries.push(format!("//*[count(preceding::a[@id][{position}]/*) = 2]"));
        queries.push(format!("/r/a[{position}]/*[@k = 'x' or @id = 'v1' or @k = 1]"));
        queries.push(format!("/r/*[{position}]/@k[. = 'x' or . = 'v1' or . = 1]"));
        queries.push(format!("(/r/a//*[@k])[{position}]"));
    }
    assert!(compare(3, &RULES[..2], queries) > 50);
}

#[test]
fn each_look_up_of_a_value_that_a_view_can_make() {
    let rules = [
        "deny read node //@k | //b/text() | //comment()",
        "accept position node //a/@k | //a/b/text()",
        "accept read node //b[@id]/text()",
    ];
    let with_values = |condition: &&str| {
        ["", "RESTRICTED", "x", "y", "z", "2", "v1", "v2"]
            .map(|value| format!("//*[{}]/@id", condition.replace('$', &format!("'{value}'"))))
    };
    let look_ups = CONDITIONS.iter().filter(|condition| condition.contains("= $"));
    assert!(compare(3, &rules, look_ups.flat_map(with_values)) > 30);
}

#[test]
fn a_look_up_finds_values_that_markup_splits() {
    let xml = patients(100)
        .replace(">Name 5<", ">Name <b>7</b><")
        .replace(">Name 6<", ">Name<secret>!</secret> 7<")
        .replace(">Name 8<", ">Name <!--c-->7<");
    let (store, rewriter) = (single(&xml), rewriter(&["deny read node //secret"]));
    for (test, expected) in [("name", "p5,p6,p7,p8"), ("name/text()", "p6,p7")] {
        let plan = plan(&rewriter, "", &format!("//patient[{test} = 'Name 7']/@id"));
        assert_eq!(text(store.query(&plan, Page::ALL, ROOMY).unwrap()), expected);
    }
}
