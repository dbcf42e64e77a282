//! Random paths, made by walking a tree so that most of them select something.

use std::sync::Arc;

use xveil_policy::reference::{Context, Label, NodeId, Selected, Tree, Value};
use xveil_xml::{Name, QName, XML_NAMESPACE};

use super::Dice;

use crate::syntax::{Sort, Syntax, optional, sorted, syntax};

const AXES: &str = "child child child child child child descendant descendant descendant-or-self \
    attribute attribute attribute parent parent ancestor ancestor-or-self self following preceding \
    following-sibling following-sibling preceding-sibling preceding-sibling";

/// Elements, attributes and instructions share some names.
const STRAY_TESTS: &str = "a a b c secret secret RESTRICTED x t * text() comment() \
    processing-instruction('a') processing-instruction('RESTRICTED')";

/// Writes XPath about one tree. `depth` is how much further an expression may nest.
pub struct Author<'a> {
    pub dice: &'a Dice,
    pub tree: &'a Arc<Tree>,
    /// The prefixes and variables that expressions may use.
    pub context: &'a Context,
    pub namespace_axis: bool,
    /// See [`Self::affordable`].
    pub most_power: usize,
}

impl Author<'_> {
    /// Any node but the document node, if there is one.
    pub fn any_node(&self) -> NodeId {
        let nodes: Vec<NodeId> = self.tree.nodes().collect();
        self.dice.pick(&nodes[usize::from(nodes.len() > 1)..])
    }

    /// A node-set, and a node that it probably holds when evaluated at `at`.
    pub fn nodes(&self, at: NodeId, depth: usize) -> (Syntax, NodeId) {
        let dice = self.dice;
        let outermost = at == NodeId::DOCUMENT;
        let (syntax, end) = match dice.roll(1..=100) {
            1..=7 if depth > 0 => {
                let (first, end) = self.nodes(at, depth - 1);
                (syntax![first, " | ", self.nodes(at, depth - 1).0], end)
            }
            8..=16 if depth > 0 => {
                let (inner, end) = self.nodes(at, depth - 1);
                let filter = match dice.roll(1..=3) {
                    1 => self.predicate(end, 1, 2, depth - 1),
                    _ => optional(dice.word(
                        "[1] [1] [2] [last()] [position()>1] [position()<3] [position()<20]",
                    )),
                };
                self.walk(syntax!["(", inner, ")", filter], end, dice.roll(0..=1), depth - 1)
            }
            17..=19 if depth > 0 => {
                let tokens = match dice.roll(1..=4) {
                    1 => self.any(at, depth - 1),
                    2 => dice.word("//@* //text() //@id").into(),
                    _ => dice.pick(&["'i1'", "'i3 i2  i1 a'", "'RESTRICTED 1'"]).into(),
                };
                self.walk(syntax!["id(", tokens, ")"], self.any_node(), dice.roll(0..=1), depth - 1)
            }
            20..=21 => ("(/)".into(), NodeId::DOCUMENT),
            22 if outermost => {
                let (start, end) = self.anywhere(self.any_node(), 0);
                self.walk(start, end, dice.pick(&[3, 4, 6, 26]), 0)
            }
            23..=33 if outermost => self.spelled_out(self.any_node(), depth),
            roll if roll <= 38 || (outermost && roll <= 88) => {
                let (start, end) = self.anywhere(self.any_node(), depth);
                self.walk(start, end, dice.pick(&[0, 0, 1, 1, 2]), depth)
            }
            _ => {
                let (first, end) = self.step(at, depth);
                let start = syntax![if outermost && dice.chance(60) { "/" } else { "" }, first];
                self.walk(start, end, dice.pick(&[0, 0, 1]) + usize::from(outermost), depth)
            }
        };
        let last = if self.namespace_axis && dice.chance(40) {
            optional(format!("/namespace::{}", dice.word("* * p q xml node() *[1] *[last()] */..")))
        } else {
            "".into()
        };
        (sorted(Sort::Nodes, syntax![syntax, last]), end)
    }

    /// `//` and a step that selects `target`.
    pub fn anywhere(&self, target: NodeId, depth: usize) -> (Syntax, NodeId) {
        (syntax!["//", self.step_down_to(target, depth)], target)
    }

    /// The steps from the document node to `target`, with `//` for some of them.
    pub fn spelled_out(&self, target: NodeId, depth: usize) -> (Syntax, NodeId) {
        let mut steps = vec![self.step_down_to(target, depth)];
        let mut skipped = false;
        for ancestor in self.axis("ancestor", target) {
            if ancestor != NodeId::DOCUMENT && self.dice.chance(20) {
                skipped = true;
                continue;
            }
            steps.push(if std::mem::take(&mut skipped) { "//" } else { "/" }.into());
            if ancestor != NodeId::DOCUMENT {
                steps.push(self.step_down_to(ancestor, depth.min(1)));
            }
        }
        steps.reverse();
        (steps.into(), target)
    }

    fn step_down_to(&self, target: NodeId, depth: usize) -> Syntax {
        let Some(parent) = self.tree.parent(target) else { return "node()".into() };
        let is_attribute = matches!(self.tree.label(target), Label::Attribute(..));
        self.step_to(parent, if is_attribute { "attribute" } else { "child" }, target, depth)
    }

    fn walk(&self, start: Syntax, mut at: NodeId, steps: usize, depth: usize) -> (Syntax, NodeId) {
        let mut parts = vec![start];
        for _ in 0..steps {
            let (step, end) = self.step(at, depth);
            parts.push(optional(syntax![if self.dice.chance(8) { "//" } else { "/" }, step]));
            at = end;
        }
        (parts.into(), at)
    }

    fn step(&self, at: NodeId, depth: usize) -> (Syntax, NodeId) {
        loop {
            let axis = self.dice.word(AXES);
            let reached = self.axis(axis, at);
            if !reached.is_empty() {
                let target = self.dice.pick(&reached);
                return (self.step_to(at, axis, target, depth), target);
            } else if self.dice.chance(3) {
                return (self.step_to(at, axis, at, depth), at);
            }
        }
    }

    fn step_to(&self, at: NodeId, axis: &str, target: NodeId, depth: usize) -> Syntax {
        let dice = self.dice;
        let test = self.node_test(axis, target);
        let count =
            if depth == 0 { dice.pick(&[0, 0, 0, 0, 1]) } else { dice.pick(&[0, 0, 0, 1, 1, 2]) };
        let written = match (axis, test.as_str()) {
            _ if dice.chance(10) => format!("{axis}::{test}"),
            ("self", "node()") if count == 0 => ".".to_owned(),
            ("parent", "node()") if count == 0 => "..".to_owned(),
            ("child", _) => test.clone(),
            ("attribute", _) => format!("@{test}"),
            _ => format!("{axis}::{test}"),
        };
        if count == 0 {
            return written.into();
        }
        let mut matching = self.select_from(at, &format!("/{axis}::{test}"));
        if axis.starts_with("ancestor") || axis.starts_with("preceding") {
            matching.reverse();
        }
        let position = matching.iter().position(|&id| id == target).unwrap_or(0) + 1;
        let first = self.predicate(target, position, matching.len().max(1), depth);
        syntax![
            written,
            first,
            dice.several(count - 1..=count - 1, || self.predicate(target, 1, 1, depth))
        ]
    }

    /// Mostly one that `target` passes.
    pub fn node_test(&self, axis: &str, target: NodeId) -> String {
        let dice = self.dice;
        match self.tree.label(target) {
            _ if dice.chance(4) => dice.word(STRAY_TESTS).to_owned(),
            _ if dice.chance(18) => "node()".to_owned(),
            Label::Element(name, _) => self.name_test(name),
            Label::Attribute(name, _) if axis == "attribute" || dice.chance(15) => {
                self.name_test(name)
            }
            Label::Document | Label::Attribute(..) => "node()".to_owned(),
            Label::Text(_) => "text()".to_owned(),
            Label::Comment(_) => "comment()".to_owned(),
            Label::Instruction(..) if dice.chance(40) => "processing-instruction()".to_owned(),
            Label::Instruction(target, _) => format!("processing-instruction('{target}')"),
        }
    }

    fn name_test(&self, QName { name, .. }: &QName) -> String {
        let bound = self.context.namespaces.iter().find(|(_, uri)| **uri == name.namespace);
        let prefix = match bound {
            _ if self.dice.chance(28) => return "*".to_owned(),
            _ if name.namespace.is_empty() => return name.local.clone(),
            _ if name.namespace == XML_NAMESPACE => "xml",
            Some((prefix, _)) => prefix,
            None => return "*".to_owned(),
        };
        format!("{prefix}:{}", if self.dice.chance(20) { "*" } else { &name.local })
    }

    fn predicate(&self, target: NodeId, position: usize, size: usize, depth: usize) -> Syntax {
        let after = size.saturating_sub(position);
        let inner = match self.dice.roll(1..=if depth == 0 { 8 } else { 24 }) {
            1..=3 => position.to_string().into(),
            4 if after == 0 => "last()".into(),
            4 => format!("last() - {after}").into(),
            5 => format!("position() {} {position}", self.dice.word("= <= >= <= >= != < >")).into(),
            6 => format!("position() mod 2 = {}", position % 2).into(),
            7 => {
                self.dice.pick(&["position() = last()", "last() > 1", "position() < last()"]).into()
            }
            8 => self.about_value(target),
            9 => self.number(target, depth - 1),
            10 => {
                let join = self.dice.word("and or");
                syntax![format!("position() = {position} {join} "), self.boolean(target, depth - 1)]
            }
            _ => self.true_of(target, depth - 1),
        };
        optional(syntax!["[", inner, "]"])
    }

    fn true_of(&self, target: NodeId, depth: usize) -> Syntax {
        let condition = self.affordable(|| self.boolean(target, depth));
        if self.dice.chance(85) && self.select_from(target, &format!("[{condition}]")).is_empty() {
            sorted(Sort::Boolean, syntax!["not(", condition, ")"])
        } else {
            condition
        }
    }

    fn axis(&self, axis: &str, at: NodeId) -> Vec<NodeId> {
        let mut nodes = self.select_from(at, &format!("/{axis}::node()"));
        if axis == "ancestor" {
            nodes.reverse();
        }
        nodes
    }

    fn select_from(&self, id: NodeId, rest: &str) -> Vec<NodeId> {
        let mut context = self.context.clone();
        let here = Selected { tree: Arc::clone(self.tree), id, namespace: None };
        context.variables.insert(Name::new("", "here"), Value::NodeSet(vec![here]));
        let xpath = format!("$here{rest}");
        context.select(&xpath, self.tree).unwrap_or_else(|error| panic!("{xpath}: {error}"))
    }
}
