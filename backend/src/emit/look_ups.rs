//! Which comparisons a database's value index may serve.

use xveil_policy::RESTRICTED;
use xveil_rewriter::plan::{Axis, Guard, NodeTest, Nodes, Reading, Step, Str, Strings};

use super::emitter::Emitter;
use super::focus::Focus;
use crate::tree::Xq;

/// Steps down from the context node, without predicates. They are short enough to write twice.
pub(crate) fn short_path(nodes: &Nodes) -> Option<&[Step]> {
    let is_short = |step: &Step| {
        matches!(step.axis, Axis::Child | Axis::Attribute) && step.predicates.is_empty()
    };
    match nodes {
        Nodes::Context => Some(&[]),
        Nodes::Path(base, steps) if **base == Nodes::Context && steps.iter().all(is_short) => {
            Some(steps)
        }
        _ => None,
    }
}

impl Emitter<'_> {
    /// The text of a constant.
    pub fn constant_text<'s>(&'s self, strings: &'s Strings) -> Option<&'s str> {
        match strings {
            Strings::One(Str::Literal(text)) => Some(text),
            Strings::One(Str::Parameter(at)) => Some(&self.scope.setting.parameters()[*at]),
            _ => None,
        }
    }

    /// A constant that only a stored value can be: what is hidden or masked gives the other two.
    pub fn stored_constant(&mut self, strings: &Strings) -> Option<Xq> {
        let text = self.constant_text(strings)?;
        (!text.is_empty() && text != RESTRICTED).then(|| self.strings(strings, &Focus::top()))
    }

    /// Whether a rule on the nodes' own name hides or masks some of their values. A request's
    /// constant is then not looked up, since a right guess would take longer than a wrong one.
    pub fn is_secret_by_name(&self, nodes: &Nodes, reading: &Reading, context: &NodeTest) -> bool {
        let steps = if let Nodes::Path(_, steps) = nodes { &steps[..] } else { &[] };
        let is_text = |step: &&Step| step.test == NodeTest::Text;
        let named = steps.iter().rev().find(|step| !is_text(step));
        let test = named.map_or(context, |step| &step.test);
        let is_masked = matches!(reading, Reading::Masked(_) | Reading::View)
            || steps.last().filter(is_text).is_some_and(|text| !text.guard.is(true));
        let is_hidden = named.is_some_and(|step| !step.guard.is(true));
        let view = &self.scope.view;
        let guards = match test {
            _ if self.scope.in_guard => vec![],
            NodeTest::Attribute(_) => {
                vec![(is_hidden, &view.shown.attribute), (is_masked, &view.readable.attribute)]
            }
            _ => vec![
                (is_hidden, &view.shown.element),
                (is_masked, &view.shown.text),
                (is_masked, &view.readable.text),
            ],
        };
        let applicable = guards.into_iter().filter(|(applies, _)| *applies);
        let mut causes = applicable.flat_map(|(_, guard)| guard.alternatives(false));
        causes.any(|cause| turns_on_name(&cause, test) == Some(true))
    }
}

/// Whether the guard tests for this name. `None` if it also needs a rule's condition.
fn turns_on_name(guard: &Guard, name: &NodeTest) -> Option<bool> {
    match guard {
        Guard::Is(test) => Some(test == name && name.exact_name().is_some()),
        Guard::Not(inner) | Guard::Parent(inner) | Guard::Within(inner) => {
            turns_on_name(inner, name)
        }
        Guard::All(parts) => {
            parts.iter().try_fold(false, |found, part| Some(turns_on_name(part, name)? || found))
        }
        Guard::Any(parts) => Some(parts.iter().any(|it| turns_on_name(it, name) == Some(true))),
        Guard::ByName(switch) => {
            Some(switch.cases.get(name).is_some_and(|case| turns_on_name(case, name).is_some()))
        }
        Guard::Holds(_) | Guard::Member(_) => None,
        _ => Some(false),
    }
}
