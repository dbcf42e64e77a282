//! The commonest request, a new value for text nodes. It needs no drafts, and a database would
//! spend most of its time compiling their functions.

use xveil_rewriter::plan::{Action, NodeTest, Operation, Statement};

use super::{Request, operations};
use crate::emit::text::Focus;

impl Request<'_> {
    /// If the statements are just that: clauses that bind `$value`, `$outcome`, and `$texts` with
    /// an array of stored pieces for each target.
    pub fn text_update(&mut self, statements: &[Statement]) -> Option<String> {
        let (Statement::Apply(operation), earlier) = statements.split_last()? else { return None };
        let Operation { selected, permitted, action: Action::Update { value, .. } } = operation
        else {
            return None;
        };
        let top = Focus::top();
        if operations(earlier) > 0 || self.emitter.known(selected, &top) != NodeTest::Text {
            return None;
        }
        let clauses = self.clauses(earlier);
        let emitter = &mut self.emitter;
        Some(format!(
            "{clauses}let $selected := {}
let $texts := for $target in $selected return if ({}) then array {{ {} }} else ()
let $value := {}
let $outcome := concat(count($texts), ' ', count($selected) - count($texts), ' 0 done')
",
            emitter.nodes(selected, &top),
            emitter.guard(permitted, &Focus::knowing("$target", NodeTest::Text)),
            emitter.pieces("$target"),
            emitter.string(value, &top)
        ))
    }
}
