//! The commonest request: a new value for attributes, or for text that is its parent's only child.
//! That needs no drafts and no merging of text, whose functions a database takes longer to compile
//! than to make the change. The query checks that its targets are such, and else is refuted.

use xveil_rewriter::plan::node_tests::{ATTRIBUTE, ELEMENT, kind_of};
use xveil_rewriter::plan::{Action, Axis, Bool, Content, Guard, NodeTest, Nodes, Operation};
use xveil_rewriter::plan::{Statement, Step, Str, View};

use super::{Request, operations};
use crate::emit::text::Focus;

/// Clauses that bind `$is-refuted`, `$value`, `$nodes` that take it, and `$selected`.
pub(crate) struct NewValue {
    pub clauses: String,
    pub is_for_attributes: bool,
    /// What the root elements are likely to pass.
    pub root: Option<NodeTest>,
}

impl NewValue {
    pub const OUTCOME: &str =
        "concat(count($nodes), ' ', count($selected) - count($nodes), ' 0 done')";
}

impl Request<'_> {
    /// If the statements are just that.
    pub(super) fn new_value(&mut self, statements: &[Statement], view: &View) -> Option<NewValue> {
        let (Statement::Apply(operation), earlier) = statements.split_last()? else { return None };
        let Operation { selected, permitted, action: Action::Update { content, value, .. } } =
            operation
        else {
            return None;
        };
        (operations(earlier) == 0).then_some(())?;
        let (earlier, top) = (self.clauses(earlier), Focus::top());
        let known = self.emitter.known(selected, &top);
        let (kind, mut value) = (kind_of(&known), value.clone());
        let (selection, permitted, node) = if kind == ATTRIBUTE {
            (self.attributes(selected), permitted.clone(), "$target")
        } else if kind == ELEMENT {
            value = plain_text(content)?;
            (self.leaves(selected, view), of_leaf(permitted, view), "$target/text()")
        } else {
            (self.only_texts(selected, view)?, of_only_text(permitted, view), "$target")
        };
        let permitted = self.emitter.guard(&permitted, &Focus::knowing("$target", known));
        let clauses = format!(
            "{earlier}{selection}
let $nodes := for $target in $selected return if ({permitted}) then {node} else ()
let $value := {}\n",
            self.emitter.string(&value, &top)
        );
        let root = view.root.passed_when(true).or(first_child_test(selected)).cloned();
        Some(NewValue { clauses, is_for_attributes: kind == ATTRIBUTE, root })
    }

    /// Beside an attribute with the prefix `xml`, an edit can be awkward.
    fn attributes(&mut self, selected: &Nodes) -> String {
        format!(
            "let $selected := {}
let $is-refuted := some $it in $selected satisfies
  (some $other in $it/../@* satisfies starts-with(name($other), 'xml:'))",
            self.emitter.nodes(selected, &Focus::top())
        )
    }

    fn leaves(&mut self, selected: &Nodes, view: &View) -> String {
        format!(
            "let $selected := {}
let $is-refuted := some $it in $selected satisfies
  (if (count($it/node()) eq 1) then not(some $text in $it/text() satisfies {}) else true())",
            self.emitter.nodes(selected, &Focus::top()),
            self.emitter.guard(&view.shown.text, &Focus::knowing("$text", NodeTest::Text))
        )
    }

    fn only_texts(&mut self, selected: &Nodes, view: &View) -> Option<String> {
        let Nodes::Path(start, steps) = selected else { return None };
        let (last, above) = steps.split_last()?;
        let is_plain = last.axis == Axis::Child && last.predicates.is_empty();
        (is_plain && last.test == NodeTest::Text).then_some(())?;
        let parents = above.iter().cloned().fold(Nodes::clone(start), Nodes::then);
        (kind_of(&self.emitter.known(&parents, &Focus::top())) == ELEMENT).then_some(())?;
        let shown = of_only_text(&last.guard, view);
        Some(format!(
            "let $parents := {}
let $is-refuted := some $it in $parents satisfies count($it/node()) gt 1
let $selected := for $it in $parents for $text in $it/text() return if ({}) then $text else ()",
            self.emitter.nodes(&parents, &Focus::top()),
            self.emitter.guard(&shown, &Focus::knowing("$text", NodeTest::Text))
        ))
    }
}

fn first_child_test(nodes: &Nodes) -> Option<&NodeTest> {
    let Nodes::Path(_, steps) = nodes else { return None };
    steps.first().filter(|step| step.axis == Axis::Child).map(|step| &step.test)
}

fn plain_text(content: &[Content]) -> Option<Str> {
    match content {
        [] => Some(Str::Literal(String::new())),
        [Content::Text(text)] => Some(text.clone()),
        _ => None,
    }
}

/// The guard with `part` applied to what its operators join.
fn mapped(guard: &Guard, part: &dyn Fn(&Guard) -> Guard) -> Guard {
    match guard {
        Guard::Not(inner) => mapped(inner, part).negated(),
        Guard::All(parts) => Guard::all_of(parts.iter().map(|it| mapped(it, part))),
        Guard::Any(parts) => Guard::any_of(parts.iter().map(|it| mapped(it, part))),
        other => part(other),
    }
}

/// The guard on a text node without siblings.
fn of_only_text(guard: &Guard, view: &View) -> Guard {
    mapped(guard, &|part| match part {
        Guard::Is(test) => Guard::Always(matches!(test, NodeTest::Text | NodeTest::Any)),
        Guard::Indentation => Guard::FALSE,
        Guard::FirstPiece => Guard::TRUE,
        Guard::EveryPiece(inner) => of_only_text(inner, view),
        Guard::Shown => view.shown.text.clone(),
        Guard::Readable => view.readable.text.clone(),
        other => other.clone(),
    })
}

/// The guard on an element whose only child is text.
fn of_leaf(guard: &Guard, view: &View) -> Guard {
    mapped(guard, &|part| {
        if let Guard::Holds(test) = part
            && let Bool::Exists(nodes) = &**test
            && let Nodes::Path(start, steps) = &**nodes
            && let (Nodes::Context, [step]) = (&**start, &steps[..])
            && matches!((step.axis, &step.test), (Axis::Child, NodeTest::Any | NodeTest::Text))
        {
            let step = Step {
                test: NodeTest::Text,
                guard: of_only_text(&step.guard, view),
                ..step.clone()
            };
            return Guard::Holds(Bool::Exists(Nodes::Context.then(step).into()).into());
        }
        part.clone()
    })
}
