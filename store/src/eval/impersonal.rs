//! Whether a part of a rule depends on its node's document alone, so that its value is the same
//! in every request.

use xveil_rewriter::plan::{
    Axis, Bool, Guard, Nodes, Num, Numbers, Predicate, Reading, Step, Str, Strings,
};

pub(super) trait Impersonal {
    /// It reads no variable and no view.
    fn is_impersonal(&self) -> bool;
}

impl<T: Impersonal> Impersonal for [T] {
    fn is_impersonal(&self) -> bool {
        self.iter().all(T::is_impersonal)
    }
}

impl Impersonal for Nodes {
    fn is_impersonal(&self) -> bool {
        match self {
            Self::Empty | Self::Context | Self::Root => true,
            Self::Documents | Self::Variable(_) => false,
            Self::Path(base, steps) => base.is_impersonal() && steps.is_impersonal(),
            Self::Filter(base, predicates) => base.is_impersonal() && predicates.is_impersonal(),
            Self::Union(parts) => parts.is_impersonal(),
            Self::Id { attributes, reading, tokens } => {
                attributes.is_impersonal() && *reading == Reading::Source && tokens.is_impersonal()
            }
            Self::PerDocument(nodes) => nodes.is_impersonal(),
        }
    }
}

impl Impersonal for Step {
    fn is_impersonal(&self) -> bool {
        self.axis != Axis::ViewNamespace
            && self.guard == Guard::Always(true)
            && self.predicates.is_impersonal()
    }
}

impl Impersonal for Predicate {
    fn is_impersonal(&self) -> bool {
        match self {
            Self::Test(test) | Self::Positional(test) => test.is_impersonal(),
            Self::At(_) | Self::Last => true,
        }
    }
}

impl Impersonal for Str {
    fn is_impersonal(&self) -> bool {
        match self {
            Self::Literal(_) => true,
            Self::Parameter(_) | Self::Variable(_) => false,
            Self::Value(nodes, reading) => nodes.is_impersonal() && *reading == Reading::Source,
            Self::Name(_, nodes, guard) => nodes.is_impersonal() && *guard == Guard::Always(true),
            Self::FromNum(number) => number.is_impersonal(),
            Self::FromBool(test) => test.is_impersonal(),
            Self::Concat(parts) => parts.is_impersonal(),
            Self::Join(strings) => strings.is_impersonal(),
            Self::Before(text, mark) | Self::After(text, mark) => {
                text.is_impersonal() && mark.is_impersonal()
            }
            Self::Substring(text, start, length) => {
                text.is_impersonal()
                    && start.is_impersonal()
                    && length.as_deref().is_none_or(Num::is_impersonal)
            }
            Self::NormalizeSpace(text) => text.is_impersonal(),
            Self::Translate(text, from, to) => {
                text.is_impersonal() && from.is_impersonal() && to.is_impersonal()
            }
        }
    }
}

impl Impersonal for Num {
    fn is_impersonal(&self) -> bool {
        match self {
            Self::Literal(_) | Self::Position | Self::Last => true,
            Self::Variable(_) => false,
            Self::Count(nodes) => nodes.is_impersonal(),
            Self::Sum(strings) => strings.is_impersonal(),
            Self::FromStr(text) | Self::Length(text) => text.is_impersonal(),
            Self::FromBool(test) => test.is_impersonal(),
            Self::Negate(number) | Self::Rounded(_, number) => number.is_impersonal(),
            Self::Arithmetic(_, left, right) => left.is_impersonal() && right.is_impersonal(),
        }
    }
}

impl Impersonal for Bool {
    fn is_impersonal(&self) -> bool {
        match self {
            Self::Literal(_) => true,
            Self::Variable(_) => false,
            Self::Exists(nodes) => nodes.is_impersonal(),
            Self::FromNum(number) => number.is_impersonal(),
            Self::FromStr(text) => text.is_impersonal(),
            Self::Not(test) => test.is_impersonal(),
            Self::And(parts) | Self::Or(parts) => parts.is_impersonal(),
            Self::Same(left, right) => left.is_impersonal() && right.is_impersonal(),
            Self::CompareStrings { left, right, .. } => {
                left.is_impersonal() && right.is_impersonal()
            }
            Self::CompareNumbers(_, left, right) => left.is_impersonal() && right.is_impersonal(),
            Self::StartsWith(text, part) | Self::Contains(text, part) => {
                text.is_impersonal() && part.is_impersonal()
            }
        }
    }
}

impl Impersonal for Strings {
    fn is_impersonal(&self) -> bool {
        match self {
            Self::One(text) => text.is_impersonal(),
            Self::Each(nodes, reading) => nodes.is_impersonal() && *reading == Reading::Source,
            Self::Variable(_) => false,
        }
    }
}

impl Impersonal for Numbers {
    fn is_impersonal(&self) -> bool {
        match self {
            Self::One(number) => number.is_impersonal(),
            Self::Each(strings) => strings.is_impersonal(),
        }
    }
}
