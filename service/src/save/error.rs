//! Why a document was not saved, created or deleted.

use xveil_policy::Privilege;
use xveil_xml::XmlError;

/// A `node` is an XPath on the user's view, or a document's path for `create` and `drop`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error, miette::Diagnostic)]
pub enum DocumentError {
    #[error("the document cannot be read as XML: {0}")]
    Malformed(String),
    #[error("{0}")]
    Unfit(String),
    #[error("the privilege `{}` is missing on {node}", privilege.name())]
    Forbidden { privilege: Privilege, node: String },
    #[error("it is not clear what has become of {node}, which may have hidden parts")]
    #[diagnostic(help("{}", doubt.help()))]
    Ambiguous { node: String, doubt: Doubt },
    #[error("the path {0} is taken")]
    Taken(String),
    #[error("the document is not as the request's condition demands")]
    #[diagnostic(help("fetch it again, and repeat the edit on that"))]
    PreconditionFailed,
}

/// Why a node of the view has no certain match in the new text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Doubt {
    EqualSibling,
    MuchChanged,
    Elsewhere,
}

impl Doubt {
    fn help(self) -> &'static str {
        match self {
            Self::EqualSibling => {
                "a sibling is equal to it: make the change with an update, which names its target"
            }
            Self::MuchChanged => {
                "it may have been edited or replaced: save the changes one at a time, or make \
                 them with an update"
            }
            Self::Elsewhere => {
                "it seems to have moved, and what is hidden would not follow: leave it in its \
                 place, or have someone move it who sees all of it"
            }
        }
    }
}

impl From<XmlError> for DocumentError {
    fn from(error: XmlError) -> Self {
        Self::Malformed(error.to_string())
    }
}
