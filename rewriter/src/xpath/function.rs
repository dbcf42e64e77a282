//! The 27 core functions and their signatures.

use std::ops::RangeInclusive;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Type {
    Nodes,
    Str,
    Num,
    Bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Function {
    Last,
    Position,
    Count,
    Id,
    LocalName,
    NamespaceUri,
    Name,
    String,
    Concat,
    StartsWith,
    Contains,
    SubstringBefore,
    SubstringAfter,
    Substring,
    StringLength,
    NormalizeSpace,
    Translate,
    Boolean,
    Not,
    True,
    False,
    Lang,
    Number,
    Sum,
    Floor,
    Ceiling,
    Round,
}

pub(crate) struct Signature {
    pub arguments: RangeInclusive<usize>,
    pub result: Type,
}

const NAMES: [(&str, Function); 27] = [
    ("last", Function::Last),
    ("position", Function::Position),
    ("count", Function::Count),
    ("id", Function::Id),
    ("local-name", Function::LocalName),
    ("namespace-uri", Function::NamespaceUri),
    ("name", Function::Name),
    ("string", Function::String),
    ("concat", Function::Concat),
    ("starts-with", Function::StartsWith),
    ("contains", Function::Contains),
    ("substring-before", Function::SubstringBefore),
    ("substring-after", Function::SubstringAfter),
    ("substring", Function::Substring),
    ("string-length", Function::StringLength),
    ("normalize-space", Function::NormalizeSpace),
    ("translate", Function::Translate),
    ("boolean", Function::Boolean),
    ("not", Function::Not),
    ("true", Function::True),
    ("false", Function::False),
    ("lang", Function::Lang),
    ("number", Function::Number),
    ("sum", Function::Sum),
    ("floor", Function::Floor),
    ("ceiling", Function::Ceiling),
    ("round", Function::Round),
];

impl Function {
    pub fn named(name: &str) -> Option<Self> {
        NAMES.iter().find(|(known, _)| *known == name).map(|&(_, function)| function)
    }

    pub fn names<'a>() -> impl Iterator<Item = &'a str> {
        NAMES.iter().map(|&(name, _)| name)
    }

    pub fn signature(self) -> Signature {
        let (arguments, result) = match self {
            Self::Last | Self::Position => (0..=0, Type::Num),
            Self::Count | Self::Sum | Self::Floor | Self::Ceiling | Self::Round => {
                (1..=1, Type::Num)
            }
            Self::StringLength | Self::Number => (0..=1, Type::Num),
            Self::Id => (1..=1, Type::Nodes),
            Self::LocalName | Self::NamespaceUri | Self::Name => (0..=1, Type::Str),
            Self::String | Self::NormalizeSpace => (0..=1, Type::Str),
            Self::Concat => (2..=usize::MAX, Type::Str),
            Self::SubstringBefore | Self::SubstringAfter => (2..=2, Type::Str),
            Self::Substring => (2..=3, Type::Str),
            Self::Translate => (3..=3, Type::Str),
            Self::True | Self::False => (0..=0, Type::Bool),
            Self::Boolean | Self::Not | Self::Lang => (1..=1, Type::Bool),
            Self::StartsWith | Self::Contains => (2..=2, Type::Bool),
        };
        Signature { arguments, result }
    }

    /// Nothing converts to a node-set, so these check their argument.
    pub fn takes_nodes(self) -> bool {
        matches!(self, Self::Count | Self::Sum | Self::LocalName | Self::NamespaceUri | Self::Name)
    }
}
