//! Hidden values that the user can read elsewhere in the document, such as a name in a narrative.
//!
//! Documents repeat codes, dates and plain words by chance, so only a distinctive value counts.

use std::collections::{BTreeSet, HashMap, HashSet};

use xveil_policy::reference::{Label, NodeId, Tree};
use xveil_policy::{FindingKind, Privilege};

use super::report::{Detail, Findings};
use super::scene::Scene;
use crate::nodes::{is_readable, own_value};
use crate::terminal::quoted;

/// A longer value is prose.
const MOST_WORDS: usize = 8;
/// In the words of a value that are names or numbers.
const FEWEST_RARE_CHARS: usize = 6;

/// The distinctive values that stand more than once in a document, whoever may see them.
pub struct Repeats(Vec<Repeat>);

#[derive(Default)]
struct Repeat {
    /// The fields of a record that have the value.
    fields: Vec<NodeId>,
    /// Each node that has it, and whether as its whole value.
    mentions: Vec<(NodeId, bool)>,
}

impl Repeats {
    pub fn new(tree: &Tree) -> Self {
        let values = tree.nodes().filter_map(|node| Some((node, own_value(tree.label(node))?)));
        let values = Vec::from_iter(values.map(|(node, value)| (node, value, words(value))));
        let names =
            tree.nodes().filter_map(|node| tree.name(node)).map(|it| it.name.local.as_str());
        let plain = values.iter().flat_map(|(.., words)| words).copied();
        let plain = plain.filter(|word| word.starts_with(char::is_lowercase)).chain(names);
        let plain: HashSet<String> = plain.map(str::to_lowercase).collect();

        let running_text = running_text(tree);
        let mut repeats: HashMap<&[&str], Repeat> = HashMap::new();
        for (node, value, words) in &values {
            if is_distinctive(words, &plain) && is_field(tree, *node, value.trim(), &running_text) {
                repeats.entry(words).or_default().fields.push(*node);
            }
        }
        let lengths = BTreeSet::from_iter(repeats.keys().map(|words| words.len()));
        for (node, _, words) in &values {
            for phrase in lengths.iter().flat_map(|&length| words.windows(length)) {
                if let Some(repeat) = repeats.get_mut(phrase) {
                    let is_remark =
                        matches!(tree.label(*node), Label::Comment(_) | Label::Instruction(..));
                    repeat.mentions.push((*node, phrase.len() == words.len() && !is_remark));
                }
            }
        }
        let mut repeats = Vec::from_iter(repeats.into_values().filter(|it| it.mentions.len() > 1));
        repeats.sort_by_key(|repeat| repeat.fields.first().copied());
        Self(repeats)
    }

    pub fn find(&self, scene: &Scene, findings: &mut Findings) {
        for repeat in self.0.iter().filter(|_| scene.view.exists()) {
            let Some((hidden, copy)) = repeat.leak(scene) else { continue };
            // What no deny hides is hidden by default, and the accept of the copy is then too wide.
            let rule = scene.hider(hidden).or_else(|| scene.decider(copy, Privilege::Read));
            let Some(rule) = rule.filter(|&rule| !findings.has(rule, FindingKind::VisibleCopy))
            else {
                continue;
            };
            let value = quoted(own_value(scene.tree.label(hidden)).unwrap_or_default().trim());
            let detail = Detail {
                message: format!(
                    "{value} is hidden at {}, but {} can read it elsewhere",
                    scene.locate(hidden),
                    scene.persona.name()
                ),
                help: "deny `read` on the copy too".into(),
                example: Some(scene.witness(copy)),
                proof: None,
            };
            findings.add(rule, FindingKind::VisibleCopy, detail);
        }
    }
}

