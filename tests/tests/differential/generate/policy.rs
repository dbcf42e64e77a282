//! Random policies. Most allow everything and then take parts away, so that views are not empty.

use xveil_policy::reference::{Context, NodeId};
use xveil_policy::{Identity, Policy};

use super::Dice;
use super::Scene;
use super::document::{ELEMENTS, RARE_ELEMENTS};
use super::path::Author;
use crate::syntax::{Sort, Syntax, optional, sorted, syntax, toml_string};

/// One is also an element's name, and one needs escaping everywhere.
pub const USERS: [&str; 3] = ["u", "a", "o'n\"&{e}"];

/// `p` is bound otherwise in many documents.
const HEAD: &str = r#"namespaces = { n = "urn:one", p = "urn:two" }
subjects = { all = [], staff = ["all"], other = ["all"], u = ["staff"], a = ["staff", "other"], "o'n\"&{e}" = ["staff"] }
"#;
const EVERYTHING: &str = r#"["read", "insert", "update", "delete"]"#;
const PATTERNS: [&str; 24] = [
    "//secret",
    "//secret | //@secret",
    "//*[@secret]",
    "//*[@owner != $USER]",
    "//*[@owner = $USER]",
    "//*[name() = $USER]",
    "//text()",
    "//@*",
    "//@xml:lang | //@xml:id | //@id",
    "//comment() | //processing-instruction()",
    "//n:*",
    "//p:* | //@p:*",
    "/*",
    "/*/*",
    "/*/*/*",
    "/*/node()",
    "//a/node()",
    "//b//text()",
    "//a//b",
    "//*[not(*)]",
    "//node()[2]",
    "//*[last()]",
    "//b/following-sibling::node()[1]",
    "(//*)[position() mod 3 = 0]",
];

fn rule(effect: &str, privileges: &str, path: Syntax, subject: &str, more: Vec<Syntax>) -> Syntax {
    optional(syntax![
        format!("[[rule]]\neffect = \"{effect}\"\nprivilege = {privileges}\nsubject = {subject}\n"),
        "path = ",
        toml_string(path),
        "\n",
        more
    ])
}

fn setting(line: impl std::fmt::Display) -> Syntax {
    optional(format!("{line}\n"))
}

