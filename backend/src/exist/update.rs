//! An update request on eXist-db, whose changes are made at once.

use std::sync::LazyLock;
use std::time::Duration;

use xveil_rewriter::plan::{Action, Guard, NodeTest, Statement};
use xveil_store::{ChildPatch, ParentPatch};
use xveil_xml::QName;

use super::repair::UNINDEXED;
use super::whole::is_open;
use crate::update::{Commit, Library, NewValue, Request, Updates, operations};

/// How many times the time limit a request may take once it has changed something.
const OVERTIME: u32 = 10;

static LIBRARY: LazyLock<Library> = LazyLock::new(|| {
    Library::new(concat!(include_str!("update.xq"), "\n", include_str!("whole.xq")))
});

pub(crate) struct ExistUpdates;

impl Updates for ExistUpdates {
    fn library(&self) -> &'static Library {
        &LIBRARY
    }

    /// eXist-db cannot undo what it did before a time limit struck. So a request of several
    /// operations is first evaluated whole on the unchanged documents, within the limit.
    fn body(&self, request: &mut Request, statements: &[Statement], time: Duration) -> String {
        let is_several = operations(statements) > 1;
        let rehearsal = if is_several { request.block(statements) } else { "()".to_owned() };
        let later_limit = (time * OVERTIME).as_millis();
        request.sequel = Some(format!("($progress, $counts, u:apply($changes, {later_limit}))"));
        let outcome = format!("u:outcome({})", request.block(statements));
        locked(request, &format!("let $rehearsal := {rehearsal}\nreturn {outcome}"), None, time)
    }

    fn short_body(&self, request: &mut Request, new: &NewValue, time: Duration) -> String {
        let change = match new.is_for_attributes {
            true => "update value $node with $value",
            false => "u:set-text($node, $value)",
        };
        let change = format!(
            "{}return if ($is-refuted) then 'refuted'
else (u:limit({}), for $node in $nodes return {change}, {})",
            new.clauses,
            i64::MAX,
            NewValue::OUTCOME
        );
        locked(request, &change, new.root.as_ref(), time)
    }

    fn reading(&self, request: &mut Request, reply: &str, needs_indexes: bool) -> String {
        if !needs_indexes {
            return format!("util:shared-lock($stored, {reply})");
        }
        let unindexed = request.emitter.call("unindexed", &["$stored"]);
        let failure = request.emitter.call("fail-unindexed", &[]);
        format!("util:shared-lock($stored, if (exists({unindexed})) then {failure} else {reply})")
    }

    /// Storing and deleting take a collection's lock, so they must wait until that on the documents
    /// has ended. A claim keeps other such commits out meanwhile.
    fn commit(&self, request: &mut Request, commit: &Commit) -> Option<String> {
        let Commit { time, stored, condition, edits, whole, .. } = commit;
        let emitter = &mut request.emitter;
        let (limit, unindexed) = (time.as_secs() + 1, emitter.call("unindexed", &["$stored"]));
        let edits = edits.as_ref().map(|edits| format!("u:commit({edits}, $read-only)"));
        let locked = format!(
            "let $stored := {stored}
let $read-only := {}
return util:exclusive-lock($stored,
if (exists({unindexed})) then '{UNINDEXED}' else
{condition}return if (not($is-unchanged)) then 'conflict' else if (exists($obstacles)) then head($obstacles) else {})",
            if edits.is_some() { "u:read-only($stored)" } else { "()" },
            edits.as_deref().unwrap_or("'done'")
        );
        if whole.is_empty() {
            return Some(format!("u:limit({limit}000),\nlet $obstacles := ()\n{locked}"));
        }
        whole.iter().all(|(path, _)| is_open(path)).then_some(())?;
        let whole = whole
            .iter()
            .map(|(path, xml)| serde_json::json!({ "path": path.as_str(), "xml": xml }));
        let whole = emitter.text(&serde_json::Value::from_iter(whole).to_string());
        Some(format!(
            "u:limit({limit}000),
let $all := parse-json({whole})?*
let $unlimited := u:limit(9223372036854775807)
let $claims := u:claims(for $it in $all return $it?path)
let $reply := try {{
  if (some $claim in $claims satisfies u:is-contested($claim)) then 'conflict' else
  let $obstacles := for $it in $all
    return if (exists($it?xml)) then u:store-obstacle($it?path) else u:delete-obstacle($it?path)
  let $reply := ({locked})
  let $made := if ($reply ne 'done') then ()
    else for $it in $all return if (exists($it?xml)) then u:store($it?path, $it?xml) else u:delete($it?path)
  return $reply
}} catch * {{ u:give-up($claims), error($err:code) }}
let $given-up := u:give-up($claims)
return $reply"
        ))
    }

    fn objection_to_document(&self, patch: &ParentPatch) -> Option<&'static str> {
        let is_inside_root = |(_, child): &(usize, ChildPatch)| matches!(child, ChildPatch::Edited(root) if root.name.is_none());
        let is_possible = patch.children.iter().all(is_inside_root) && patch.last.is_empty();
        (!is_possible).then_some("a new name for the root element, or a change beside it")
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

/// A query's body that evaluates `change` under the lock, if the documents can be changed.
fn locked(request: &mut Request, change: &str, root: Option<&NodeTest>, time: Duration) -> String {
    let emitter = &mut request.emitter;
    let (stored, enter) = (emitter.stored_documents(), emitter.enter_stored());
    let mut unindexed = emitter.call("unindexed", &["$stored"]);
    // That check compiles a step for each root's name, which takes as long as a small update.
    if let Some(roots) = root.and_then(|root| emitter.named_children("$stored", root)) {
        unindexed = format!("if (count({roots}) eq count($stored)) then () else {unindexed}");
    }
    format!(
        "u:limit({}),
let $stored := {stored}
let $read-only := u:read-only($stored)
return util:exclusive-lock($stored,
if (exists({unindexed})) then '{UNINDEXED}' else
{enter}
let $progress := ()
return if (empty($documents)) then 'missing'
else if (some $document in $documents satisfies u:is-among($document, $read-only)) then 'read-only'
else {change})",
        time.as_millis()
    )
}
