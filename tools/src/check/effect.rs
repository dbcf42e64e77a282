//! Rules without effect. That takes all users and documents to tell, so they are tallied first.

use std::collections::BTreeMap;

use xveil_policy::reference::NodeId;
use xveil_policy::{Effect, FindingKind, Identity, Policy, Privilege, Rule, Scope};
use xveil_rewriter::scalar::normalize_space;

use super::documents::covers_no_root;
use super::report::{Detail, Findings, Witness};
use super::scene::{Applied, Scene, is_reading};
use crate::citation::Citation;
use crate::nodes::{hidden_ancestor, is_readable};

/// What one rule did with one privilege for some users.
#[derive(Default)]
struct Tally {
    decides: bool,
    /// Some user can make use of what it accepts.
    is_usable: bool,
    outranked: Option<(usize, Witness)>,
    /// A node that it covers in vain, because rules do not decide there.
    unruled: Option<Witness>,
    unusable: Option<Detail>,
}

/// Whose use of a rule is tallied together.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Party<'a> {
    /// Everyone who is this subject of the rule.
    Subject(&'a str),
    User(String),
}

pub struct Effects<'a> {
    policy: &'a Policy,
    /// By rule.
    tallies: Vec<BTreeMap<(Party<'a>, Privilege), Tally>>,
    /// By rule: whether it covered a node, if it applied to anyone.
    pub matched: Vec<Option<bool>>,
}

impl<'a> Effects<'a> {
    pub fn new(policy: &'a Policy) -> Self {
        let tallies = policy.rules.iter().map(|_| BTreeMap::new()).collect();
        Self { policy, tallies, matched: vec![None; policy.rules.len()] }
    }

    pub fn observe(&mut self, scene: &Scene) {
        let is = self.policy.subjects.of(&scene.persona.identity);
        for applied in &scene.rules {
            *self.matched[applied.index].get_or_insert(false) |= !applied.covered.is_empty();
            let rule = &self.policy.rules[applied.index];
            let subjects = rule.subjects.iter().filter(|subject| is.contains(subject.as_str()));
            let parties = subjects.map(|subject| Party::Subject(subject));
            for party in parties.chain([Party::User(scene.persona.name())]) {
                for &privilege in &rule.privileges {
                    // For one user alone, a write is blind only where a deny makes it so.
                    let needs_deny = matches!(party, Party::User(_));
                    if !(needs_deny && is_reading(privilege)) {
                        let tally = self.tallies[applied.index].entry((party.clone(), privilege));
                        tally.or_default().add(scene, applied, privilege, needs_deny);
                    }
                }
            }
        }
    }

    pub fn conclude(self, findings: &mut Findings) {
        for (index, tallies) in self.tallies.into_iter().enumerate() {
            let policy = self.policy;
            let idle = never_decides(policy, index, &tallies).or_else(|| repeated(policy, index));
            if let Some(detail) = idle {
                findings.add(index, FindingKind::NeverDecides, detail);
            }
            for ((_, privilege), tally) in tallies {
                let kind = match is_reading(privilege) {
                    true => FindingKind::HiddenParent,
                    false => FindingKind::BlindWrite,
                };
                if let Some(detail) = tally.unusable.filter(|_| !tally.is_usable) {
                    findings.add(index, kind, detail);
                }
            }
        }
    }
}

impl Tally {
    fn add(&mut self, scene: &Scene, applied: &Applied, privilege: Privilege, needs_deny: bool) {
        let Some(first) = scene.decided(applied, privilege).next() else {
            let ruled = applied.covered.iter().find(|&&node| scene.is_ruled(node, privilege));
            match (ruled, applied.covered.first()) {
                (Some(&node), _) if self.outranked.is_none() => {
                    self.outranked =
                        scene.decider(node, privilege).map(|winner| (winner, scene.witness(node)));
                }
                (None, Some(&node)) => self.unruled = Some(scene.witness(node)),
                _ => {}
            }
            return;
        };
        self.decides = true;
        let is_usable = |node| match privilege {
            Privilege::Update => is_readable(&scene.view, node),
            Privilege::Create => true,
            _ => scene.view.shows(node),
        };
        self.is_usable |=
            applied.rule.effect == Effect::Deny || scene.decided(applied, privilege).any(is_usable);
        if !self.is_usable
            && self.unusable.is_none()
            && (!needs_deny || scene.hider(first).is_some())
        {
            self.unusable = Some(unusable(scene, first, privilege));
        }
    }
}

