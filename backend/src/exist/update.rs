//! An update request on eXist-db, whose changes are made at once.

use std::time::Duration;

use xveil_rewriter::plan::Statement;

use crate::update::{Mode, Request, operations};

/// How many times the time limit a request may take on eXist-db once it has changed something.
const OVERTIME: u32 = 10;

impl Request<'_> {
    /// eXist-db cannot undo what it did before a time limit struck. So a request of several
    /// operations is first evaluated whole on the unchanged documents, within the limit.
    pub(crate) fn for_exist(&mut self, statements: &[Statement], time: Duration) -> String {
        let mut rehearsal = "()".to_owned();
        if operations(statements) > 1 {
            self.mode = Mode::Rehearsed;
            rehearsal = self.block(statements);
        }
        self.mode = Mode::Immediate(time * OVERTIME);
        let performance = self.block(statements);
        let (stored, enter) = (self.emitter.stored_documents(), self.emitter.enter_stored());
        format!(
            "u:limit({}),
let $stored := {stored}
let $read-only := u:read-only($stored)
return util:exclusive-lock($stored,
{enter}
let $progress := ()
return if (empty($documents)) then 'missing'
else if (some $document in $documents satisfies u:is-among($document, $read-only)) then 'read-only'
else let $rehearsal := {rehearsal}
return u:outcome({performance}))",
            time.as_millis()
        )
    }
}
