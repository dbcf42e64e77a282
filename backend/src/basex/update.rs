//! An update request on BaseX, whose changes wait in `$progress` for the next statement, or for
//! the end of the query.

use std::sync::LazyLock;
use std::time::Duration;

use xveil_rewriter::plan::Statement;

use super::whole;
use crate::computed::Commit;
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

    fn commit(&self, _: &mut Request, commit: &Commit) -> Option<String> {
        let Commit { server, stored, condition, edits, .. } = commit;
        let each = commit.whole.iter().map(|document| whole::change(server, document));
        let (obstacles, mut changes): (Vec<_>, Vec<_>) = each.collect::<Option<_>>()?;
        changes.extend(edits.as_ref().map(|edits| format!("u:apply(u:changes({edits}))")));
        Some(format!(
            "let $stored := {stored}
{condition}let $obstacles := ({})
return if (not($is-unchanged)) then update:output('conflict')
else if (exists($obstacles)) then update:output(head($obstacles))
else ({}, update:output('done'))",
            obstacles.join(", "),
            changes.join(", ")
        ))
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
