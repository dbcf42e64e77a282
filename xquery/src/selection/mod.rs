//! Works out which nodes a query can touch, so that a database is asked for just those.
//!
//! This is document projection, after Marian and Siméon. Each expression is given the *routes* that
//! its nodes can come by: XPath 1.0 paths from a source of documents. Whatever reads those nodes
//! makes a route *needed*, bare or whole. The needed routes are the selections, and the query gives
//! the same result on documents that hold only their nodes and the ancestors of these.
//!
//! A condition that XPath 1.0 can express is *pushed* into the route. It stays in the query, behind
//! a call of [`SELECTED`] that keeps it from nodes of which only a part was fetched.

mod calls;
mod condition;
mod constant;
mod flwor;
mod needs;
mod paths;
mod route;
mod scope;
#[cfg(test)]
mod tests;
mod update;
mod walk;
mod window;
mod xpath;

pub use constant::Constant;

use crate::syntax::{Module, Name};

/// The namespace of the two functions that [`project`] adds to a query. No query can spell it.
pub const NAMESPACE: &str = "\0projection";
/// `selected($mark, $item)`: false for an element or document that was fetched without its content
/// and by none of the selections in [`Projection::marks`].
pub const SELECTED: &str = "selected";
/// `answer($number)`: the value of a selection in [`Projection::answers`], or nothing.
pub const ANSWER: &str = "answer";

/// A call that finds documents at a known path gets this before its function's namespace.
pub const FORESEEN: &str = "\0foreseen ";

/// What the analysis must know of the host.
pub trait Surroundings {
    /// The path of the documents that `/` starts from.
    fn context(&self) -> String;

    /// What a function does with documents. An argument is absent if it is no constant string.
    fn finds(&self, function: &Name, arguments: &[Option<&str>]) -> Option<(Finds, Source)>;

    /// Whether a host's function reads nothing of its nodes but which document they are in.
    fn only_locates(&self, function: &Name) -> bool;

    fn external(&self, variable: &Name) -> Option<Constant>;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Finds {
    /// The document at the path, if that is one.
    Document,
    /// Every document at or below the path.
    Documents,
    /// Some of them.
    SomeDocuments,
    /// Their names.
    Names,
    /// Whether there are any.
    Existence,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    Path(String),
    /// Any path that is known only while the query runs.
    Computed,
}

/// The ways of asking for less. With none, the query gets whole documents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Narrowing {
    pub paths: bool,
    /// Let the database count nodes and test for them.
    pub answers: bool,
    /// Ask for each field by itself, even where its whole record would be quicker.
    pub fields: bool,
    /// Take each record that is looked up whole, so that rules can be judged on it.
    pub records: bool,
}

impl Narrowing {
    pub const USUAL: Self = Self { paths: true, answers: true, fields: false, records: false };
    /// For an update. Its targets come with all their attributes, and so do their ancestors.
    pub const EXCERPT: Self = Self { answers: false, records: true, ..Self::USUAL };
    pub const NONE: Self = Self { paths: false, answers: false, fields: false, records: false };
}

#[derive(Clone, Debug, Default)]
pub struct Projection {
    /// Each source has at least one.
    pub selections: Vec<Selection>,
    /// The prefixes in their XPath.
    pub namespaces: Vec<(String, String)>,
    /// For each mark of [`SELECTED`], indexes of selections.
    pub marks: Vec<Vec<usize>>,
    /// For each number of [`ANSWER`], the index of its selection.
    pub answers: Vec<Option<usize>>,
    /// The paths that the answers take for those of documents.
    pub documents: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Selection {
    pub source: Source,
    /// XPath 1.0, on the view.
    pub xpath: String,
    pub wanted: Wanted,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Wanted {
    /// Nodes with their names and places, but without their content.
    Bare,
    Whole,
    /// A number or a boolean.
    Value,
    /// A boolean. If it is true the answers cannot be trusted, as the query might have failed.
    Doubt,
}

/// Gives the selections that the query needs, and prepares the query to run on them.
pub fn project(
    module: &mut Module,
    surroundings: &dyn Surroundings,
    narrowing: Narrowing,
) -> Projection {
    let mut walk = walk::Walk::new(surroundings, narrowing, &module.prolog);
    walk.module(module);
    walk.finish()
}
