//! Skips the nodes that a guard such as `doctor = $USER` will refuse, however many they are.

use std::sync::Arc;

use super::axis::{Members, Span};
use super::step::Step;
use super::verdict::Verdict;
use super::{Node, Run};
use crate::tree::{Class, Directory, Id, Kind};

/// A span with fewer ids is walked: a directory would save little.
const LARGE_SPAN: usize = 2048;

/// At least the nodes of a span that pass a step's test and guard.
pub(super) struct Admitted<'a> {
    directory: Arc<Directory>,
    wanted: &'a str,
    /// Each of them that lies in the span's range is a member and passes, unseen.
    pub is_exact: bool,
}

impl Admitted<'_> {
    pub fn ids(&self) -> &[Id] {
        self.directory.nodes(self.wanted)
    }
}

impl<'a> Step<'a> {
    /// `None` unless the nodes that may pass are of one class, and must meet an equality.
    pub(super) fn admitted(
        &self,
        run: &Run<'a>,
        context: Node,
        span: &Span,
    ) -> Option<Admitted<'a>> {
        let (guard, name, tree) = (self.guard.as_ref()?, self.test.name()?, run.tree(context));
        if span.ids.len() < LARGE_SPAN {
            return None;
        }
        let classes = self.classes.get_or_init(|| {
            let count = run.vocabulary.class_count();
            let _ = run.meter.uncounted(|| run.meter.spend(count / 8));
            let named = (0..count as Class).filter(|&class| run.vocabulary.name(class) == name);
            let may_pass =
                |&class: &Class| !matches!(guard.verdict(run, class), Verdict::Known(false));
            named.filter(may_pass).collect()
        });
        let mut possible = classes.iter().filter(|&&class| match span.members {
            Members::ChildrenOf(parent) => run.vocabulary.parent(class) == Some(tree.class(parent)),
            _ => true,
        });
        let class = *possible.next().filter(|_| possible.next().is_none())?;
        let (equality, is_all) = guard.verdict(run, class).equality()?;
        let has_all_members = run.vocabulary.kind(class) == Kind::Element
            && !matches!(span.members, Members::EndingBy(end) if end < tree.len());
        Some(Admitted {
            directory: run.directory(equality, context, (name, class))?,
            wanted: equality.wanted,
            is_exact: is_all && has_all_members,
        })
    }
}
