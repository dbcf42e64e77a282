//! An update request on BaseX, whose changes wait in `$progress` for the next statement, or for
//! the end of the query.

use std::sync::LazyLock;
use std::time::Duration;

use xveil_rewriter::plan::Statement;

use crate::update::{Library, Request, Sequel, Updates};

static LIBRARY: LazyLock<Library> = LazyLock::new(|| Library::new(include_str!("update.xq")));

pub(crate) struct BasexUpdates;

impl Updates for BasexUpdates {
    fn library(&self) -> &'static Library {
        &LIBRARY
    }

    fn body(&self, request: &mut Request, statements: &[Statement], _: Duration) -> String {
        let opening = self.begin_trial(request);
        format!(
            "{opening}return if (empty($visible)) then update:output('missing') else
let $progress := {}
return (u:commit($visible, $progress), update:output(u:outcome($progress?counts)))",
            request.block(statements)
        )
    }

    /// A request is a trial until `u:commit`.
    fn begin_trial(&self, request: &mut Request) -> String {
        request.sequel = Some(Sequel {
            progress: "u:deferred($progress, $counts, $changes)".to_owned(),
            next_state: |request| {
                let enter = request.emitter.enter_copies("$progress?versions?document", "$paths");
                format!("let $progress := u:settled($progress)\n{enter}\n")
            },
        });
        let emitter = &mut request.emitter;
        let (stored, enter) = (emitter.stored_documents(), emitter.enter_stored());
        format!(
            "let $stored := {stored}
{enter}let $visible := $documents
let $paths := for $document in $visible return {}
let $progress := map {{ 'versions': $visible ! map {{ 'document': . }} }}
",
            emitter.path("$document")
        )
    }
}