fn unusable(scene: &Scene, node: NodeId, privilege: Privilege) -> Detail {
    let outer = scene.locate(hidden_ancestor(&scene.view, node).unwrap_or(node));
    let cause = match scene.hider(node) {
        Some(deny) => format!("{} denies reading {outer}", Citation::new(scene.policy, deny)),
        None => format!("no rule accepts reading {outer}"),
    };
    let (name, user) = (privilege.name(), scene.persona.name());
    let (message, advice) = match privilege {
        Privilege::Read | Privilege::Position => (
            "every node that this rule shows is under a hidden parent".to_owned(),
            "accept `read` or `position` on each ancestor",
        ),
        Privilege::Update => (
            format!("this rule accepts `update` only on nodes that {user} cannot read"),
            "show the nodes, or take the privilege away",
        ),
        Privilege::Insert | Privilege::Delete | Privilege::Create | Privilege::Drop => (
            format!("this rule accepts `{name}` only on nodes that {user} cannot see"),
            "show the nodes, or take the privilege away",
        ),
    };
    let example = Some(scene.witness(node));
    Detail { message, help: format!("{cause}: {advice}"), example, proof: None }
}

/// The whole rule never decides, or the opposite effect always wins over one part of it.
fn never_decides(
    policy: &Policy,
    index: usize,
    tallies: &BTreeMap<(Party, Privilege), Tally>,
) -> Option<Detail> {
    let is_idle = tallies.values().all(|tally| !tally.decides);
    let outranked = tallies.iter().find_map(|((party, privilege), tally)| {
        let (Party::Subject(subject), Some((winner, witness))) = (party, &tally.outranked) else {
            return None;
        };
        let is_reversed = policy.rules[*winner].effect != policy.rules[index].effect;
        let part = format!(" `{}` for {subject}", privilege.name());
        (is_idle || !tally.decides && is_reversed).then(|| Detail {
            example: Some(witness.clone()),
            ..outranked_by(policy, *winner, if is_idle { "" } else { &part })
        })
    });
    let rule = &policy.rules[index];
    let in_vain = |is_meant: fn(&Privilege) -> bool| {
        let own = || tallies.iter().filter(|((_, it), _)| is_meant(it)).map(|(_, tally)| tally);
        let witness = own().find_map(|tally| tally.unruled.clone());
        witness.filter(|_| own().all(|tally| !tally.decides && tally.outranked.is_none()))
    };
    let on_nodes = in_vain(|it| !it.is_on_documents()).filter(|_| is_idle).map(|witness| Detail {
        message: "this rule covers only the document node or indentation".into(),
        help: "rules do not decide on those; `scope = \"subtree\"` covers what is below".into(),
        example: Some(witness),
        proof: None,
    });
    let on_documents = in_vain(|it| it.is_on_documents())
        .map(|witness| Detail { example: Some(witness), ..covers_no_root(rule) });
    outranked.or(on_nodes).or(on_documents)
}

/// A higher rule with the same path outranks it on any document.
fn repeated(policy: &Policy, index: usize) -> Option<Detail> {
    let rule = &policy.rules[index];
    let includes = |higher: &Rule| {
        let is_addressed = |subject: &String| {
            let is = policy.subjects.of(&Identity::user(subject));
            higher.subjects.iter().any(|other| is.contains(other.as_str()))
        };
        normalize_space(&higher.path) == normalize_space(&rule.path)
            && (higher.scope == Scope::Subtree || rule.scope == Scope::Node)
            && (higher.documents.is_none() || higher.documents == rule.documents)
            && rule.privileges.iter().all(|privilege| higher.privileges.contains(privilege))
            && rule.subjects.iter().all(is_addressed)
    };
    let winner = (index + 1..policy.rules.len()).rfind(|&at| includes(&policy.rules[at]))?;
    Some(outranked_by(policy, winner, ""))
}

fn outranked_by(policy: &Policy, winner: usize, part: &str) -> Detail {
    let winner = Citation::new(policy, winner);
    Detail {
        message: format!("this rule never decides{part}"),
        help: format!(
            "{winner} outranks it: {}. Rank this rule higher, or remove it",
            winner.summary
        ),
        ..Detail::default()
    }
}
