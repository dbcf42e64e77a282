//! What the findings are drawn from: the rules at work on one document, and for one user.

use miette::{IntoDiagnostic, Result};
use xveil_policy::reference::{Context, NodeId, Tree, View, covered};
use xveil_policy::{Policy, Privilege, Rule};

use super::report::Witness;
use crate::anatomy::{Condition, Evaluator, Trial};
use crate::engine::Engine;
use crate::input::Sample;
use crate::nodes::{Shapes, hidden_ancestor, locate};
use crate::persona::Persona;

/// What is the same for every user.
pub struct Survey<'a> {
    pub engine: &'a Engine,
    pub sample: &'a Sample,
    pub shapes: Shapes,
    /// By rule: each condition, as it was tested.
    pub conditions: Vec<Vec<(&'a Condition, Vec<Trial>)>>,
}

impl<'a> Survey<'a> {
    pub fn new(engine: &'a Engine, sample: &'a Sample) -> Result<Self> {
        let mut conditions = Vec::new();
        for (rule, anatomy) in engine.policy.rules.iter().zip(&engine.anatomy) {
            let mut evaluator = Evaluator::new(&engine.policy, anatomy, &sample.tree);
            let own = anatomy.conditions.iter().filter(|_| is_about(rule, sample));
            let tried = own.map(|condition| Ok((condition, evaluator.trials(condition)?)));
            conditions.push(tried.collect::<Result<_>>()?);
        }
        Ok(Self { engine, sample, shapes: Shapes::new(&engine.policy, &sample.tree), conditions })
    }
}

pub fn is_about(rule: &Rule, sample: &Sample) -> bool {
    rule.documents.as_ref().is_none_or(|glob| glob.matches(sample.path.as_str()))
}

pub fn is_reading(privilege: Privilege) -> bool {
    matches!(privilege, Privilege::Read | Privilege::Position)
}

/// One of the user's rules.
pub struct Applied<'a> {
    pub index: usize,
    pub rule: &'a Rule,
    pub covered: Vec<NodeId>,
}

pub struct Scene<'a> {
    pub survey: &'a Survey<'a>,
    pub policy: &'a Policy,
    pub tree: &'a Tree,
    pub persona: &'a Persona,
    pub view: View,
    pub rules: Vec<Applied<'a>>,
}

impl<'a> Scene<'a> {
    pub fn new(survey: &'a Survey<'a>, persona: &'a Persona) -> Result<Self> {
        let Survey { engine, sample, .. } = survey;
        let view = engine.view(&persona.identity, sample)?;
        let context = Context::new(&engine.policy, &persona.identity);
        let mut rules = Vec::new();
        for index in engine.rules_for(&persona.identity, sample) {
            let rule = &engine.policy.rules[index];
            let covered = covered(rule, &context, &sample.tree).into_diagnostic()?;
            rules.push(Applied { index, rule, covered });
        }
        Ok(Self { survey, policy: &engine.policy, tree: &sample.tree, persona, view, rules })
    }

    pub fn holds(&self, node: NodeId, privilege: Privilege) -> bool {
        self.view.permissions().holds(node, privilege)
    }

    pub fn decider(&self, node: NodeId, privilege: Privilege) -> Option<usize> {
        self.view.permissions().deciding_rule(node, privilege)
    }

    /// Whether it matters what the rules say about this privilege here.
    pub fn is_ruled(&self, node: NodeId, privilege: Privilege) -> bool {
        if privilege.is_on_documents() {
            return self.tree.root_element() == Some(node);
        }
        node != NodeId::DOCUMENT && !(is_reading(privilege) && self.view.is_indentation(node))
    }

    /// The nodes on which the rule has the last word.
    pub fn decided(&self, rule: &Applied, privilege: Privilege) -> impl Iterator<Item = NodeId> {
        rule.covered.iter().copied().filter(move |&node| {
            self.decider(node, privilege) == Some(rule.index) && self.is_ruled(node, privilege)
        })
    }

    /// The deny that keeps the user from reading a node, if it is not the default.
    pub fn hider(&self, node: NodeId) -> Option<usize> {
        self.decider(hidden_ancestor(&self.view, node).unwrap_or(node), Privilege::Read)
    }

    pub fn locate(&self, node: NodeId) -> String {
        locate(self.policy, self.tree, node)
    }

    pub fn witness(&self, node: NodeId) -> Witness {
        Witness {
            user: self.persona.name(),
            document: self.tree.path().to_owned(),
            node: self.locate(node),
        }
    }
}
