//! The writes that could change what one rule matches.

use std::collections::{BTreeSet, HashMap};

use miette::Result;
use xveil_policy::reference::NodeId;
use xveil_policy::{Effect, Privilege};
use xveil_xml::is_ncname;

use super::write::{Action, Write};
use crate::anatomy::{Anatomy, Condition, Evaluator, Operand, TestedName, Trial};
use crate::check::scene::{Applied, Scene, is_reading};
use crate::nodes::{is_element, is_readable, lineage, policy_name, step};

/// Each write costs a few views to try, so like writes on like nodes are tried only so often.
const MOST_ALIKE: usize = 2;
/// The writes for one rule: fewer on a large document.
const NODES_PER_RULE: usize = 1_000_000;
const FEWEST_PER_RULE: usize = 32;
const MOST_PER_RULE: usize = 256;
const NEW_NAME: &str = "renamed";
const NEW_VALUE: &str = "changed";

struct Suspects<'a> {
    scene: &'a Scene<'a>,
    anatomy: &'a Anatomy,
    /// The nodes that the rule keeps from the user or could give them, and their ancestors.
    at_stake: BTreeSet<NodeId>,
    /// The values of the rule's variables.
    claims: Vec<String>,
    alike: HashMap<(&'a str, Action), Vec<Vec<NodeId>>>,
    writes: Vec<Write>,
}

pub fn against(scene: &Scene, applied: &Applied) -> Result<Vec<Write>> {
    let anatomy = &scene.survey.engine.anatomy[applied.index];
    let claims = anatomy.variables.iter().filter_map(|name| scene.persona.identity.variable(name));
    let mut suspects = Suspects {
        scene,
        anatomy,
        at_stake: at_stake(scene, applied),
        claims: claims.map(String::from).collect(),
        alike: HashMap::new(),
        writes: Vec::new(),
    };
    if suspects.at_stake.is_empty() {
        return Ok(Vec::new());
    }
    for (condition, trials) in &scene.survey.conditions[applied.index] {
        for trial in suspects.likeliest_first(trials.iter().collect(), |trial| trial.tested) {
            suspects.sway(condition, trial);
        }
    }
    match applied.rule.effect {
        Effect::Deny => suspects.break_path()?,
        Effect::Accept => suspects.forge_path(),
    }
    let mut operands = anatomy.conditions.iter().flat_map(|condition| &condition.operands);
    if anatomy.goes_sideways || operands.any(|operand| operand.descent.is_none()) {
        suspects.plant()?;
    }
    Ok(suspects.writes)
}

fn at_stake(scene: &Scene, applied: &Applied) -> BTreeSet<NodeId> {
    let is_at_stake = |&node: &NodeId| {
        let deciders = [Privilege::Read, Privilege::Position].map(|p| scene.decider(node, p));
        !is_readable(&scene.view, node)
            && !scene.view.is_indentation(node)
            && match applied.rule.effect {
                Effect::Deny => deciders.contains(&Some(applied.index)),
                Effect::Accept => (applied.rule.privileges.iter())
                    .any(|&p| is_reading(p) && scene.decider(node, p) < Some(applied.index)),
            }
    };
    let mut nodes = BTreeSet::new();
    for node in scene.tree.nodes().filter(is_at_stake) {
        lineage(scene.tree, node).all(|outer| nodes.insert(outer));
    }
    nodes
}

impl<'a> Suspects<'a> {
    fn add(&mut self, action: Action, targets: &[NodeId]) {
        let scene = self.scene;
        let targets =
            Vec::from_iter(targets.iter().copied().filter(|&n| action.may_apply(scene, n)));
        let Some(&first) = targets.first() else { return };
        let most =
            (NODES_PER_RULE / scene.tree.nodes().len()).clamp(FEWEST_PER_RULE, MOST_PER_RULE);
        let alike = self.alike.entry((scene.survey.shapes.of(first), action.clone())).or_default();
        if alike.len() < MOST_ALIKE && !alike.contains(&targets) && self.writes.len() < most {
            alike.push(targets.clone());
            self.writes.push(Write { action, targets });
        }
    }

    /// Those that hold something at stake, then those beside it, then the rest.
    fn likeliest_first<T>(&self, mut items: Vec<T>, node: impl Fn(&T) -> NodeId) -> Vec<T> {
        let distance =
            |node| lineage(self.scene.tree, node).position(|n| self.at_stake.contains(&n));
        items.sort_by_cached_key(|item| distance(node(item)));
        items
    }

    /// The nodes that the steps of the path pass through.
    fn waypoints(&self) -> Result<Vec<NodeId>> {
        let tree = &self.scene.survey.sample.tree;
        let evaluator = Evaluator::new(self.scene.policy, self.anatomy, tree);
        let mut nodes = BTreeSet::new();
        for waypoint in &self.anatomy.waypoints {
            nodes.extend(evaluator.select(waypoint)?);
        }
        Ok(self.likeliest_first(Vec::from_iter(nodes), |&node| node))
    }

    /// Takes away a node that a step of the path needs.
    fn break_path(&mut self) -> Result<()> {
        for node in self.waypoints()? {
            self.add(Action::Rename(NEW_NAME.into()), &[node]);
            if !self.at_stake.contains(&node) {
                self.add(Action::Remove, &[node]);
            }
        }
        Ok(())
    }

