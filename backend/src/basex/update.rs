//! An update request on BaseX, whose changes wait for the end of the query.

use xveil_rewriter::plan::Statement;

use crate::update::Request;

impl Request<'_> {
    pub(crate) fn for_basex(&mut self, statements: &[Statement]) -> String {
        let (stored, enter) = (self.emitter.stored_documents(), self.emitter.enter_stored());
        let path = self.emitter.path("$document");
        format!(
            "let $stored := {stored}
{enter}let $visible := $documents
let $paths := for $document in $visible return {path}
let $progress := map {{ 'versions': $visible ! map {{ 'document': . }} }}
return if (empty($visible)) then update:output('missing') else
let $progress := {}
return (u:commit($visible, $progress), update:output(u:outcome($progress?counts)))",
            self.block(statements)
        )
    }
}
