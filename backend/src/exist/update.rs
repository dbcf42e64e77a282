//! An update request on eXist-db, whose changes are made at once.

use std::sync::LazyLock;
use std::time::Duration;

use xveil_rewriter::plan::{Action, Guard, NodeTest, Statement};
use xveil_xml::QName;

use super::repair::UNINDEXED;
use crate::update::{Library, Request, Sequel, Updates, operations};

/// How many times the time limit a request may take once it has changed something.
const OVERTIME: u32 = 10;

static LIBRARY: LazyLock<Library> = LazyLock::new(|| Library::new(include_str!("update.xq")));

pub(crate) struct ExistUpdates;

impl Updates for ExistUpdates {
    fn library(&self) -> &'static Library {
        &LIBRARY
    }

    /// eXist-db cannot undo what it did before a time limit struck. So a request of several
    /// operations is first evaluated whole on the unchanged documents, within the limit.
    fn body(&self, request: &mut Request, statements: &[Statement], time: Duration) -> String {
        let rehearsal =
            if operations(statements) > 1 { request.block(statements) } else { "()".to_owned() };
        let later_limit = (time * OVERTIME).as_millis();
        request.sequel = Some(Sequel {
            progress: format!("($progress, $counts, u:apply($changes, {later_limit}))"),
            next_state: |request| request.emitter.enter_stored(),
        });
        let performance = request.block(statements);
        let emitter = &mut request.emitter;
        let (stored, enter) = (emitter.stored_documents(), emitter.enter_stored());
        format!(
            "u:limit({}),
let $stored := {stored}
let $read-only := u:read-only($stored)
return util:exclusive-lock($stored,
if (exists({})) then '{UNINDEXED}' else
{enter}
let $progress := ()
return if (empty($documents)) then 'missing'
else if (some $document in $documents satisfies u:is-among($document, $read-only)) then 'read-only'
else let $rehearsal := {rehearsal}
return u:outcome({performance}))",
            time.as_millis(),
            emitter.call("unindexed", &["$stored"])
        )
    }

    /// Only stored nodes can be changed, so the changes are forgotten.
    fn begin_trial(&self, request: &mut Request) -> String {
        let (stored, enter) = (request.emitter.stored_documents(), request.emitter.enter_stored());
        format!("let $stored := {stored}\n{enter}let $progress := ()\n")
    }

    /// A child of the document node can be neither removed nor renamed.
    fn reach(&self, action: &Action) -> Guard {
        let is_inner = Guard::Is(NodeTest::Document).on_parent().negated();
        match action {
            Action::Remove | Action::Rename(_) => is_inner,
            Action::Update { .. } => Guard::any_of([Guard::ELEMENT, is_inner]),
            _ => Guard::TRUE,
        }
    }

    /// Text is not merged, so one text node can be stored in several pieces.
    fn stored_nodes(&self, request: &mut Request, child: &str) -> String {
        let pieces = request.emitter.call("run", &[child]);
        format!("(if (exists({child}/self::text())) then {pieces} else {child})")
    }

    fn objection(&self, name: &QName) -> Option<&'static str> {
        let is_reserved = [&name.prefix, &name.name.local].iter().any(|it| it.starts_with("xmlns"));
        is_reserved.then_some("a new name that starts with `xmlns`")
    }
}
