//! Mistakes about whole documents: in rules on `create` and `drop`, and in what a save does.

use miette::Result;
use xveil_policy::{Effect, FindingKind, Identity, Policy, Privilege, Rule};
use xveil_rewriter::{DocumentPath, Rewriter};

use super::report::{Detail, Findings, Witness};
use super::uncover::blame;
use crate::engine::Engine;
use crate::input::Sample;
use crate::nodes::locate;
use crate::persona::describe;
use crate::rehearsal::Rehearsal;
use crate::terminal::counted;

pub fn covers_no_root(rule: &Rule) -> Detail {
    let own = rule.privileges.iter().filter(|privilege| privilege.is_on_documents());
    let names = Vec::from_iter(own.map(|privilege| format!("`{}`", privilege.name())));
    Detail {
        message: format!(
            "this rule covers no root element, so it never decides {}",
            names.join(" or ")
        ),
        help: "`create` and `drop` are decided on the root element: write a path such as `/*`, \
               with any condition as its predicate"
            .into(),
        ..Detail::default()
    }
}

/// The rules on `create` or `drop` whose path selects no root element in any document.
pub fn find_in_rules(engine: &Engine, findings: &mut Findings) -> Result<()> {
    for (index, rule) in engine.policy.rules.iter().enumerate() {
        let (true, Some(subject)) =
            (rule.privileges.iter().any(|it| it.is_on_documents()), rule.subjects.first())
        else {
            continue;
        };
        let (effect, privileges) = (Effect::Accept, [Privilege::Create].into());
        let rules = vec![Rule { effect, privileges, documents: None, ..rule.clone() }];
        let alone = Policy { rules, ..Policy::clone(&engine.policy) };
        let mut user = Identity::user(subject);
        for name in &engine.anatomy[index].variables {
            if user.variable(name).is_none() {
                user.variables.insert(name.clone(), String::new());
            }
        }
        let rewriter = Rewriter::new(alone.into(), engine.limits)?;
        if !rewriter.may_create_in(&user, &DocumentPath::default()) {
            findings.add(index, FindingKind::NeverDecides, covers_no_root(rule));
        }
    }
    Ok(())
}

/// Whether the user sees more of the stored nodes after their save.
pub fn find_in_save(
    engine: &Engine,
    user: &Identity,
    [before, after]: [&Sample; 2],
    findings: &mut Findings,
) -> Result<()> {
    let view = engine.view(user, before)?;
    let rehearsal = Rehearsal::ending_in(&view, engine.view(user, after)?);
    let uncovered = rehearsal.uncovered();
    let Some(&outermost) = uncovered.first() else { return Ok(()) };
    let Some(rule) = blame(&rehearsal, outermost) else { return Ok(()) };
    let (user, nodes) = (describe(user), counted(uncovered.len(), "hidden node"));
    let node = locate(&engine.policy, &before.tree, outermost.0);
    let detail = Detail {
        message: format!("{user} uncovers {nodes} with this save"),
        help: "deny this write, or rest the rule on data that the user cannot change".into(),
        example: Some(Witness { user, document: before.path.to_string(), node }),
        proof: None,
    };
    findings.add(rule, FindingKind::UncoveringWrite, detail);
    Ok(())
}
