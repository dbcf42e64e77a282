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

/// One way to read the new text, and whether the user may make each of its edits.
pub(super) struct Judged {
    pub edits: Vec<Edit>,
    pub verdicts: Vec<Verdict>,
    /// For the edits that are allowed.
    changes: Vec<Change>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    Allowed,
    /// A text that may not be removed is allowed to lose its value.
    Emptied,
    Refused(Refusal),
}

impl Verdict {
    pub fn refusal(self) -> Option<Refusal> {
        if let Self::Refused(refusal) = self { Some(refusal) } else { None }
    }
}

impl Judged {
    /// Layout that is refused is merely left out.
    fn refusal(&self) -> Option<Refusal> {
        let mut all = self.edits.iter().zip(&self.verdicts);
        all.find_map(|(edit, verdict)| verdict.refusal().filter(|_| !edit.is_layout))
    }
}

impl Draft<'_, '_> {
    pub(super) fn save_view(
        &mut self,
        path: &DocumentPath,
        view: &View,
        text: &str,
    ) -> Result<Outcome, ServiceError> {
        let mut versions = self.versions(view, text)?;
        let judged =
            self.judge_save(path, &mut versions)?.map_err(|it| stopped(it, &versions.old))?;
        if let Some(refusal) = judged.refusal() {
            return Err(versions.refused(refusal).into());
        }
        let changed = judged.verdicts.iter().filter(|verdict| verdict.refusal().is_none()).count();
        if changed == 0 {
            return Ok(Outcome::default());
        }
        let applied = self.apply(path, &judged.changes, Mode::AllOrNothing)?;
        Ok(Outcome { changed, ..applied.map_err(|refusal| versions.refused(refusal))? })
    }

    pub(super) fn versions<'v>(
        &self,
        view: &'v View,
        text: &str,
    ) -> Result<Versions<'v>, ServiceError> {
        let new =
            Outline::read(text, &self.service.limits.text.xml).map_err(DocumentError::from)?;
        let mut old = Builder::new(text.len());
        view.write(0, |part| {
            old.push(part);
            ControlFlow::Continue(())
        });
        self.check()?;
        Ok(Versions { view, old: old.finish(), new, ids: FxHashMap::default() })
    }

    pub(super) fn judge_save(
        &mut self,
        path: &DocumentPath,
        versions: &mut Versions,
    ) -> Result<Result<Judged, Stop>, ServiceError> {
        let (rewriter, work) = (&self.service.rewriter, self.service.limits.budget.work);
        let hiding = rewriter.hiding(self.identity, path)?;
        let policy = (&hiding, &*rewriter.policy().id_attributes);
        let edits = |versions: &Versions, reading| {
            difference::between(&versions.old, &versions.new, policy, reading, work)
        };
        let usual = match edits(versions, Reading::Usual) {
            Ok(edits) => self.judge_edits(path, edits, versions)?,
            Err(stop) => return Ok(Err(stop)),
        };
        // The same text may be reached in another way, which needs other privileges.
        if usual.refusal().is_some()
            && usual.edits.iter().any(|edit| matches!(edit.action, Action::Move(..)))
        {
            for reading in [Reading::OthersMoved, Reading::NoneMoved] {
                let Ok(other) = edits(versions, reading) else { continue };
                let other = self.judge_edits(path, other, versions)?;
                if other.refusal().is_none() {
                    return Ok(Ok(other));
                }
            }
        }
        Ok(Ok(usual))
    }

    fn judge_edits(
        &mut self,
        path: &DocumentPath,
        edits: Vec<Edit>,
        versions: &mut Versions,
    ) -> Result<Judged, ServiceError> {
        // Taking all of a text away is as much a new value as a removal.
        let may_empty = |edit: &Edit, view: &Outline| {
            edit.action == Action::Delete && view.kind(edit.node) == Kind::Text
        };
        let mut choices = Vec::new();
        for edit in &edits {
            let change = versions.change(edit).ok_or_else(|| self.lost_node())?;
            let emptying = may_empty(edit, &versions.old)
                .then(|| Change { node: change.node, primitive: Primitive::Retype(String::new()) });
            choices.extend([change].into_iter().chain(emptying));
        }
        let mut choices = self.judge(path, &choices)?.into_iter().zip(choices);
        let (mut changes, mut verdicts) = (Vec::new(), Vec::new());
        for edit in &edits {
            let usual = choices.next().ok_or(ServiceError::Bug)?;
            let emptying = may_empty(edit, &versions.old).then(|| choices.next()).flatten();
            let (verdict, change) = match (usual, emptying) {
                ((None, change), _) => (Verdict::Allowed, change),
                (_, Some((None, change))) => (Verdict::Emptied, change),
                ((Some(refusal), _), _) => {
                    verdicts.push(Verdict::Refused(refusal));
                    continue;
                }
            };
            verdicts.push(verdict);
            changes.push(change);
            if let Some(node) = edit.uncovers.and_then(|text| versions.id(text)) {
                changes.push(Change { node, primitive: Primitive::DropUnshownIndentation });
            }
        }
        Ok(Judged { edits, verdicts, changes })
    }

    /// A view ends early once the budget is spent.
    fn lost_node(&self) -> ServiceError {
        self.check().err().unwrap_or(ServiceError::Bug)
    }
}

pub(super) fn stopped(stop: Stop, view: &Outline) -> ServiceError {
    match stop {
        Stop::Ambiguous(node, doubt) => {
            DocumentError::Ambiguous { node: view.path(node), doubt }.into()
        }
        Stop::UnboundType(node) => DocumentError::Unfit(format!(
            "the value of {} needs a namespace that the stored element does not declare",
            view.path(node)
        ))
        .into(),
        Stop::OverBudget => BackendError::OverBudget.into(),
    }
}

/// The view, and the outlines of it and of the new text.
pub(super) struct Versions<'a> {
    view: &'a View,
    pub old: Outline,
    pub new: Outline,
    /// The view's ids for the nodes of `old`, as far as they have been needed.
    ids: FxHashMap<Index, u32>,
}

impl Versions<'_> {
    fn change(&mut self, edit: &Edit) -> Option<Change> {
        let new = &self.new;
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

    pub fn refused(&self, refusal: Refusal) -> DocumentError {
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
