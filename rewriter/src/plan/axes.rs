//! Whether a plan uses the namespace axis anywhere, its rules included.

use super::{
    Axis, Bool, Expr, Guard, Nodes, Num, Numbers, Plan, Predicate, Reading, Step, Str, Strings,
};

impl Plan {
    pub fn uses_namespace_axis(&self) -> bool {
        let view = &self.setting.view;
        let by_kind = [&view.shown, &view.readable].into_iter();
        let mut guards = by_kind
            .flat_map(|it| [&it.element, &it.attribute, &it.text, &it.comment, &it.instruction]);
        guards.any(guard)
            || guard(&view.root)
            || match &self.body {
                Expr::Nodes(it, read) => nodes(it) || reading(read),
                Expr::Str(it) => string(it),
                Expr::Num(it) => number(it),
                Expr::Bool(it) => boolean(it),
            }
    }
}

fn guard(it: &Guard) -> bool {
    match it {
        Guard::Not(it) | Guard::Parent(it) | Guard::Within(it) | Guard::EveryPiece(it) => guard(it),
        Guard::All(parts) | Guard::Any(parts) => parts.iter().any(guard),
        Guard::ByName(switch) => switch.cases.values().any(guard) || guard(&switch.otherwise),
        Guard::Holds(it) => boolean(it),
        Guard::Member(it) => nodes(it),
        _ => false,
    }
}

fn reading(it: &Reading) -> bool {
    matches!(it, Reading::Masked(it) if guard(it))
}

fn nodes(it: &Nodes) -> bool {
    match it {
        Nodes::Empty | Nodes::Documents | Nodes::Context | Nodes::Root | Nodes::Variable(_) => {
            false
        }
        Nodes::Path(base, steps) => nodes(base) || steps.iter().any(step),
        Nodes::Filter(base, predicates) => nodes(base) || predicates.iter().any(predicate),
        Nodes::Union(parts) => parts.iter().any(nodes),
        Nodes::Id { attributes, reading: read, tokens } => {
            nodes(attributes) || reading(read) || strings(tokens)
        }
        Nodes::PerDocument(it) => nodes(it),
    }
}

fn step(it: &Step) -> bool {
    matches!(it.axis, Axis::Namespace | Axis::ViewNamespace)
        || guard(&it.guard)
        || it.predicates.iter().any(predicate)
}

fn predicate(it: &Predicate) -> bool {
    matches!(it, Predicate::Test(it) | Predicate::Positional(it) if boolean(it))
}

fn strings(it: &Strings) -> bool {
    match it {
        Strings::One(it) => string(it),
        Strings::Each(it, read) => nodes(it) || reading(read),
        Strings::Variable(_) => false,
    }
}

fn string(it: &Str) -> bool {
    match it {
        Str::Literal(_) | Str::Parameter(_) | Str::Variable(_) => false,
        Str::Value(it, read) => nodes(it) || reading(read),
        Str::Name(_, it, readable) => nodes(it) || guard(readable),
        Str::FromNum(it) => number(it),
        Str::FromBool(it) => boolean(it),
        Str::Concat(parts) => parts.iter().any(string),
        Str::Join(it) => strings(it),
        Str::Before(a, b) | Str::After(a, b) => string(a) || string(b),
        Str::Substring(text, start, length) => {
            string(text) || number(start) || length.as_deref().is_some_and(number)
        }
        Str::NormalizeSpace(it) => string(it),
        Str::Translate(a, b, c) => string(a) || string(b) || string(c),
    }
}

fn numbers(it: &Numbers) -> bool {
    match it {
        Numbers::One(it) => number(it),
        Numbers::Each(it) => strings(it),
    }
}

fn number(it: &Num) -> bool {
    match it {
        Num::Literal(_) | Num::Variable(_) | Num::Position | Num::Last => false,
        Num::Count(it) => nodes(it),
        Num::Sum(it) => strings(it),
        Num::FromStr(it) | Num::Length(it) => string(it),
        Num::FromBool(it) => boolean(it),
        Num::Negate(it) | Num::Rounded(_, it) => number(it),
        Num::Arithmetic(_, a, b) => number(a) || number(b),
    }
}

fn boolean(it: &Bool) -> bool {
    match it {
        Bool::Literal(_) | Bool::Variable(_) => false,
        Bool::Exists(it) => nodes(it),
        Bool::FromNum(it) => number(it),
        Bool::FromStr(it) => string(it),
        Bool::Not(it) => boolean(it),
        Bool::And(parts) | Bool::Or(parts) => parts.iter().any(boolean),
        Bool::Same(a, b) => boolean(a) || boolean(b),
        Bool::CompareStrings { left, right, .. } => strings(left) || strings(right),
        Bool::CompareNumbers(_, a, b) => numbers(a) || numbers(b),
        Bool::StartsWith(a, b) | Bool::Contains(a, b) => string(a) || string(b),
    }
}
