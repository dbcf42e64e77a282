//! Finds what one operation does to each stored node, before anything changes.

use std::collections::BTreeMap;

use xveil_rewriter::Outcome;
use xveil_rewriter::plan::{Action, Operation};
use xveil_xml::QName;

use super::content::{Attribute, Copies, Fragment};
use crate::eval::{Check, Focus, Need, Node, Run};
use crate::tree::{Id, Kind};

/// What becomes of one stored node. The operation has one content, one name and one value.
#[derive(Debug, Default)]
pub(super) struct Edit {
    pub content_before: bool,
    pub content_last: bool,
    pub content_after: bool,
    pub removed: bool,
    pub renamed: bool,
    pub value: Option<Source>,
    /// Indexes into [`Changes::attributes`].
    pub new_attributes: Vec<usize>,
}

/// Where a node's new value comes from.
#[derive(Clone, Copy, Debug)]
pub(super) enum Source {
    Value,
    Attribute(usize),
}

pub(super) type Edits = BTreeMap<Id, Edit>;

#[derive(Debug, Default)]
pub(super) struct Changes {
    pub content: Fragment,
    pub attributes: Vec<Attribute>,
    pub name: Option<QName>,
    pub value: String,
    /// By the index of the document in the run.
    pub edits: BTreeMap<u32, Edits>,
    pub outcome: Outcome,
}

struct Editor<'r, 'a> {
    run: &'r Run<'a>,
    changes: Changes,
}

impl Changes {
    pub fn find<'a>(run: &Run<'a>, operation: &'a Operation, copies: &Copies) -> Self {
        let top = &Focus::default();
        let mut targets = run.nodes(&operation.selected, Need::ALL).collect(run, top);
        let (selected, permitted) = (targets.len(), Check::new(&operation.permitted));
        targets.retain(|&node| node.namespace == 0 && permitted.passes(run, node));
        let mut editor = Editor { run, changes: Self::default() };
        if !targets.is_empty() {
            editor.prepare(&operation.action, copies);
        }
        let changed = editor.edit_all(&operation.action, &targets);
        let mut changes = editor.changes;
        (changes.outcome.changed, changes.outcome.skipped) = (changed, selected - changed);
        changes
    }
}

impl<'a> Editor<'_, 'a> {
    fn prepare(&mut self, action: &'a Action, copies: &Copies) {
        let (content, value) = match action {
            Action::Remove => return,
            Action::Rename(name) => return self.changes.name = Some(name.clone()),
            Action::Update { content, value, .. } | Action::Replace { content, value } => {
                (content, Some(value))
            }
            Action::Append { content, .. }
            | Action::InsertBefore(content)
            | Action::InsertAfter(content) => (content, None),
        };
        (self.changes.attributes, self.changes.content) =
            Fragment::built(self.run, content, copies);
        if let Some(value) = value {
            self.changes.value = self.run.string(value)(self.run, &Focus::default()).into_owned();
        }
    }

    /// Gives the number of targets that were not skipped.
    fn edit_all(&mut self, action: &'a Action, targets: &[Node]) -> usize {
        let run = self.run;
        let paid = targets.iter().copied().take_while(|_| run.meter.spend(16).is_continue());
        match action {
            Action::Rename(name) => paid.filter(|&node| self.rename(node, name, targets)).count(),
            Action::Append { before, attribute_writable, .. } => {
                let next = before.as_ref().map(|step| run.step(step));
                let writable = Check::new(attribute_writable);
                let next = |node: Node| next.as_ref()?.first(run, &node.into());
                paid.filter(|&node| self.append(node, next(node), &writable)).count()
            }
            _ => paid.map(|node| self.edit(action, node)).count(),
        }
    }

    /// For the actions that fit every permitted target.
    fn edit(&mut self, action: &Action, node: Node) {
        let (run, kind) = (self.run, self.run.kind(node));
        match action {
            Action::Update { indentation_goes, .. } if kind == Kind::Element => {
                self.replace_children(node, *indentation_goes);
            }
            Action::Update { .. } => {
                self.at(node).value = Some(Source::Value);
                run.pieces(node).skip(1).for_each(|piece| self.at(piece).removed = true);
            }
            Action::Replace { .. } if kind == Kind::Attribute => {
                self.at(node).value = Some(Source::Value);
            }
            Action::InsertBefore(_) => self.at(node).content_before = true,
            Action::InsertAfter(_) => {
                self.at(run.pieces(node).last().unwrap_or(node)).content_after = true;
            }
            _ => {
                self.at(node).content_before = matches!(action, Action::Replace { .. });
                run.pieces(node).for_each(|piece| self.at(piece).removed = true);
            }
        }
    }

    fn replace_children(&mut self, element: Node, indentation_goes: bool) {
        let (run, mut first) = (self.run, None);
        for child in run.tree(element).children(element.id).map(|id| element.at(id)) {
            if run.meter.spend(1).is_break() {
                return;
            } else if indentation_goes && run.kind(child) == Kind::Indentation {
                self.at(child).removed = true;
            } else if run.shows(child) {
                self.at(child).removed = true;
                first = first.or(Some(child));
            }
        }
        self.insert(element, first);
    }

    fn rename(&mut self, node: Node, name: &QName, targets: &[Node]) -> bool {
        if self.run.kind(node) == Kind::Attribute {
            let element = node.at(self.run.tree(node).parent(node.id));
            let attributes = self.run.tree(node).attributes(element.id);
            let place = |id| targets.partition_point(|&target| target < node.at(id));
            if place(attributes.end) - place(attributes.start) > 1 {
                return false;
            }
            if let Some(holder) = self.attribute(element, name).filter(|&holder| holder != node) {
                if self.run.shows(holder) {
                    return false;
                }
                self.changes.outcome.dropped_attributes += 1;
                self.at(node).removed = true;
                return true;
            }
        }
        self.at(node).renamed = true;
        true
    }

    fn append(&mut self, element: Node, next: Option<Node>, writable: &Check<'a>) -> bool {
        let run = self.run;
        let holders = self.changes.attributes.iter().map(|(name, _)| self.attribute(element, name));
        let holders: Vec<_> = holders.collect();
        if holders
            .iter()
            .flatten()
            .any(|&holder| run.shows(holder) && !writable.passes(run, holder))
        {
            return false;
        }
        let _ = run.meter.keep(size_of_val(&*holders));
        for (index, holder) in holders.into_iter().enumerate() {
            match holder {
                Some(holder) if run.shows(holder) => {
                    self.at(holder).value = Some(Source::Attribute(index));
                }
                Some(_) => self.changes.outcome.dropped_attributes += 1,
                None => self.at(element).new_attributes.push(index),
            }
        }
        self.insert(element, next);
        true
    }

    fn attribute(&self, element: Node, name: &QName) -> Option<Node> {
        let (tree, vocabulary) = (self.run.tree(element), self.run.vocabulary);
        let name = vocabulary.find_name(Kind::Attribute, &name.name.namespace, &name.name.local)?;
        let mut attributes = tree.attributes(element.id);
        self.run.meter.spend(attributes.len()).continue_value()?;
        attributes.find(|&id| vocabulary.name(tree.class(id)) == name).map(|id| element.at(id))
    }

    fn insert(&mut self, parent: Node, next: Option<Node>) {
        match next {
            Some(next) => self.at(next).content_before = true,
            None => self.at(parent).content_last = true,
        }
    }

    fn at(&mut self, node: Node) -> &mut Edit {
        let _ = self.run.meter.keep(size_of::<Edit>());
        self.changes.edits.entry(node.document).or_default().entry(node.id).or_default()
    }
}
