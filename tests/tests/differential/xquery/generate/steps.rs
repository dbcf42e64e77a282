//! Steps and their predicates.

use xveil_policy::reference::{Label, NodeId};
use xveil_xml::{QName, XML_NAMESPACE};

use super::{Author, Nodes, Scope};
use crate::syntax::{Syntax, optional, syntax};
use crate::xquery::text::STEP;

const NEAR_AXES: &str = "child child child child child attribute attribute attribute parent parent \
    ancestor ancestor-or-self self following-sibling preceding-sibling";
const FAR_AXES: &str = "descendant descendant descendant-or-self following preceding";
const POSITIONS: [&str; 9] = [
    "1",
    "1",
    "1",
    "2",
    "last()",
    "last() - 1",
    "position() < 3",
    "position() > 1",
    "position() = 2 to 3",
];

impl Author<'_> {
    pub(super) fn is_attribute(&self, id: NodeId) -> bool {
        matches!(self.tree.label(id), Label::Attribute(..))
    }

    pub(super) fn axis(&self, axis: &str, at: NodeId) -> Vec<NodeId> {
        let tree = self.tree;
        let lineage: Vec<_> = std::iter::successors(Some(at), |&id| tree.parent(id)).collect();
        let siblings = tree.parent(at).filter(|_| !self.is_attribute(at));
        let siblings = siblings.map_or(&[][..], |parent| tree.children(parent)).iter().copied();
        let others = tree.nodes().filter(|&id| !self.is_attribute(id));
        let (first, last) = (at.index(), tree.subtree(at).last().unwrap_or(at).index());
        match axis {
            "child" => tree.children(at).to_vec(),
            "attribute" => tree.attributes(at).to_vec(),
            "self" => vec![at],
            "parent" => tree.parent(at).into_iter().collect(),
            "ancestor" => lineage[1..].to_vec(),
            "ancestor-or-self" => lineage,
            "following-sibling" => siblings.filter(|id| id.index() > first).collect(),
            "preceding-sibling" => siblings.filter(|id| id.index() < first).collect(),
            "descendant" => others.filter(|id| (first + 1..=last).contains(&id.index())).collect(),
            "descendant-or-self" => {
                others.filter(|id| (first..=last).contains(&id.index())).collect()
            }
            "following" => others.filter(|id| id.index() > last).collect(),
            _ => others.filter(|id| id.index() < first && !lineage.contains(id)).collect(),
        }
    }

    /// A step from these nodes, without them.
    pub(super) fn step(&self, from: &Nodes, scope: &Scope) -> Nodes {
        loop {
            let is_far = scope.loops < 2 && self.dice.chance(20);
            let axis = self.dice.word(if is_far { FAR_AXES } else { NEAR_AXES });
            // Engines disagree on what follows and precedes an attribute.
            if from.may_be_attribute && matches!(axis, "following" | "preceding") {
                continue;
            }
            if let Some(target) = self.likely(&self.axis(axis, from.sample)) {
                let keeps_attributes = from.may_be_attribute && axis.ends_with("self");
                return self.step_to(axis, target, keeps_attributes, scope);
            }
        }
    }

    /// Elements and attributes are asked for more often than they occur.
    pub(super) fn likely(&self, nodes: &[NodeId]) -> Option<NodeId> {
        let is_named =
            |id: &NodeId| matches!(self.tree.label(*id), Label::Element(..) | Label::Attribute(..));
        self.one_of(nodes).filter(is_named).or_else(|| self.one_of(nodes))
    }

    pub(super) fn step_to(
        &self,
        axis: &str,
        sample: NodeId,
        keeps_attributes: bool,
        scope: &Scope,
    ) -> Nodes {
        let test = self.node_test(axis, sample);
        let written = match (axis, test.as_str()) {
            ("parent", "node()") => "..".to_owned(),
            ("child", _) => test,
            ("attribute", _) => format!("@{test}"),
            _ => format!("{axis}::{test}"),
        };
        let may_be_attribute = keeps_attributes || axis == "attribute";
        let bare = Nodes { text: written.into(), sample, may_be_attribute };
        let count = self.dice.pick(if scope.depth == 0 {
            &[0, 0, 0, 0, 0, 1]
        } else {
            &[0, 0, 0, 1, 1, 2]
        });
        let predicates = self.dice.several(count..=count, || self.predicate(&bare, scope));
        Nodes { text: syntax![bare.text, predicates], ..bare }
    }

    pub(super) fn node_test(&self, axis: &str, target: NodeId) -> String {
        let dice = self.dice;
        match self.tree.label(target) {
            _ if dice.chance(3) => dice.word("a b secret RESTRICTED x *").to_owned(),
            _ if dice.chance(8) => "node()".to_owned(),
            Label::Element(..) if dice.chance(4) => "element()".to_owned(),
            Label::Element(name, _) => self.name_test(name),
            Label::Attribute(name, _) if axis == "attribute" => self.name_test(name),
            Label::Document | Label::Attribute(..) => "node()".to_owned(),
            Label::Text(_) => "text()".to_owned(),
            Label::Comment(_) => "comment()".to_owned(),
            Label::Instruction(..) => "processing-instruction()".to_owned(),
        }
    }

    pub(super) fn name_test(&self, QName { name, .. }: &QName) -> String {
        let prefix = match name.namespace.as_str() {
            _ if self.dice.chance(15) => return "*".to_owned(),
            _ if self.dice.chance(6) => "*:",
            "urn:one" => "n:",
            "urn:two" => "p:",
            XML_NAMESPACE => "xml:",
            _ => "",
        };
        format!("{prefix}{}", name.local)
    }

    pub(super) fn predicate(&self, nodes: &Nodes, scope: &Scope) -> Syntax {
        let inner = match self.dice.roll(1..=10) {
            1..=3 => self.dice.pick(&POSITIONS).into(),
            4..=6 => self.look_up(&nodes.written("."), scope),
            _ => self.boolean(&scope.on(nodes)),
        };
        optional(syntax!["[", inner, "]"])
    }

    /// An attribute, a child or the text of a node, with its path from there.
    pub(super) fn field(&self, of: &Nodes) -> Nodes {
        let (tree, is_context) = (self.tree, of.text.to_string() == ".");
        let below: Vec<_> = tree.below(of.sample).collect();
        let Some(sample) = self.likely(&below).filter(|_| self.dice.chance(90)) else {
            return of.clone();
        };
        let may_be_attribute = self.is_attribute(sample);
        let (axis, sign) = if may_be_attribute { ("attribute", "@") } else { ("child", "") };
        let start = if is_context { "".into() } else { syntax![of.text.clone(), "/", STEP] };
        let text = syntax![start, sign, self.node_test(axis, sample)];
        Nodes { text: "".into(), sample, may_be_attribute }.written(text)
    }
}
