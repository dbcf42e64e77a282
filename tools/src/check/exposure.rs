//! Rules that give one user more than they seem to.

use xveil_policy::reference::{NodeId, Visibility};
use xveil_policy::{Effect, FindingKind, Privilege};
use xveil_rewriter::scalar::normalize_space;

use super::report::{Detail, Findings};
use super::scene::{Applied, Scene};
use crate::anatomy::Operand;
use crate::citation::Citation;
use crate::nodes::{is_element, is_readable, lineage, unreadable_within};

type Finder = fn(&Scene, &Applied) -> Option<Detail>;

const FINDERS: [(FindingKind, Finder); 4] = [
    (FindingKind::PositionRemains, position_remains),
    (FindingKind::HiddenCondition, hidden_condition),
    (FindingKind::BlindWrite, blind_removal),
    (FindingKind::BlindWrite, blind_drop),
];

pub fn find(scene: &Scene, findings: &mut Findings) {
    for applied in scene.rules.iter().filter(|_| scene.view.exists()) {
        for (kind, finder) in FINDERS {
            if !findings.has(applied.index, kind)
                && let Some(detail) = finder(scene, applied)
            {
                findings.add(applied.index, kind, detail);
            }
        }
    }
}

fn position_remains(scene: &Scene, deny: &Applied) -> Option<Detail> {
    let (node, accept) = scene.decided(deny, Privilege::Read).find_map(|node| {
        let index = scene.decider(node, Privilege::Position)?;
        let is_restricted = scene.view.visibility(node) == Visibility::Restricted;
        // Accepting `position` alone, after the deny or on its very path, asks for RESTRICTED.
        let is_meant = || {
            let accept = &scene.policy.rules[index];
            !accept.privileges.contains(&Privilege::Read)
                && (index > deny.index
                    || normalize_space(&accept.path) == normalize_space(&deny.rule.path))
        };
        (is_restricted && !is_meant()).then_some((node, index))
    })?;
    Some(Detail {
        message: "this rule denies `read`, but its nodes still show as RESTRICTED".into(),
        help: format!(
            "{} accepts `position`: deny both to hide that the nodes exist",
            Citation::new(scene.policy, accept)
        ),
        example: Some(scene.witness(node)),
        proof: None,
    })
}

fn hidden_condition(scene: &Scene, applied: &Applied) -> Option<Detail> {
    let (view, tree) = (&scene.view, scene.tree);
    let secret = |operand: &Operand, node: NodeId| match operand.by_value {
        true => unreadable_within(view, node),
        false if is_element(tree, node) => (!is_readable(view, node)).then_some(node),
        false => (!view.shows(node) && !view.is_indentation(node)).then_some(node),
    };
    for (condition, trials) in &scene.survey.conditions[applied.index] {
        for trial in trials.iter().filter(|t| tree.parent(t.tested).is_none_or(|up| view.shows(up)))
        {
            // A node that vanishes whole tells nothing of what is inside it.
            let is_told = |&node: &NodeId| {
                view.shows(trial.tested) || lineage(tree, node).all(|outer| outer != trial.tested)
            };
            for (operand, nodes) in condition.operands.iter().zip(&trial.operands) {
                let mut told = nodes.iter().copied().filter(is_told);
                if let Some(node) = told.find_map(|node| secret(operand, node)) {
                    let user = scene.persona.name();
                    return Some(Detail {
                        message: format!(
                            "`{}` reads data that {user} cannot read",
                            operand.written
                        ),
                        help: format!(
                            "whether the rule matches at {} tells the user about that data",
                            scene.locate(trial.tested)
                        ),
                        example: Some(scene.witness(node)),
                        proof: None,
                    });
                }
            }
        }
    }
    None
}

/// `remove` takes the whole stored subtree.
fn blind_removal(scene: &Scene, accept: &Applied) -> Option<Detail> {
    let root = scene.tree.root_element();
    let (node, lost) = (scene.decided(accept, Privilege::Delete))
        .filter(|&node| accept.rule.effect == Effect::Accept && Some(node) != root)
        .filter(|&node| scene.view.shows(node))
        .find_map(|node| Some((node, unreadable_within(&scene.view, node)?)))?;
    Some(Detail {
        message: format!("{} can delete nodes that they cannot read", scene.persona.name()),
        help: format!(
            "removing {} takes all that is stored in it: deny `delete` there",
            scene.locate(node)
        ),
        example: Some(scene.witness(lost)),
        proof: None,
    })
}

/// `drop` takes the whole stored document.
fn blind_drop(scene: &Scene, accept: &Applied) -> Option<Detail> {
    let is_accept = accept.rule.effect == Effect::Accept;
    let root = scene.decided(accept, Privilege::Drop).next().filter(|_| is_accept)?;
    Some(Detail {
        message: format!(
            "{} can drop a document that they cannot read whole",
            scene.persona.name()
        ),
        help: "`drop` takes the hidden parts too: accept it only on documents without them".into(),
        example: Some(scene.witness(unreadable_within(&scene.view, root)?)),
        proof: None,
    })
}
