//! The node-sets and variables that an expression reads.

use super::{Binding, Bool, Nodes, Num, Numbers, Predicate, Str, Strings};

#[derive(Clone, Copy)]
pub(super) enum Operand<'a> {
    /// Counted, or asked for a name.
    Nodes(&'a Nodes),
    /// With all that is below them.
    Content(&'a Nodes),
    /// A variable that holds no nodes.
    Slot(usize),
}

pub(super) trait Operands {
    /// Without looking into node-sets.
    fn collect<'a>(&'a self, found: &mut Vec<Operand<'a>>);

    fn operands(&self) -> Vec<Operand<'_>> {
        let mut found = Vec::new();
        self.collect(&mut found);
        found
    }

    /// All the variables, those in node-sets and their predicates too.
    fn slots(&self) -> Vec<usize> {
        let each = self.operands().into_iter().flat_map(|operand| match operand {
            Operand::Nodes(nodes) | Operand::Content(nodes) => nodes.slots(),
            Operand::Slot(slot) => vec![slot],
        });
        each.collect()
    }
}

impl Nodes {
    pub(super) fn slots(&self) -> Vec<usize> {
        match self {
            Self::Empty | Self::Documents | Self::Context | Self::Root => Vec::new(),
            Self::Variable(slot) => vec![*slot],
            Self::PerDocument(inner) => inner.slots(),
            Self::Path(start, steps) => {
                let inner = steps.iter().flat_map(|step| step.predicates.slots());
                start.slots().into_iter().chain(inner).collect()
            }
            Self::Filter(inner, predicates) => [inner.slots(), predicates.slots()].concat(),
            Self::Union(parts) => parts.iter().flat_map(Self::slots).collect(),
            Self::Id { attributes, tokens, .. } => [attributes.slots(), tokens.slots()].concat(),
        }
    }
}

impl<T: Operands> Operands for [T] {
    fn collect<'a>(&'a self, found: &mut Vec<Operand<'a>>) {
        self.iter().for_each(|part| part.collect(found));
    }
}

fn of_each<'a, T: Operands + 'a>(
    parts: impl IntoIterator<Item = &'a Box<T>>,
    found: &mut Vec<Operand<'a>>,
) {
    parts.into_iter().for_each(|part| part.collect(found));
}

impl Operands for Binding {
    fn collect<'a>(&'a self, found: &mut Vec<Operand<'a>>) {
        match self {
            Self::Nodes(nodes) | Self::Copies(nodes, _) => found.push(Operand::Content(nodes)),
            Self::Str(text) => text.collect(found),
            Self::Num(number) => number.collect(found),
            Self::Bool(test) => test.collect(found),
            Self::Strings(texts) => texts.collect(found),
        }
    }
}

impl Operands for Predicate {
    fn collect<'a>(&'a self, found: &mut Vec<Operand<'a>>) {
        if let Self::Test(test) | Self::Positional(test) = self {
            test.collect(found);
        }
    }
}

impl Operands for Bool {
    fn collect<'a>(&'a self, found: &mut Vec<Operand<'a>>) {
        match self {
            Self::Literal(_) => {}
            Self::Variable(slot) => found.push(Operand::Slot(*slot)),
            Self::Exists(nodes) => found.push(Operand::Nodes(nodes)),
            Self::FromNum(number) => number.collect(found),
            Self::FromStr(text) => text.collect(found),
            Self::Not(inner) => inner.collect(found),
            Self::And(parts) | Self::Or(parts) => parts.collect(found),
            Self::Same(left, right) => of_each([left, right], found),
            Self::CompareStrings { left, right, .. } => of_each([left, right], found),
            Self::CompareNumbers(_, left, right) => of_each([left, right], found),
            Self::StartsWith(left, right) | Self::Contains(left, right) => {
                of_each([left, right], found);
            }
        }
    }
}

impl Operands for Strings {
    fn collect<'a>(&'a self, found: &mut Vec<Operand<'a>>) {
        match self {
            Self::One(text) => text.collect(found),
            Self::Each(nodes, _) => found.push(Operand::Content(nodes)),
            Self::Variable(slot) => found.push(Operand::Slot(*slot)),
        }
    }
}

impl Operands for Numbers {
    fn collect<'a>(&'a self, found: &mut Vec<Operand<'a>>) {
        match self {
            Self::One(number) => number.collect(found),
            Self::Each(texts) => texts.collect(found),
        }
    }
}

impl Operands for Str {
    fn collect<'a>(&'a self, found: &mut Vec<Operand<'a>>) {
        match self {
            Self::Literal(_) | Self::Parameter(_) => {}
            Self::Variable(slot) => found.push(Operand::Slot(*slot)),
            Self::Value(nodes, _) => found.push(Operand::Content(nodes)),
            Self::Name(_, nodes, _) => found.push(Operand::Nodes(nodes)),
            Self::FromNum(number) => number.collect(found),
            Self::FromBool(test) => test.collect(found),
            Self::Concat(parts) => parts.collect(found),
            Self::Join(texts) => texts.collect(found),
            Self::Before(left, right) | Self::After(left, right) => of_each([left, right], found),
            Self::Substring(text, start, length) => {
                text.collect(found);
                of_each([start].into_iter().chain(length), found);
            }
            Self::NormalizeSpace(text) => text.collect(found),
            Self::Translate(text, old, new) => of_each([text, old, new], found),
        }
    }
}

impl Operands for Num {
    fn collect<'a>(&'a self, found: &mut Vec<Operand<'a>>) {
        match self {
            Self::Literal(_) | Self::Position | Self::Last => {}
            Self::Variable(slot) => found.push(Operand::Slot(*slot)),
            Self::Count(nodes) => found.push(Operand::Nodes(nodes)),
            Self::Sum(texts) => texts.collect(found),
            Self::FromStr(text) | Self::Length(text) => text.collect(found),
            Self::FromBool(test) => test.collect(found),
            Self::Negate(inner) | Self::Rounded(_, inner) => inner.collect(found),
            Self::Arithmetic(_, left, right) => of_each([left, right], found),
        }
    }
}
