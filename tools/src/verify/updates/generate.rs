//! Random XUpdate operations. They leave out what some backend is documented not to do: changes to
//! the document node's children, new prefixes on the root, and whitespace that it would trim.

use fastrand::Rng;
use xveil_policy::Policy;
use xveil_policy::reference::{NodeId, View};
use xveil_xml::escape_attribute;

use crate::nodes::locate;
use crate::verify::generate::{Generator, Query};

const MOST_OPERATIONS: usize = 3;
/// Keeps out the document node and its children.
const INNER: &str = "[../..]";

pub struct Operations<'a> {
    policy: &'a Policy,
    view: &'a View,
    queries: Generator<'a>,
    random: Rng,
}

impl<'a> Operations<'a> {
    pub fn new(policy: &'a Policy, view: &'a View, mut random: Rng) -> Self {
        Self { policy, view, queries: Generator::new(policy, view, random.fork()), random }
    }

    /// Those of one request, each a whole element with the prefix `xupdate`.
    pub fn request(&mut self) -> Vec<String> {
        (0..self.random.usize(1..=MOST_OPERATIONS)).map(|_| self.operation()).collect()
    }

    fn operation(&mut self) -> String {
        let number = self.random.u32(..100);
        let (name, content) = match self.random.usize(..10) {
            0 => ("append", format!("<added n='{number}'>new</added>")),
            1 => {
                ("append", format!("<xupdate:attribute name='added'>{number}</xupdate:attribute>"))
            }
            2 | 3 => {
                let copied = attribute(&format!("({}){INNER}[1]", self.path()));
                ("append", format!("<copy><xupdate:value-of select={copied}/></copy>"))
            }
            4 => ("insert-before", format!("<added/>new {number}")),
            5 => ("insert-after", format!("new {number}<added/>")),
            6 | 7 => ("update", format!("new {number}")),
            8 => ("rename", "renamed".to_owned()),
            _ => ("remove", String::new()),
        };
        let fitting = if name == "append" { "/ancestor-or-self::*[1]" } else { INNER };
        let targets = attribute(&format!("(({}){fitting})[position() <= 3]", self.path()));
        format!("<xupdate:{name} select={targets}>{content}</xupdate:{name}>")
    }

    /// A node of the view, or a query that may aim at hidden ones.
    fn path(&mut self) -> String {
        let tree = self.view.tree();
        if self.random.bool() {
            return Query { function: None, ..self.queries.query() }.to_string();
        }
        let node = tree.nodes().nth(self.random.usize(..tree.nodes().len()));
        locate(self.policy, tree, node.unwrap_or(NodeId::DOCUMENT))
    }
}

fn attribute(value: &str) -> String {
    let mut quoted = String::from('"');
    escape_attribute(&mut quoted, value);
    quoted + "\""
}
