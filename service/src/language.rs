//! Which language a query is in.

use serde::Deserialize;
use xveil_rewriter::plan::UpdatePlan;
use xveil_rewriter::{Query, RequestError, RewriteError};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Language {
    /// XPath 1.0 if the query is valid there and means something there, else XQuery.
    #[default]
    Auto,
    XQuery,
    XPath1,
}

impl Language {
    /// An XUpdate request's plan if its expressions are XPath 1.0. If they are to be taken for
    /// XQuery, then why they were refused, if they were.
    pub fn xupdate(
        self,
        rewrite: impl FnOnce() -> Result<UpdatePlan, RewriteError>,
    ) -> Result<Result<UpdatePlan, Option<RequestError>>, RewriteError> {
        if self == Self::XQuery {
            return Ok(Err(None));
        }
        match rewrite() {
            Err(RewriteError::Request(error))
                if self == Self::Auto && !error.too_large && !error.too_deep =>
            {
                Ok(Err(Some(error)))
            }
            plan => plan.map(Ok),
        }
    }

    /// The query as XPath 1.0, or nothing if it is to be taken for XQuery.
    pub fn xpath(
        self,
        parse: impl FnOnce() -> Result<Query, RequestError>,
    ) -> Result<Option<Query>, RequestError> {
        match self {
            Self::XQuery => Ok(None),
            Self::XPath1 => parse().map(Some),
            Self::Auto => match parse() {
                Ok(query) => Ok((!query.orders_text()).then_some(query)),
                // The limits on XPath are not got round by taking it for XQuery.
                Err(error) if error.too_large || error.too_deep => Err(error),
                Err(_) => Ok(None),
            },
        }
    }
}

impl std::str::FromStr for Language {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "auto" => Ok(Self::Auto),
            "xquery" => Ok(Self::XQuery),
            "xpath1" => Ok(Self::XPath1),
            _ => Err("expected auto, xquery or xpath1"),
        }
    }
}
