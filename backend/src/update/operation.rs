//! One operation: its targets, and the edits that it makes to each (see `edits.xq`).

use super::Request;
use crate::emit::text::{FALSE, Focus};
use xveil_rewriter::plan::{Action, Guard, NodeTest, Operation, Step};

impl Request<'_> {
    /// Clauses that bind `$counts` and `$changes`, and change nothing.
    pub(super) fn operation(&mut self, operation: &Operation) -> String {
        let selected = self.emitter.nodes(&operation.selected, &Focus::top());
        let permitted =
            Guard::all_of([operation.permitted.clone(), self.product.reach(&operation.action)]);
        let known = self.emitter.known(&operation.selected, &Focus::top());
        let (selected, permitted) = match known {
            // They are only counted, and BaseX 9 would count the members of their arrays.
            NodeTest::Namespace(_) => (format!("(1 to count({selected}))"), FALSE.to_owned()),
            known => (selected, self.emitter.guard(&permitted, &Focus::knowing("$target", known))),
        };
        let (shared, effect) = self.action(&operation.action);
        format!(
            "let $selected := {selected}
let $targets := for $target in $selected return if ({permitted}) then $target else ()
{shared}
let $effects := for $target in $targets return {effect}
let $counts := u:counts($selected, $effects)
let $changes := u:changes(for $effect in $effects return $effect?edits)
"
        )
    }

    fn holds(&mut self, guard: &Guard, node: &str) -> String {
        self.emitter.guard(guard, &Focus::on(node))
    }

    /// Clauses for all targets, and the effect on `$target`, which is empty if it is skipped.
    fn action(&mut self, action: &Action) -> (String, String) {
        let pieces = self.emitter.pieces("$target");
        let (shared, edits) = match action {
            Action::Remove => (String::new(), format!("u:removal({pieces})")),
            Action::InsertBefore(content) => {
                (self.content(content), "u:edit('before', $target, $content)".to_owned())
            }
            Action::InsertAfter(content) => (
                self.content(content),
                format!("u:edit('after', head(reverse({pieces})), $content)"),
            ),
            Action::Replace { content, value } => {
                let value = self.emitter.string(value, &Focus::top());
                let new = "if ($target instance of attribute()) then $value else $content";
                (
                    format!("{}\nlet $value := {value}", self.content(content)),
                    format!("u:replacement({pieces}, {new})"),
                )
            }
            Action::Update { content, value, indentation_goes } => {
                let value = self.emitter.string(value, &Focus::top());
                (
                    format!(
                        "{}\nlet $value := {value}\nlet $ids := u:ids($targets)",
                        self.content(content)
                    ),
                    self.update(&pieces, *indentation_goes),
                )
            }
            Action::Rename(name) => {
                let name = self.attribute_name(name);
                return (
                    format!("let $name := {name}\nlet $ids := u:ids($targets)"),
                    self.rename(),
                );
            }
            Action::Append { content, before, attribute_writable } => {
                let shared =
                    format!("{}\nlet $new := u:attributes($content)", self.content(content));
                return (shared, self.append(before.as_ref(), attribute_writable));
            }
        };
        (shared, format!("u:effect({edits}, 0)"))
    }

    fn update(&mut self, pieces: &str, indentation_goes: bool) -> String {
        let is_layout = if indentation_goes { Guard::Indentation } else { Guard::FALSE };
        let is_replaced = Guard::all_of([is_layout.clone().negated(), Guard::Shown]);
        let [replaced, layout] = [is_replaced, is_layout].map(|guard| {
            let (children, passes) =
                (self.emitter.children("$target"), self.holds(&guard, "$child"));
            let stored = self.product.stored_nodes(self, "$child");
            format!("(for $child in {children} return if ({passes}) then {stored} else ())")
        });
        // A child of another target goes with that one's children.
        format!(
            "
  if (not($target instance of attribute()) and u:is-among($target/.., $ids)) then ()
  else if ($target instance of element()) then u:new-children($target, {replaced}, {layout}, $content)
  else u:new-value({pieces}, $value)"
        )
    }

    fn rename(&mut self) -> String {
        let shown = self.holds(&Guard::Shown, "$other");
        format!(
            "
  if ($target instance of element()) then u:effect(u:edit('name', $target, $name), 0)
  else
    let $holder := u:others(u:holders($target/.., u:attribute($name, '')), $target)
    return
      if (some $other in u:others($target/../@*, $target) satisfies u:is-among($other, $ids)) then ()
      else if (empty($holder)) then u:effect(u:renamed-attribute($target, $name), 0)
      else for $other in $holder return if ({shown}) then () else u:effect(u:removal($target), 1)"
        )
    }

    fn append(&mut self, before: Option<&Step>, writable: &Guard) -> String {
        let next =
            before.map_or("()".into(), |step| self.emitter.step(step, &Focus::on("$target")));
        let shown = self.holds(&Guard::Shown, "$holder");
        let protected = Guard::all_of([Guard::Shown, writable.clone().negated()]);
        let protected = self.holds(&protected, "$holder");
        format!(
            "
  let $holders := u:holders($target, $new)
  let $hidden := for $holder in $holders return if ({shown}) then () else $holder
  return
    if (some $holder in $holders satisfies {protected}) then ()
    else u:effect((
      u:added-attributes($target, $new, $hidden),
      u:insertion($target, {next}, u:children($content))
    ), count($hidden))"
        )
    }
}
