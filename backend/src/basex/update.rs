//! Writes on BaseX, which makes all changes at the end of the query.

use std::sync::LazyLock;
use std::time::Duration;

use xveil_rewriter::plan::Statement;

use super::whole;
use crate::update::{Commit, Library, NewValue, Request, Updates, operations};

static LIBRARY: LazyLock<Library> = LazyLock::new(|| Library::new(include_str!("update.xq")));

pub(crate) struct BasexUpdates;

impl Updates for BasexUpdates {
    fn library(&self) -> &'static Library {
        &LIBRARY
    }

    /// No statement could see an operation's changes.
    fn body(&self, request: &mut Request, statements: &[Statement], _: Duration) -> String {
        if reads_own_changes(statements) {
            return request.emitter.refuse("a statement after an operation");
        }
        let opening = request.opening();
        request.sequel = Some("map { 'counts': $counts, 'changes': $changes }".to_owned());
        format!(
            "{opening}return if (empty($documents)) then update:output('missing') else
let $progress := {}
return (u:apply($progress?changes), update:output(u:outcome($progress?counts)))",
            request.block(statements)
        )
    }

    fn short_body(&self, request: &mut Request, new: &NewValue, _: Duration) -> String {
        let replace = "replace value of node $node with $value";
        let change = match new.is_for_attributes {
            true => replace.to_owned(),
            false => format!("if ($value eq '') then delete node $node else {replace}"),
        };
        format!(
            "{}{}return if ($is-refuted) then update:output('refuted')
else if (empty($documents)) then update:output('missing')
else (for $node in $nodes return {change}, update:output({}))",
            request.opening(),
            new.clauses,
            NewValue::OUTCOME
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
}

fn reads_own_changes(statements: &[Statement]) -> bool {
    let Some((last, earlier)) = statements.split_last() else { return false };
    operations(earlier) > 0 || matches!(last, Statement::If(_, body) if reads_own_changes(body))
}
