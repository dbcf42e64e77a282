//! Evaluates the parts of a rule's path on a source, for no user in particular.

use std::sync::Arc;

use miette::{IntoDiagnostic, Result};
use xveil_policy::reference::{Context, NodeId, Selected, Tree, Value};
use xveil_policy::{Identity, Policy};
use xveil_xml::Name;

use super::{Anatomy, CONTEXT_VARIABLE, Condition};

/// Enough nodes of one operand to show what a condition reads there.
const MOST_OPERAND_NODES: usize = 32;

pub struct Evaluator<'a> {
    context: Context,
    tree: &'a Arc<Tree>,
}

/// A condition as it was tested on one node.
pub struct Trial {
    pub tested: NodeId,
    /// The nodes of each of the condition's operands.
    pub operands: Vec<Vec<NodeId>>,
}

impl<'a> Evaluator<'a> {
    pub fn new(policy: &Policy, anatomy: &Anatomy, tree: &'a Arc<Tree>) -> Self {
        let variables =
            anatomy.variables.iter().map(|name| (name.clone(), String::new())).collect();
        Self { context: Context::new(policy, &Identity { variables, ..Identity::default() }), tree }
    }

    pub fn select(&self, path: &str) -> Result<Vec<NodeId>> {
        self.context.select(path, self.tree).into_diagnostic()
    }

    /// The strings that an expression gives from a tested node.
    pub fn strings(&mut self, tested: NodeId, expr: &str) -> Result<Vec<String>> {
        self.stand_on(tested);
        Ok(
            match self.context.evaluate(expr, std::slice::from_ref(self.tree)).into_diagnostic()? {
                Value::NodeSet(nodes) => nodes.iter().map(Selected::string_value).collect(),
                Value::String(text) => vec![text],
                Value::Number(_) | Value::Boolean(_) => Vec::new(),
            },
        )
    }

    pub fn trials(&mut self, condition: &Condition) -> Result<Vec<Trial>> {
        let mut trials: Vec<Trial> = Vec::new();
        for tested in self.select(&condition.tested)? {
            self.stand_on(tested);
            let mut operands = Vec::new();
            for (at, operand) in condition.operands.iter().enumerate() {
                operands.push(match trials.first() {
                    Some(first) if !operand.path.contains(CONTEXT_VARIABLE) => {
                        first.operands[at].clone()
                    }
                    _ => self.select(&operand.path)?.into_iter().take(MOST_OPERAND_NODES).collect(),
                });
            }
            trials.push(Trial { tested, operands });
        }
        Ok(trials)
    }

    fn stand_on(&mut self, id: NodeId) {
        let node = Selected { tree: Arc::clone(self.tree), id, namespace: None };
        self.context.variables.insert(Name::new("", CONTEXT_VARIABLE), Value::NodeSet(vec![node]));
    }
}