pub(super) fn policy(scene: &Scene<'_>, user: &str, writes: bool) -> Syntax {
    let (dice, root, sources) = (scene.dice, scene.root, scene.model.sources());
    let context = Context::new(&Policy::parse("head", HEAD).unwrap(), &Identity::user(user));
    let mut parts = vec![HEAD.into()];
    parts.extend(dice.chance(25).then(|| setting("indentation = \"text\"")));
    parts.extend(dice.chance(50).then(|| setting(r#"id_attributes = ["id", "xml:id", "n:x"]"#)));
    // Unique by their last two digits, and in random order after the first two.
    let (ranked, mut count) = (dice.chance(20), 0);
    let mut add = |effect, privileges, path, subject, mut more: Vec<Syntax>| {
        count += 1;
        let rank = if count > 2 { dice.roll(1..=9) * 100 } else { 0 };
        more.extend(ranked.then(|| format!("priority = {}\n", rank + count).into()));
        parts.push(rule(effect, privileges, path, subject, more));
    };
    let subtree = || setting("scope = \"subtree\"");
    match dice.roll(1..=14) {
        5..=6 => {
            let roots = dice.pick(&["/r", "/r", "/a", "/r | /a", "/r | /n:* | /p:*"]);
            add("accept", EVERYTHING, roots.into(), "'all'", vec![subtree()]);
        }
        1 => add("accept", EVERYTHING, "//node() | //@*".into(), "'all'", vec![]),
        2 => add("accept", EVERYTHING, "//* | //text()".into(), "'all'", vec![]),
        3 => add("accept", EVERYTHING, "/*".into(), "'all'", vec![subtree()]),
        4 if !writes => add("accept", "'position'", "/".into(), "'all'", vec![subtree()]),
        _ => add("accept", EVERYTHING, "/".into(), "'all'", vec![subtree()]),
    }
    if dice.chance(20) {
        add("accept", "'position'", "/".into(), "'all'", vec![subtree()]);
    }
    // Guards of long policies take other forms.
    let is_long = dice.chance(10);
    for _ in 0..dice.roll(if is_long { 8..=32 } else { 1..=3 }) {
        let tree = &sources[dice.roll(0..=sources.len() - 1)];
        let author = scene.author(tree, &context, !is_long && dice.chance(1));
        let draw = if is_long && dice.chance(90) { narrow_path } else { rule_path };
        let path = author.affordable(|| draw(&author));
        let subject =
            dice.pick(&["'staff'", "'staff'", "'staff'", "'all'", "'all'", "['u', 'other']"]);
        let more = || {
            let mut more = Vec::from_iter(dice.chance(25).then(subtree));
            let glob =
                dice.word("ROOT/** ROOT/a.xml ROOT/sub/** **/b.xml */?.xml **/*.xml none/**");
            let glob = format!("documents = \"{}\"", glob.replace("ROOT", root));
            more.extend(dice.chance(if sources.len() > 1 { 35 } else { 4 }).then(|| setting(glob)));
            more
        };
        match dice.roll(1..=if writes { 16 } else { 10 }) {
            // The rewriter narrows a subtree rule that a later one takes back in part.
            _ if dice.chance(12) => {
                let tail = dice.word("[@x] [1] [*] [not(@y)] [@owner=$USER] /a /* /node() /@* //b");
                // `.` and `..` take no predicate.
                let is_bare = dice.chance(60) && !path.to_string().ends_with('.');
                let part = if is_bare {
                    syntax![path.clone(), tail]
                } else {
                    syntax!["(", path.clone(), ")", tail]
                };
                add(
                    "deny",
                    dice.word("'read' 'read' ['read','position']"),
                    path,
                    subject,
                    vec![subtree()],
                );
                add("accept", dice.word("'read' 'position'"), part, subject, vec![subtree()]);
            }
            _ if is_long && dice.chance(45) => add("accept", EVERYTHING, path, subject, more()),
            1..=3 => add("deny", "'read'", path, subject, more()),
            4..=5 => add("deny", "['read', 'position']", path, subject, more()),
            6..=8 => {
                add("deny", "'read'", path.clone(), subject, more());
                add("accept", "'position'", path, subject, more());
            }
            9 => add("accept", dice.word("'read' 'read' 'position'"), path, subject, more()),
            10 => add(dice.word("accept deny"), "'position'", path, subject, more()),
            _ => {
                let privileges = dice.word("'insert' 'update' 'delete' ['update','delete']");
                add(dice.word("deny deny deny accept"), privileges, path, subject, more());
            }
        }
    }
    parts.into()
}

fn rule_path(author: &Author<'_>) -> Syntax {
    let dice = author.dice;
    let path = match dice.roll(1..=20) {
        1..=6 => dice.pick(&PATTERNS).into(),
        7..=10 => author.anywhere(author.any_node(), dice.roll(0..=1)).0,
        11..=14 => author.spelled_out(author.any_node(), dice.roll(0..=1)).0,
        15..=16 => syntax![rule_path(author), " | ", rule_path(author)],
        _ => author.nodes(NodeId::DOCUMENT, dice.pick(&[0, 1, 1, 2])).0,
    };
    sorted(Sort::Nodes, path)
}

/// One that seldom covers the root element, so that a long policy leaves something to see.
fn narrow_path(author: &Author<'_>) -> Syntax {
    let dice = author.dice;
    let name = || dice.word(if dice.chance(60) { RARE_ELEMENTS } else { ELEMENTS });
    let path = match dice.roll(1..=10) {
        1..=2 => format!("//{}", name()).into(),
        3 => syntax!["//e", dice.several(9..=14, || optional(format!(" | //{}", name())))],
        4 => format!("//{}{}", name(), dice.word("/node() //text() /@* [@x] /a //b [a]/@x")).into(),
        5 => format!("//@{}", dice.word("x y id owner secret lang xml:id n:x p:y")).into(),
        _ => author.spelled_out(author.any_node(), 0).0,
    };
    sorted(Sort::Nodes, path)
}

/// Rules that look only at names, so that no permitted write can make them depend on hidden data.
pub fn by_names(dice: &Dice) -> Syntax {
    let masked = "//c | //d | //@y | //comment()";
    let mut parts = vec![
        HEAD.into(),
        "indentation = \"text\"\n".into(),
        rule("accept", EVERYTHING, "/".into(), "'all'", vec!["scope = \"subtree\"\n".into()]),
        rule("deny", "'read'", format!("//secret | //@secret | {masked}").into(), "'all'", vec![]),
        rule("accept", "'position'", masked.into(), "'all'", vec![]),
    ];
    if dice.chance(50) {
        // A write beside masked text would show whether a hidden node keeps the two apart.
        let text = "//c/text() | //d/text()";
        parts.extend([
            rule(
                "deny",
                "['insert', 'delete']",
                "//c | //d | //c/node() | //d/node()".into(),
                "'all'",
                vec![],
            ),
            rule("accept", "'position'", text.into(), "'all'", vec![]),
            rule("deny", "'read'", text.into(), "'all'", vec![]),
        ]);
    }
    parts.extend(dice.several(0..=3, || {
        let path =
            dice.pick(&["//a", "//b", "//c | //d", "//@x", "//a/text()", "//secret | //@secret"]);
        rule("deny", dice.word("'insert' 'update' 'delete'"), path.into(), "'all'", vec![])
    }));
    parts.into()
}
