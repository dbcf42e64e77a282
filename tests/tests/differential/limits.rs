//! What a server cannot do, as its page in `docs/` says.

use xveil_policy::reference::Label;
use xveil_test_servers::Kind;

use crate::case::Case;
use crate::model::{Actor, Model};
use crate::reply::Reply;
use crate::syntax::Syntax;

fn is_basex(kind: Option<Kind>) -> bool {
    kind.is_some_and(|kind| kind != Kind::Exist)
}

/// eXist-db cannot rename the root element or change its siblings, so those targets are skipped.
pub fn restrict(kind: Option<Kind>, actor: &mut Actor) {
    if kind == Some(Kind::Exist) {
        actor.deny("['update', 'delete']", "/node()");
    }
}

/// BaseX trims every instruction that an update copies, so there none starts with a space to lose.
pub fn adapt(kind: Option<Kind>, case: &mut Case) {
    if !is_basex(kind) || !case.steps.iter().any(|step| step.is_update()) {
        return;
    }
    for syntax in case.texts() {
        let mut place = 0;
        while let Some(part) = syntax.part(&mut { place }) {
            if let Syntax::Text(text) = part {
                *text = text.replace(" ?>", "?>");
            }
            place += 1;
        }
    }
}

/// Whether the documents hold whitespace that the server does not keep: on BaseX at the end of an
/// instruction, on eXist-db in an `xml:id`.
pub fn cannot_keep(kind: Option<Kind>, model: &Model) -> bool {
    let is_lost = |label: &Label| match label {
        Label::Instruction(_, data) => is_basex(kind) && data.trim_ascii_end() != data,
        Label::Attribute(name, value)
            if kind == Some(Kind::Exist) && name.to_string() == "xml:id" =>
        {
            value.split_ascii_whitespace().collect::<Vec<_>>().join(" ") != *value
        }
        _ => false,
    };
    model.sources().iter().any(|tree| tree.nodes().any(|id| is_lost(tree.label(id))))
}

/// eXist-db's name cache may give a name the prefix that it has anywhere else on the server.
/// Whether it does depends on all that the server has read since it started.
pub fn may_confuse(kind: Option<Kind>, replies: [&Reply; 2]) -> bool {
    let [one, other] = replies.map(ToString::to_string);
    kind == Some(Kind::Exist) && one != other && without_prefixes(&one) == without_prefixes(&other)
}

/// Takes the prefix off each name. Declarations stay as they are.
fn without_prefixes(text: &str) -> String {
    let words = text.split_inclusive(['<', '/', ' ', '"']);
    let is_prefix = |word: &str| {
        matches!(word.trim_end_matches(|c: char| c.is_ascii_digit()), "n" | "ns" | "p" | "q")
    };
    words
        .map(|word| word.split_once(':').filter(|it| is_prefix(it.0)).map_or(word, |it| it.1))
        .collect()
}

#[test]
fn only_other_prefixes_on_exist_db_are_excused() {
    let excused = |kind, other: &str| {
        let replies = ["<p:a xmlns:p=\"u\" q:x=\"1\"></p:a>", other];
        may_confuse(Some(kind), replies.map(|xml| Reply::Document(xml.to_owned())).each_ref())
    };
    assert!(excused(Kind::Exist, "<a xmlns:p=\"u\" p:x=\"1\"></a>"));
    assert!(!excused(Kind::Basex, "<a xmlns:p=\"u\" p:x=\"1\"></a>"));
    assert!(!excused(Kind::Exist, "<p:a xmlns:q=\"u\" q:x=\"1\"></p:a>"));
    assert!(!excused(Kind::Exist, "<p:a xmlns:p=\"u\" q:x=\"2\"></p:a>"));
}