impl Repeat {
    /// A field that the user cannot read, and a copy that they can.
    fn leak(&self, scene: &Scene) -> Option<(NodeId, NodeId)> {
        let (view, tree) = (&scene.view, scene.tree);
        let hidden = *self.fields.iter().find(|&&field| !is_readable(view, field))?;
        let visible = self.mentions.iter().filter(|(node, _)| is_readable(view, *node));
        let mut whole = visible.clone().filter(|(_, is_whole)| *is_whole).map(|(node, _)| *node);
        // Records that share a value, such as a country, give none of each other away.
        let is_shared = match (whole.next(), whole.next()) {
            (None, _) => false,
            (Some(only), None) => is_same_field(tree, hidden, only),
            (Some(_), Some(_)) => true,
        };
        let copy = visible.map(|(node, _)| *node).next();
        copy.filter(|_| !is_shared).map(|copy| (hidden, copy))
    }
}

fn words(value: &str) -> Vec<&str> {
    value.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect()
}

/// `plain` has the words that the document also writes in lower case, or uses as names.
fn is_distinctive(words: &[&str], plain: &HashSet<String>) -> bool {
    let is_rare = |word: &&&str| {
        word.contains(char::is_numeric)
            || !word.starts_with(char::is_lowercase) && !plain.contains(&word.to_lowercase())
    };
    let rare_chars: usize = words.iter().filter(is_rare).map(|word| word.chars().count()).sum();
    words.len() <= MOST_WORDS && rare_chars >= FEWEST_RARE_CHARS
}

/// The elements that have both text and child elements.
fn running_text(tree: &Tree) -> HashSet<NodeId> {
    let has_words =
        |&node: &NodeId| matches!(tree.label(node), Label::Text(text) if !text.trim().is_empty());
    let with_text: HashSet<_> =
        tree.nodes().filter(has_words).filter_map(|it| tree.parent(it)).collect();
    let elements = tree.nodes().filter(|&node| matches!(tree.label(node), Label::Element(..)));
    elements.filter_map(|node| tree.parent(node)).filter(|it| with_text.contains(it)).collect()
}

/// Whether the node holds a datum of its own, and not a link, a common date or a piece of prose.
fn is_field(tree: &Tree, node: NodeId, value: &str, running_text: &HashSet<NodeId>) -> bool {
    let Some(element) = tree.parent(node) else { return false };
    let (outer, own) = field_name(tree, node);
    let is_named = |part| [outer, own].iter().any(|name| name.to_lowercase().contains(part));
    let is_inline = tree.parent(element).is_some_and(|parent| running_text.contains(&parent));
    let is_oid =
        value.split('.').count() > 4 && value.chars().all(|c| c == '.' || c.is_ascii_digit());
    let is_link =
        is_oid || value.contains("://") || value.starts_with('#') || value.starts_with("urn:");
    let stands_alone = match tree.label(node) {
        Label::Attribute(..) => true,
        Label::Text(_) => !running_text.contains(&element),
        _ => false,
    };
    stands_alone
        && !is_link
        && (!is_inline || is_named("name"))
        && (!is_date(value) || is_named("birth"))
}

fn is_date(value: &str) -> bool {
    let shape = value.replace(|c: char| c.is_ascii_digit(), "0").replace(['/', '.'], "-");
    let is_compact = matches!(value.get(..2), Some("19" | "20"))
        && matches!(value.get(4..5), Some("0" | "1"))
        && matches!(shape.find(|c| c != '0').unwrap_or(shape.len()), 6 | 8 | 12 | 14);
    is_compact
        || shape.starts_with("0000-00") && !shape.starts_with("0000-000")
        || shape.starts_with("00-00-0000")
}

/// The local names of a value's element, and of its attribute if it is one.
fn field_name(tree: &Tree, node: NodeId) -> (&str, &str) {
    let local = |node| tree.name(node).map_or("", |name| name.name.local.as_str());
    (tree.parent(node).map_or("", local), local(node))
}

/// Also an id and a reference to it.
fn is_same_field(tree: &Tree, one: NodeId, other: NodeId) -> bool {
    let (one, other) = (field_name(tree, one), field_name(tree, other));
    let is_id = |name: &str| name.eq_ignore_ascii_case("id");
    let are_attributes = !one.1.is_empty() && !other.1.is_empty();
    // In HL7's formats, `value` says nothing of what an attribute holds.
    one == other
        || are_attributes
            && (one.1 == other.1 && one.1 != "value" || is_id(one.1) || is_id(other.1))
}
