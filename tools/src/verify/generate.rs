//! Random queries, made of the names and values in a document. Hidden ones are used as much as
//! visible ones: a query about them is where a leak would show.

use std::fmt;

use fastrand::Rng;
use xveil_policy::reference::{Label, NodeId, Tree, View};
use xveil_policy::{Policy, RESTRICTED};

use crate::anatomy::literal;
use crate::nodes::{is_element, is_readable, lineage, own_value, step};

const LONGEST_LITERAL: usize = 40;
const MOST_STEPS_DOWN: usize = 6;
const FUNCTIONS: [&str; 8] =
    ["count", "count", "string", "boolean", "name", "string-length", "normalize-space", "number"];
/// These are taken from one node only: from many, the reference would need quadratic time.
const WIDE_AXES: [&str; 5] =
    ["following-sibling", "preceding-sibling", "following", "preceding", "descendant"];

#[derive(Clone, Debug, Default)]
pub struct Query {
    /// Takes the path as its argument.
    pub function: Option<&'static str>,
    pub parts: Vec<Part>,
}

#[derive(Clone, Debug)]
pub enum Part {
    /// With its leading slashes.
    Step(String),
    Predicate(String),
    /// One of all the nodes so far.
    Pick(String),
}

impl fmt::Display for Query {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = self.parts.iter().fold(String::new(), |path, part| match part {
            Part::Step(step) => path + step,
            _ if path.is_empty() => path,
            Part::Predicate(test) => format!("{path}[{test}]"),
            Part::Pick(position) => format!("({path})[{position}]"),
        });
        let path = if path.is_empty() { "/" } else { &path };
        match self.function {
            Some(function) => write!(f, "{function}({path})"),
            None => f.write_str(path),
        }
    }
}

pub struct Generator<'a> {
    policy: &'a Policy,
    tree: &'a Tree,
    /// All nodes but indentation, and those of them where the view departs from the source.
    pools: [Vec<NodeId>; 2],
    random: Rng,
}

impl<'a> Generator<'a> {
    pub fn new(policy: &'a Policy, view: &'a View, random: Rng) -> Self {
        let tree = &**view.source();
        let all = Vec::from_iter(tree.nodes().skip(1).filter(|&node| !view.is_indentation(node)));
        let is_edge = |&node: &NodeId| {
            !is_readable(view, node) && tree.parent(node).is_some_and(|up| view.shows(up))
        };
        let edges = all.iter().copied().filter(is_edge).collect();
        Self { policy, tree, pools: [all, edges], random }
    }

    pub fn query(&mut self) -> Query {
        let target = self.node();
        let mut way = Vec::from_iter(lineage(self.tree, target));
        way.pop();
        // Stopping above the target asks what the nodes around it give away.
        way.drain(..self.random.usize(..way.len().clamp(1, 3)));
        let steps = self.random.usize(1..=MOST_STEPS_DOWN).min(way.len());
        let mut parts = Vec::new();
        for (at, &node) in way[..steps].iter().enumerate().rev() {
            let slashes = if at + 1 == steps && steps < way.len() { "//" } else { "/" };
            parts.push(Part::Step(format!("{slashes}{}", self.test(node))));
            if self.random.usize(..if at == 0 { 2 } else { 5 }) == 0 {
                parts.push(Part::Predicate(self.predicate(node)));
            }
        }
        self.turn(&mut parts);
        let function = self.random.choice(FUNCTIONS).filter(|_| self.random.bool());
        Query { function, parts }
    }

    fn node(&mut self) -> NodeId {
        let [all, edges] = &self.pools;
        let pool = if edges.is_empty() || self.random.bool() { all } else { edges };
        self.random.choice(pool).copied().unwrap_or(NodeId::DOCUMENT)
    }

    fn test(&mut self, node: NodeId) -> String {
        match (self.tree.label(node), self.random.usize(..10)) {
            (Label::Attribute(..), 0..=2) => "@*".into(),
            (Label::Attribute(..), _) | (_, 4..) => step(self.policy, self.tree.label(node)),
            (Label::Element(..), 0) => RESTRICTED.into(),
            (Label::Element(..), 1 | 2) => "*".into(),
            _ => "node()".into(),
        }
    }

    fn predicate(&mut self, node: NodeId) -> String {
        let below = Vec::from_iter(self.tree.below(node));
        let (path, read) = match self.random.choice(below).filter(|_| self.random.usize(..4) > 0) {
            Some(inner) => (self.test(inner), inner),
            None => (".".to_owned(), node),
        };
        let value = self.value(read);
        let small = self.random.usize(1..4);
        match self.random.usize(..12) {
            0 => small.to_string(),
            1 => "last()".into(),
            2 => path,
            3 => format!("not({path})"),
            4..=6 => format!("{path} = {value}"),
            7 => format!("{path} != {value}"),
            8 => format!("contains(., {value})"),
            9 => format!("starts-with({path}, {value}) or position() = {small}"),
            10 => format!("count(node() | @*) > {small}"),
            _ => format!("{path} > {small}"),
        }
    }

    /// The start of a node's value, or of the first one inside it.
    fn value(&mut self, node: NodeId) -> String {
        let inside = self.tree.subtree(node).filter(|&inner| {
            !is_element(self.tree, node) || matches!(self.tree.label(inner), Label::Text(_))
        });
        let mut values = inside.filter_map(|inner| own_value(self.tree.label(inner)));
        let value = values.find(|value| !value.trim().is_empty()).unwrap_or_default();
        let value = if self.random.usize(..8) == 0 { RESTRICTED } else { value };
        literal(&String::from_iter(value.chars().take(LONGEST_LITERAL)))
    }

    /// Sometimes goes on along another axis.
    fn turn(&mut self, parts: &mut Vec<Part>) {
        let position = self.random.choice(["1", "2", "last()"]).unwrap_or("1");
        let test = self.random.choice(["*", "node()", "text()"]).unwrap_or("*");
        let axis = self.random.choice(WIDE_AXES).unwrap_or("self");
        match self.random.usize(..10) {
            0 => parts.push(Part::Step("/parent::node()".into())),
            1 => parts.push(Part::Step("/ancestor::*".into())),
            2 => parts.push(Part::Step(format!("/{test}"))),
            3 => parts.push(Part::Pick(position.into())),
            4 | 5 => {
                parts.extend([Part::Pick(position.into()), Part::Step(format!("/{axis}::{test}"))]);
                parts.extend(self.random.bool().then(|| Part::Predicate("1".into())));
            }
            _ => {}
        }
    }
}
