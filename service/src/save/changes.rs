//! Applies the difference between a view and its new text, as changes that the store judges.

use std::ops::ControlFlow;

use rustc_hash::FxHashMap;
use xveil_backend::BackendError;
use xveil_policy::Privilege;
use xveil_rewriter::{DocumentPath, Kind, Outcome};
use xveil_store::{Change, Content, Mode, Primitive, Refusal, View, Wanted, Way};

use super::DocumentError;
use super::difference::{self, Action, Builder, DOCUMENT, Edit, Index, Outline, Reading, Stop};
use crate::{Draft, ServiceError};

impl Draft<'_, '_> {
    pub(super) fn save_view(
        &mut self,
        path: &DocumentPath,
        view: &View,
        text: &str,
    ) -> Result<Outcome, ServiceError> {
        let new =
            Outline::read(text, &self.service.limits.text.xml).map_err(DocumentError::from)?;
        let mut old = Builder::new(text.len());
        view.write(0, |part| {
            old.push(part);
            ControlFlow::Continue(())
        });
        self.check()?;
        let (old, hiding) = (old.finish(), self.service.rewriter.hiding(self.identity, path)?);
        let work = self.service.limits.budget.work;
        let policy = (&hiding, &*self.service.rewriter.policy().id_attributes);
        let edits = |reading| difference::between(&old, &new, policy, reading, work);
        let mut translator = Translator { view, old: &old, new: &new, ids: FxHashMap::default() };

        let usual = edits(Reading::Usual).map_err(|stop| stopped(stop, &old))?;
        let mut judged = self.allowed(path, &usual, &mut translator)?;
        // The same text may be reached in another way, which needs other privileges.
        if usual.iter().any(|edit| matches!(edit.action, Action::Move(..))) {
            for reading in [Reading::OthersMoved, Reading::NoneMoved] {
                if judged.is_err()
                    && let Ok(other) = edits(reading)
                {
                    judged = self.allowed(path, &other, &mut translator)?.or(judged);
                }
            }
        }
        let (changes, changed) = judged?;
        if changed == 0 {
            return Ok(Outcome::default());
        }
        let applied = self.apply(path, &changes, Mode::AllOrNothing)?;
        Ok(Outcome { changed, ..applied.map_err(|refusal| translator.refused(refusal))? })
    }

    /// The changes to make, and for how many edits they stand. Layout that is refused is left out.
    fn allowed(
        &mut self,
        path: &DocumentPath,
        edits: &[Edit],
        translator: &mut Translator,
    ) -> Result<Result<(Vec<Change>, usize), DocumentError>, ServiceError> {
        let (mut choices, mut ends) = (Vec::new(), Vec::new());
        for edit in edits {
            choices.push(translator.change(edit).ok_or_else(|| self.lost_node())?);
            // Taking all of a text away is as much a new value as a removal.
            if edit.action == Action::Delete && translator.old.kind(edit.node) == Kind::Text {
                let node = translator.id(edit.node).ok_or_else(|| self.lost_node())?;
                choices.push(Change { node, primitive: Primitive::Retype(String::new()) });
            }
            ends.push(choices.len());
        }
        let refusals = self.judge(path, &choices)?;
        let (mut choices, mut start) = (choices.into_iter(), 0);
        let (mut changes, mut count) = (Vec::new(), 0);
        for (edit, end) in edits.iter().zip(ends) {
            let own = &refusals[std::mem::replace(&mut start, end)..end];
            let chosen = own.iter().position(Option::is_none);
            let offered = choices.by_ref().take(own.len()).enumerate();
            changes.extend(offered.filter(|(at, _)| Some(*at) == chosen).map(|(_, it)| it));
            if chosen.is_some() {
                count += 1;
                if let Some(node) = edit.uncovers.and_then(|text| translator.id(text)) {
                    changes.push(Change { node, primitive: Primitive::DropUnshownIndentation });
                }
            } else if let (Some(&Some(refusal)), false) = (own.first(), edit.is_layout) {
                return Ok(Err(translator.refused(refusal)));
            }
        }
        Ok(Ok((changes, count)))
    }

    /// A view ends early once the budget is spent.
    fn lost_node(&self) -> ServiceError {
        self.check().err().unwrap_or(ServiceError::Bug)
    }
}

fn stopped(stop: Stop, view: &Outline) -> ServiceError {
    match stop {
        Stop::Ambiguous(node) => DocumentError::Ambiguous { node: view.path(node) }.into(),
        Stop::UnboundType(node) => DocumentError::Unfit(format!(
            "the value of {} needs a namespace that the stored element does not declare",
            view.path(node)
        ))
        .into(),
        Stop::OverBudget => BackendError::OverBudget.into(),
    }
}

struct Translator<'a> {
    view: &'a View,
    old: &'a Outline,
    new: &'a Outline,
    /// The view's ids for the nodes of `old`, as far as they have been needed.
    ids: FxHashMap<Index, u32>,
}

impl Translator<'_> {
    fn change(&mut self, edit: &Edit) -> Option<Change> {
        let new = self.new;
        let content = |nodes: &mut dyn Iterator<Item = Index>| {
            let mut content = Content::default();
            nodes.for_each(|node| new.write(node, |part| content.push(part)));
            content
        };
        let primitive = match &edit.action {
            Action::Delete => Primitive::Delete,
            Action::SetValue(value) if self.old.kind(edit.node) == Kind::Text => {
                Primitive::Retype(value.clone())
            }
            Action::SetValue(value) => Primitive::ReplaceValue(value.clone()),
            &Action::Rename(like) => Primitive::Rename(new.name(like).to_qname()),
            &Action::Insert(place, node) => {
                Primitive::Insert(place, content(&mut [node].into_iter()))
            }
            &Action::Fill(like) => Primitive::ReplaceChildren(content(&mut new.children(like))),
            &Action::Move(place, node) => Primitive::MoveHere(place, self.id(node)?),
        };
        Some(Change { node: self.id(edit.node)?, primitive })
    }

    fn id(&mut self, node: Index) -> Option<u32> {
        if node == DOCUMENT {
            return Some(0);
        } else if !self.ids.contains_key(&node) {
            let parent = self.old.parent(node);
            let (from, mut below) = (self.id(parent)?, self.old.below(parent));
            let ways = [Way::Attributes, Way::Children];
            for way in ways.into_iter().skip(usize::from(parent == DOCUMENT)) {
                self.view.walk(from, way, Wanted::Any, |id| {
                    self.ids.extend(below.next().map(|index| (index, id)));
                    ControlFlow::Continue(())
                });
            }
        }
        self.ids.get(&node).copied()
    }

    fn refused(&self, refusal: Refusal) -> DocumentError {
        let found = self.ids.iter().find(|(_, id)| **id == refusal.node);
        let index = found.map_or(DOCUMENT, |(index, _)| *index);
        let node = self.old.path(index);
        match refusal.lacks {
            Some(privilege) => DocumentError::Forbidden { privilege, node },
            // No rule lets anyone insert beside the root element.
            None if index == DOCUMENT => {
                DocumentError::Forbidden { privilege: Privilege::Insert, node }
            }
            None => DocumentError::Unfit(format!("{node} cannot be changed in this way")),
        }
    }
}
