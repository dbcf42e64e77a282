//! Whatever a request can come to, in a form that can be compared.

use std::fmt;

use xveil_backend::BackendError;
use xveil_rewriter::{Answer, Item, Outcome};

#[derive(Clone, Debug, PartialEq)]
pub enum Reply {
    Nodes {
        hits: Option<usize>,
        items: Vec<Item>,
    },
    String(String),
    /// As text, so that NaN equals itself.
    Number(String),
    Boolean(bool),
    Document(String),
    Listing(Vec<String>),
    Updated(Outcome),
    /// By the rewriter.
    Refused(String),
    Failed(BackendError),
    Panicked,
}

impl From<Answer> for Reply {
    fn from(answer: Answer) -> Self {
        match answer {
            Answer::Nodes { hits, items } => Self::Nodes { hits, items },
            Answer::String(text) => Self::String(text),
            // Adding zero turns −0 into 0, as printing it would.
            Answer::Number(number) => {
                Self::Number((number + 0.0).to_string().replace("inf", "Infinity"))
            }
            Answer::Boolean(truth) => Self::Boolean(truth),
        }
    }
}

impl Reply {
    pub fn changed(changed: usize) -> Self {
        Self::Updated(Outcome { changed, ..Outcome::default() })
    }

    pub fn answer(&self) -> Option<Answer> {
        Some(match self.clone() {
            Self::Nodes { hits, items } => Answer::Nodes { hits, items },
            Self::String(text) => Answer::String(text),
            Self::Number(number) => Answer::Number(number.parse().ok()?),
            Self::Boolean(truth) => Answer::Boolean(truth),
            _ => return None,
        })
    }

    /// Whether it is what an expression that finds nothing would give.
    pub fn is_empty(&self) -> bool {
        match self {
            Self::Nodes { items, .. } => items.is_empty(),
            Self::String(text) => text.is_empty(),
            Self::Number(number) => number == "0" || number == "NaN",
            Self::Boolean(truth) => !truth,
            Self::Document(_) | Self::Listing(_) => false,
            Self::Updated(outcome) => outcome.changed == 0,
            Self::Refused(_) | Self::Failed(_) | Self::Panicked => true,
        }
    }

    /// Whether it is an error that a good request does not get.
    pub fn is_breakdown(&self) -> bool {
        match self {
            Self::Failed(BackendError::NotFound | BackendError::TooLarge) => false,
            other => matches!(other, Self::Refused(_) | Self::Failed(_) | Self::Panicked),
        }
    }

    /// Without what only the audit log gets.
    pub fn for_client(self) -> Self {
        match self {
            Self::Updated(Outcome { changed, .. }) => Self::changed(changed),
            other => other,
        }
    }
}

impl fmt::Display for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (hits, items) = match self {
            Self::Nodes { hits, items } => (hits, items),
            Self::Document(xml) => return f.write_str(xml),
            _ => return write!(f, "{self:?}"),
        };
        write!(f, "{} node(s), hits {hits:?}", items.len())?;
        for Item { kind, name, content, path } in items {
            write!(f, "\n  {kind:?}")?;
            if let Some(name) = name {
                write!(f, " {name} {{{}}}", name.name.namespace)?;
            }
            write!(f, " {content:?} {}", path.as_deref().unwrap_or_default())?;
        }
        Ok(())
    }
}