    /// For a path that looks around: puts each of its names in and beside the nodes that matter.
    fn plant(&mut self) -> Result<()> {
        let Anatomy { names, conditions, .. } = self.anatomy;
        let constants = conditions.iter().flat_map(|condition| &condition.constants);
        let values =
            Vec::from_iter(constants.chain(&self.claims).cloned().chain([NEW_VALUE.into()]));
        let any =
            [true, false].map(|is_attribute| TestedName { is_attribute, written: NEW_NAME.into() });
        let sites = Vec::from_iter(self.at_stake.iter().rev().copied().chain(self.waypoints()?));
        for name in names.iter().chain(&any) {
            let append = |text: &str, is_first| Action::Append {
                names: vec![name.clone()],
                text: text.into(),
                is_first,
            };
            let mut actions = Vec::from_iter(values.iter().map(|text| append(text, false)));
            actions.extend((!name.is_attribute).then(|| append("", true)));
            for &site in &sites {
                actions.iter().for_each(|action| self.add(action.clone(), &[site]));
                let tree = self.scene.tree;
                for inner in
                    tree.below(site).filter(|&inner| is_element(tree, inner) != name.is_attribute)
                {
                    self.add(Action::Rename(name.written.clone()), &[inner]);
                }
            }
        }
        Ok(())
    }

    /// Gives an element a name that the path asks for.
    fn forge_path(&mut self) {
        let written = self.anatomy.names.iter().filter(|name| !name.is_attribute);
        let claimed = self.claims.iter().filter(|value| is_ncname(value));
        let names = Vec::from_iter(written.map(|name| &name.written).chain(claimed).cloned());
        for node in self.at_stake.clone() {
            let own = step(self.scene.policy, self.scene.tree.label(node));
            for name in names.iter().filter(|name| **name != own) {
                self.add(Action::Rename(name.clone()), &[node]);
            }
        }
    }

    /// Changes what a condition reads on one node.
    fn sway(&mut self, condition: &Condition, trial: &Trial) {
        let values = [&[NEW_VALUE.to_owned()], &self.claims[..], &condition.constants].concat();
        for (operand, nodes) in condition.operands.iter().zip(&trial.operands) {
            let values = if operand.by_value { &values[..] } else { &values[..1] };
            self.alter(operand, nodes, values);
            self.detach(nodes, trial.tested);
            self.supply(operand, trial.tested, values);
        }
        if condition.is_positional {
            self.shift(trial.tested);
        }
    }

    fn alter(&mut self, operand: &Operand, nodes: &[NodeId], values: &[String]) {
        let tree = self.scene.tree;
        if !operand.by_value {
            let names = self.claims.iter().filter(|value| is_ncname(value)).cloned();
            for name in Vec::from_iter(names) {
                self.add(Action::Rename(name), nodes);
            }
            return;
        }
        let inside = nodes.iter().flat_map(|&node| tree.children(node)).copied();
        for value in values {
            self.add(Action::Update(value.clone()), nodes);
            self.add(
                Action::Append { names: Vec::new(), text: value.clone(), is_first: false },
                nodes,
            );
        }
        self.add(Action::Remove, &Vec::from_iter(inside));
    }

    /// Removes or renames what is read, or an ancestor that it does not share with `tested`.
    fn detach(&mut self, nodes: &[NodeId], tested: NodeId) {
        let tree = self.scene.tree;
        let mut level = nodes.to_vec();
        while !level.is_empty() {
            self.add(Action::Rename(NEW_NAME.into()), &level);
            level.retain(|&node| lineage(tree, tested).all(|outer| outer != node));
            self.add(Action::Remove, &level);
            level = level.iter().filter_map(|&node| tree.parent(node)).collect();
            level.dedup();
        }
    }

    /// Adds what the condition looks for, from each point of the way down that exists.
    fn supply(&mut self, operand: &Operand, tested: NodeId, values: &[String]) {
        let Scene { policy, tree, .. } = *self.scene;
        let Some(descent) = &operand.descent else { return };
        let mut parent = tested;
        for (at, name) in descent.iter().enumerate() {
            for text in values.iter().cloned() {
                let names = descent[at..].to_vec();
                self.add(Action::Append { names, text, is_first: false }, &[parent]);
            }
            let is_named = |&child: &NodeId| step(policy, tree.label(child)) == name.to_string();
            let Some(child) = tree.below(parent).find(is_named) else { return };
            parent = child;
        }
    }

    /// Moves a node to another position among its like.
    fn shift(&mut self, tested: NodeId) {
        let Scene { policy, tree, .. } = *self.scene;
        let Some(parent) = tree.parent(tested) else { return };
        let name = tree.name(tested).and_then(|name| policy_name(policy, name));
        let written = name.unwrap_or_else(|| NEW_NAME.into());
        for is_first in [true, false] {
            let names = vec![TestedName { is_attribute: false, written: written.clone() }];
            self.add(Action::Append { names, text: String::new(), is_first }, &[parent]);
        }
        let siblings = tree.children(parent);
        let (before, after) = siblings.split_at(siblings.partition_point(|&other| other < tested));
        let is_like = |&&other: &&NodeId| {
            other != tested && is_element(tree, other) == is_element(tree, tested)
        };
        for &sibling in before.iter().rfind(is_like).into_iter().chain(after.iter().find(is_like)) {
            self.add(Action::Remove, &[sibling]);
            self.add(Action::Rename(NEW_NAME.into()), &[sibling]);
        }
    }
}
