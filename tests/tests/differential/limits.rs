//! What a server cannot do, as its page in `docs/` says.

use xveil_policy::reference::{Label, NodeId, Tree};
use xveil_test_servers::Kind;
use xveil_xml::QName;

use crate::case::Case;
use crate::model::{Actor, Model};
use crate::syntax::Syntax;

fn is_basex(kind: Option<Kind>) -> bool {
    kind.is_some_and(Kind::is_basex)
}

fn is_exist(kind: Option<Kind>) -> bool {
    kind.is_some_and(Kind::is_exist)
}

/// Whether plans become the server's XQuery. Otherwise the store's evaluator runs them.
pub fn runs_xquery(kind: Option<Kind>) -> bool {
    is_basex(kind) || is_exist(kind)
}

/// eXist-db cannot rename the root element or change its siblings, so those targets are skipped.
pub fn restrict(kind: Option<Kind>, actor: &mut Actor) {
    if is_exist(kind) {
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

/// Whether updates have brought the documents from `loaded` to a state that the server cannot hold.
pub fn cannot_keep(kind: Option<Kind>, loaded: &Model, model: &Model) -> bool {
    let mut trees = loaded.sources().iter().zip(model.sources());
    has_lost_whitespace(kind, model)
        || (kind == Some(Kind::Basex)
            && model.sources().iter().any(|tree| undeclares_beside_twins(tree)))
        || trees.any(|(old, new)| match kind {
            Some(kind) if kind.is_exist() => has_new_unused_prefix(old, new, new.root_element()),
            Some(kind) if kind.is_basex() => has_new_unused_prefix(old, new, new.nodes()),
            _ => false,
        })
}

/// BaseX 9 cannot write `xmlns=""` on a prefixed element with both `id` and `xml:id`, or the like.
fn undeclares_beside_twins(tree: &Tree) -> bool {
    let has_default = |id| tree.bindings(id).get("").is_some_and(|uri| !uri.is_empty());
    tree.nodes().any(|id| {
        let names: Vec<_> = tree.attributes(id).iter().filter_map(|&it| tree.name(it)).collect();
        let is_twin = |name: &&QName| {
            name.prefix == "xml"
                && names.iter().any(|it| it.prefix.is_empty() && it.name.local == name.name.local)
        };
        names.iter().any(is_twin)
            && tree.name(id).is_some_and(|name| !name.prefix.is_empty())
            && !has_default(id)
            && tree.parent(id).is_some_and(has_default)
    })
}

/// eXist-db declares no prefix on a stored root element: it is bound while an attribute has it.
/// On BaseX, no element gets a prefix that one request both brings and leaves unused.
fn has_new_unused_prefix(old: &Tree, new: &Tree, nodes: impl IntoIterator<Item = NodeId>) -> bool {
    nodes.into_iter().any(|id| {
        let before = new.number(id).and_then(|number| old.find(&number));
        let (Some(before), Some(parent), Label::Element(..)) =
            (before, new.parent(id), new.label(id))
        else {
            return false;
        };
        let is_new = |prefix: &&String| {
            !old.bindings(before).contains_key(*prefix)
                && !new.bindings(parent).contains_key(*prefix)
        };
        let is_used = |prefix: &String| {
            let named = new.attributes(id).iter().chain([&id]);
            named.filter_map(|&it| new.name(it)).any(|name| name.prefix == *prefix)
        };
        new.bindings(id).keys().filter(is_new).any(|prefix| !is_used(prefix))
    })
}

/// On BaseX at the end of an instruction, and on eXist-db and BaseX 11 in an `xml:id`.
fn has_lost_whitespace(kind: Option<Kind>, model: &Model) -> bool {
    let normalizes_ids = runs_xquery(kind) && kind != Some(Kind::Basex);
    let is_lost = |label: &Label| match label {
        Label::Instruction(_, data) => is_basex(kind) && data.trim_ascii_end() != data,
        Label::Attribute(name, value) if normalizes_ids && name.to_string() == "xml:id" => {
            value.split_ascii_whitespace().collect::<Vec<_>>().join(" ") != *value
        }
        _ => false,
    };
    model.sources().iter().any(|tree| tree.nodes().any(|id| is_lost(tree.label(id))))
}
