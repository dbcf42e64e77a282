//! What the products do differently in an update.

use std::time::Duration;

use xveil_rewriter::DocumentPath;
use xveil_rewriter::plan::{Action, Guard, Statement};
use xveil_store::ParentPatch;
use xveil_xml::QName;

use super::{Library, NewValue, Request};
use crate::transport::Server;

/// A document to store with this XML, or to delete. The XML starts with `<`, and has no XML
/// declaration or DOCTYPE.
pub(crate) type Whole<'a> = (DocumentPath, Option<&'a str>);

/// What a product makes its query of. That answers `done`, `conflict`, `read-only`, or for a whole
/// document `missing`, `forbidden`, or `taken` if something else is in the way.
pub(crate) struct Commit<'a> {
    pub server: Server,
    pub time: Duration,
    /// What `$stored` must be bound to.
    pub stored: String,
    /// They need `$stored`, and bind `$is-unchanged`.
    pub condition: String,
    /// An expression for the edits, which follows those clauses.
    pub edits: Option<String>,
    pub whole: &'a [Whole<'a>],
}

pub(crate) trait Updates: Sync {
    fn library(&self) -> &'static Library;

    /// The query's body, which gives an [`UpdateReply`](super::UpdateReply). `time` is the
    /// request's time limit.
    fn body(&self, request: &mut Request, statements: &[Statement], time: Duration) -> String;

    /// Likewise.
    fn short_body(&self, request: &mut Request, new: &NewValue, time: Duration) -> String;

    /// The expression `reply` on one state of `$stored`.
    fn reading(&self, _request: &mut Request, reply: &str, _needs_indexes: bool) -> String {
        format!("({reply})")
    }

    /// The query's body. `None` if no document can have one of the paths.
    fn commit(&self, request: &mut Request, commit: &Commit) -> Option<String>;

    /// Why the product cannot make these edits of a document node, if it cannot.
    fn objection_to_document(&self, _patch: &ParentPatch) -> Option<&'static str> {
        None
    }

    /// The targets to which the product can do this. The others are skipped.
    fn reach(&self, _action: &Action) -> Guard {
        Guard::TRUE
    }

    /// The stored nodes that make up the one in the variable `child`.
    fn stored_nodes(&self, _request: &mut Request, child: &str) -> String {
        child.to_owned()
    }

    /// Why an attribute cannot get this name, if it cannot.
    fn objection(&self, _name: &QName) -> Option<&'static str> {
        None
    }
}
