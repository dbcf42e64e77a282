//! Generated text that remembers how it was put together, so that it can be made smaller.
//! Documents, policies, queries and updates are all written this way.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sort {
    Element,
    /// A whole query: any expression can stand for it.
    Query,
    Nodes,
    String,
    Number,
    Boolean,
}

#[derive(Clone, Debug)]
pub enum Syntax {
    Text(String),
    Sequence(Vec<Syntax>),
    Optional(Box<Syntax>),
    /// Something of the same sort inside it can take its place.
    Sorted(Sort, Box<Syntax>),
    Quoted(fn(&str) -> String, Box<Syntax>),
}

/// A sequence of texts and other syntax.
macro_rules! syntax {
    ($($part:expr),* $(,)?) => {
        $crate::syntax::Syntax::Sequence(vec![$($crate::syntax::Syntax::from($part)),*])
    };
}
pub(crate) use syntax;

impl From<&str> for Syntax {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl From<String> for Syntax {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl From<Vec<Syntax>> for Syntax {
    fn from(parts: Vec<Self>) -> Self {
        Self::Sequence(parts)
    }
}

pub fn optional(inner: impl Into<Syntax>) -> Syntax {
    Syntax::Optional(Box::new(inner.into()))
}

pub fn sorted(sort: Sort, inner: impl Into<Syntax>) -> Syntax {
    Syntax::Sorted(sort, Box::new(inner.into()))
}

pub fn toml_string(inner: impl Into<Syntax>) -> Syntax {
    Syntax::Quoted(|text| serde_json::Value::from(text).to_string(), Box::new(inner.into()))
}

/// ` name="value"`.
pub fn attribute(name: &str, value: impl Into<Syntax>) -> Syntax {
    let escape = |text: &str| {
        let mut escaped = String::new();
        xveil_xml::escape_attribute(&mut escaped, text);
        escaped
    };
    syntax![" ", name, "=\"", Syntax::Quoted(escape, Box::new(value.into())), "\""]
}

pub fn escaped(text: &str) -> String {
    let mut escaped = String::new();
    xveil_xml::escape_text(&mut escaped, text);
    escaped
}

impl Syntax {
    fn parts(&self) -> &[Self] {
        match self {
            Self::Text(_) => &[],
            Self::Sequence(parts) => parts,
            Self::Optional(inner) | Self::Sorted(_, inner) | Self::Quoted(_, inner) => {
                std::slice::from_ref(inner)
            }
        }
    }

    /// The part at `place`, counting in preorder.
    pub fn part(&mut self, place: &mut usize) -> Option<&mut Self> {
        let Some(rest) = place.checked_sub(1) else { return Some(self) };
        *place = rest;
        match self {
            Self::Text(_) => None,
            Self::Sequence(parts) => parts.iter_mut().find_map(|part| part.part(place)),
            Self::Optional(inner) | Self::Sorted(_, inner) | Self::Quoted(_, inner) => {
                inner.part(place)
            }
        }
    }

    /// Shorter things that could stand in its place.
    pub fn replacements(&self) -> Vec<Self> {
        let mut found = match self {
            Self::Optional(_) => vec!["".into()],
            Self::Sorted(Sort::Nodes, _) => vec![".".into(), "//*".into(), "//node()".into()],
            Self::Sorted(Sort::String, _) => vec!["''".into(), "'a'".into()],
            Self::Sorted(Sort::Number, _) => vec!["1".into()],
            Self::Sorted(Sort::Boolean, _) => vec!["true()".into(), "false()".into()],
            _ => Vec::new(),
        };
        if let Self::Sorted(sort, inner) = self {
            inner.collect_nearest(*sort, &mut found);
        }
        found.retain(|smaller| smaller.to_string().len() < self.to_string().len());
        found
    }

    fn collect_nearest(&self, wanted: Sort, found: &mut Vec<Self>) {
        match self {
            Self::Sorted(sort, _) if *sort == wanted => return found.push(self.clone()),
            Self::Sorted(..) if wanted == Sort::Query => found.push(sorted(wanted, self.clone())),
            _ => {}
        }
        self.parts().iter().for_each(|part| part.collect_nearest(wanted, found));
    }
}

impl fmt::Display for Syntax {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(text) => f.write_str(text),
            Self::Quoted(quote, inner) => f.write_str(&quote(&inner.to_string())),
            _ => self.parts().iter().try_for_each(|part| part.fmt(f)),
        }
    }
}
