//! The edits that one XUpdate operation makes.

use xveil_rewriter::plan::{Action, Operation};
use xveil_xml::QName;

use super::content::{Attribute, Copies, Fragment};
use super::edit::{Editor, Insertion, attribute_named};
use crate::eval::{Check, Focus, Need, Node, Run};
use crate::tree::Kind;

/// An operation's targets, and what all of them get.
#[derive(Default)]
pub(super) struct Prepared {
    pub selected: usize,
    targets: Vec<Node>,
    content: Fragment,
    attributes: Vec<Attribute>,
    value: String,
}

impl Prepared {
    pub fn new<'a>(run: &Run<'a>, operation: &'a Operation, copies: &Copies) -> Self {
        let top = &Focus::default();
        let mut targets = run.nodes(&operation.selected, Need::ALL).collect(run, top);
        let (selected, permitted) = (targets.len(), Check::new(&operation.permitted));
        targets.retain(|&node| node.namespace == 0 && permitted.passes(run, node));
        let mut prepared = Self { selected, targets, ..Self::default() };
        let (content, value) = match &operation.action {
            _ if prepared.targets.is_empty() => return prepared,
            Action::Remove | Action::Rename(_) => return prepared,
            Action::Update { content, value, .. } | Action::Replace { content, value } => {
                (content, Some(value))
            }
            Action::Append { content, .. }
            | Action::InsertBefore(content)
            | Action::InsertAfter(content) => (content, None),
        };
        (prepared.attributes, prepared.content) = Fragment::built(run, content, copies);
        if let Some(value) = value {
            prepared.value = run.string(value)(run, top).into_owned();
        }
        prepared
    }
}

impl<'a, 'c> Editor<'_, 'a, 'c> {
    /// Gives the number of targets that were not skipped.
    pub fn operate<'p: 'a + 'c>(&mut self, action: &'p Action, prepared: &'c Prepared) -> usize {
        let (run, targets) = (self.run, &prepared.targets);
        let paid = targets.iter().copied().take_while(|_| run.meter.spend(16).is_continue());
        match action {
            Action::Rename(name) => paid.filter(|&node| self.rename(node, name, targets)).count(),
            Action::Append { before, attribute_writable, .. } => {
                let next = before.as_ref().map(|step| run.step(step));
                let writable = Check::new(attribute_writable);
                let next = |node: Node| next.as_ref()?.first(run, &node.into());
                paid.filter(|&node| self.append(node, next(node), prepared, &writable)).count()
            }
            _ => paid.map(|node| self.edit(action, node, prepared)).count(),
        }
    }

    /// For the actions that fit every permitted target.
    fn edit(&mut self, action: &Action, node: Node, prepared: &'c Prepared) {
        let (kind, content) = (self.run.kind(node), Insertion::New(&prepared.content));
        match action {
            Action::Update { indentation_goes, .. } if kind == Kind::Element => {
                self.replace_children(node, content, *indentation_goes);
            }
            Action::Update { .. } => self.set_value(node, &prepared.value),
            Action::Replace { .. } if kind == Kind::Attribute => {
                self.set_value(node, &prepared.value);
            }
            Action::Replace { .. } => {
                self.at(node).before.push(content);
                self.remove(node);
            }
            Action::InsertBefore(_) => self.at(node).before.push(content),
            Action::InsertAfter(_) => self.insert_after(node, content),
            _ => self.remove(node),
        }
    }

    fn rename(&mut self, node: Node, name: &'c QName, targets: &[Node]) -> bool {
        let run = self.run;
        if run.kind(node) == Kind::Attribute {
            let element = node.at(run.tree(node).parent(node.id));
            let attributes = run.tree(node).attributes(element.id);
            let place = |id| targets.partition_point(|&target| target < node.at(id));
            if place(attributes.end) - place(attributes.start) > 1 {
                return false;
            }
            if let Some(holder) = attribute_named(run, element, name).filter(|&it| it != node) {
                if run.shows(holder) {
                    return false;
                }
                self.dropped_attributes += 1;
                self.at(node).removed = true;
                return true;
            }
        }
        self.at(node).name = Some(name);
        true
    }

    fn append(
        &mut self,
        element: Node,
        next: Option<Node>,
        prepared: &'c Prepared,
        writable: &Check<'a>,
    ) -> bool {
        let run = self.run;
        let holders =
            prepared.attributes.iter().map(|(name, _)| attribute_named(run, element, name));
        let holders: Vec<_> = holders.collect();
        let is_protected = |&holder: &Node| run.shows(holder) && !writable.passes(run, holder);
        if holders.iter().flatten().any(is_protected) {
            return false;
        }
        let _ = run.meter.keep(size_of_val(&*holders));
        for (attribute, holder) in prepared.attributes.iter().zip(holders) {
            match holder {
                Some(holder) if run.shows(holder) => self.set_value(holder, &attribute.1),
                Some(_) => self.dropped_attributes += 1,
                None => self.at(element).attributes.push(attribute),
            }
        }
        self.insert(element, next, Insertion::New(&prepared.content));
        true
    }
}
