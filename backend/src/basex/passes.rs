//! Rewritings of the finished tree, each against one defect.

use xveil_rewriter::plan::Axis;

use crate::tree::{Form, Pass, Test, WrittenName, Xq, call, library};

pub(super) const PASSES: &[Pass] = &[elements_by_kind, attributes_by_local_name];
pub(super) const PASSES_FOR_9: &[Pass] =
    &[elements_by_kind, attributes_by_local_name, keep_conditions_boolean];

/// Since 12.3, `*` and `a` also match instructions where the context has no static type.
fn elements_by_kind(expression: &Xq) -> Option<Xq> {
    match expression.form() {
        Form::Step(axis, Test::Name(name)) if *axis != Axis::Attribute => {
            Some(Form::Step(*axis, Test::Kind("element", name.clone())).into())
        }
        _ => None,
    }
}

/// In a database without prefixes, it takes `xml:id` for `id`, and then fails if it finds both
/// where a full name promised one.
fn attributes_by_local_name(expression: &Xq) -> Option<Xq> {
    let step = match expression.form() {
        Form::Step(Axis::Attribute, Test::Name(Some(WrittenName { prefix: None, local }))) => {
            Form::Step(Axis::Attribute, Test::LocalName(local.clone())).into()
        }
        Form::Step(_, Test::Kind("attribute", Some(WrittenName { prefix: None, .. }))) => {
            expression.clone()
        }
        _ => return None,
    };
    Some(Xq::filter(&step, &call("not", &[&call("namespace-uri", &[])])))
}

/// Version 9 turns a branch `boolean(nodes)` into the nodes and still expects one item. So it
/// would fail on two of them, hidden ones too.
fn keep_conditions_boolean(expression: &Xq) -> Option<Xq> {
    matches!(expression.form(), Form::Either(_)).then(|| library("opaque-boolean", &[expression]))
}
