//! Asks the value index so that a guess at a hidden value tells nothing.
//!
//! Values that the view hides by names alone are never touched. Those that a condition hides are
//! sifted out, once for each request and without counting the work, before anything is decided by
//! how many were found.

use std::borrow::Cow;
use std::cell::RefCell;
use std::sync::LazyLock;

use rustc_hash::FxHashMap;
use xveil_policy::RESTRICTED;
use xveil_rewriter::plan::Guard;

use super::verdict::Verdict;
use super::{Node, Run};
use crate::tree::{Class, DOCUMENT, Exposure, Id, Look, NameId, Vocabulary, value_key};

/// A node is in the view, with its own label.
pub(super) static EXPOSED: LazyLock<Guard> =
    LazyLock::new(|| Guard::All([Guard::Reachable, Guard::Shown, Guard::Readable].into()));

/// Where a look-up searches.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Among {
    /// For a request's own expressions.
    View,
    /// For a rule's.
    Source,
}

/// The elements or attributes whose values a look-up is about.
#[derive(Clone, Copy)]
pub(super) struct Holders<'h> {
    pub names: &'h [NameId],
    /// The names of their nearest ancestors, from the parent up, as far as they are known.
    pub above: &'h [Option<NameId>],
}

impl<'h> Holders<'h> {
    pub fn anywhere(names: &'h [NameId]) -> Self {
        Self { names, above: &[] }
    }

    /// Whether the attributes of a class, or the parents of its text nodes, may be among them.
    #[inline]
    fn may_have(self, class: Class, vocabulary: &Vocabulary) -> bool {
        let own = 1 + usize::from(vocabulary.kind(class).is_text());
        let mut ancestors = vocabulary.lineage(class).skip(own);
        self.above.iter().all(|wanted| {
            let name = ancestors.next().map(|class| vocabulary.name(class));
            name.is_some() && (wanted.is_none() || *wanted == name)
        })
    }
}

/// Nodes in any order, perhaps with repeats. Most are slices of an index.
#[derive(Default)]
pub(super) struct Found<'a> {
    parts: Vec<Cow<'a, [Id]>>,
    len: usize,
}

impl<'a> Found<'a> {
    pub fn of(ids: impl Into<Cow<'a, [Id]>>) -> Self {
        let mut found = Self::default();
        found.push(ids.into());
        found
    }

    fn push(&mut self, ids: Cow<'a, [Id]>) {
        self.len += ids.len();
        self.parts.extend((!ids.is_empty()).then_some(ids));
    }

    pub fn and(mut self, more: Self) -> Self {
        more.parts.into_iter().for_each(|part| self.push(part));
        self
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn iter(&self) -> impl Iterator<Item = Id> {
        self.parts.iter().flat_map(|part| part.iter().copied())
    }

    pub fn sorted(mut self) -> Vec<Id> {
        let mut ids = self.parts.pop().unwrap_or_default().into_owned();
        self.parts.iter().for_each(|part| ids.extend_from_slice(part));
        ids.sort_unstable();
        ids
    }
}

/// The buckets that a request has sifted so far, by document, name and bucket. It is right for
/// one view, and only while a document stays as it is.
#[derive(Default)]
pub(crate) struct Sifted(RefCell<FxHashMap<(u32, NameId, u32), Sifting>>);

impl Sifted {
    pub fn forget(&mut self, document: u32) {
        self.0.get_mut().retain(|&(of, ..), _| of != document);
    }
}

#[derive(Default)]
struct Sifting {
    exposed: Vec<Id>,
    done: usize,
}

/// `None` for the values that a view can give to nodes that store another.
pub(super) fn string_key(value: &str) -> Option<u64> {
    (!matches!(value, "" | RESTRICTED)).then(|| value_key(value))
}

impl<'a> Run<'a> {
    /// At least those of the holders, in the document of `any`, whose value has one of the
    /// keys. `None` if that would be more than `most`.
    pub(super) fn look_up(
        &self,
        among: Among,
        any: Node,
        (holders, keys): (Holders, &[u64]),
        most: usize,
    ) -> Option<Found<'a>> {
        let (tree, mut found) = (self.tree(any), Found::default());
        for &name in holders.names {
            let Some(index) = tree.valued(name, self.vocabulary, self.meter) else { continue };
            found.push(index.complex().into());
            self.meter.spend(1 + index.shelves().len() / 4).continue_value()?;
            let shelves = index.shelves().iter();
            for shelf in shelves.filter(|shelf| holders.may_have(shelf.class, self.vocabulary)) {
                let exposure = match among {
                    Among::View => self.exposure(shelf.class),
                    Among::Source => Exposure::Always,
                };
                for &key in keys.iter().take_while(|_| exposure != Exposure::Never) {
                    self.meter.spend(1).continue_value()?;
                    let (room, bucket) = (most.checked_sub(found.len)?, shelf.bucket(key));
                    found.push(match exposure {
                        Exposure::Always => index.nodes(bucket).into(),
                        _ => self.sift(any, (name, bucket), index.nodes(bucket), room)?.into(),
                    });
                }
            }
        }
        (found.len <= most).then_some(found)
    }

    /// Those of a bucket's `ids` whose value the view shows, unless they are more than `most`.
    fn sift(
        &self,
        any: Node,
        (name, bucket): (NameId, u32),
        ids: &[Id],
        most: usize,
    ) -> Option<Vec<Id>> {
        // Conditions look among the source, so none of them comes here meanwhile.
        let mut known = self.sifted().0.borrow_mut();
        let Sifting { exposed, done } = known.entry((any.document, name, bucket)).or_default();
        self.meter.uncounted(|| {
            while let Some(&id) = ids.get(*done).filter(|_| exposed.len() <= most) {
                self.meter.spend(1).continue_value()?;
                let holder = any.at(self.tree(any).value_holder(id));
                exposed.extend(self.is_exposed(holder, DOCUMENT).then_some(id));
                *done += 1;
            }
            (exposed.len() <= most).then(|| exposed.clone())
        })
    }

    /// What the names on their path tell of whether the nodes of a class are [`EXPOSED`].
    #[inline]
    pub(super) fn exposure(&self, class: Class) -> Exposure {
        self.looks().exposure(class).unwrap_or_else(|| {
            let exposure = match self.exposed.verdict(self, class) {
                Verdict::Known(true) => Exposure::Always,
                Verdict::Known(false) => Exposure::Never,
                Verdict::Open(_) => Exposure::Depends,
            };
            if !self.meter.has_failed() {
                self.looks().set_exposure(class, exposure);
            }
            exposure
        })
    }

    /// Whether a node is [`EXPOSED`], given that `top`, which is or lies above it, is in the view.
    #[inline]
    pub(super) fn is_exposed(&self, node: Node, top: Id) -> bool {
        match self.exposure(self.tree(node).class(node.id)) {
            Exposure::Depends => self.is_in_view(node, top) && self.look(node) == Look::Readable,
            known => known == Exposure::Always,
        }
    }

    /// Given that `top`, which is or lies above the node, is in the view.
    pub(super) fn is_in_view(&self, node: Node, top: Id) -> bool {
        let (tree, look) = (self.tree(node), self.look_in(node));
        let upward = std::iter::successors(Some(node.id), |&id| Some(tree.parent(id)));
        let is_shown = |id| self.meter.spend(1).is_continue() && look(id) != Look::Hidden;
        self.meter.uncounted(|| upward.take_while(|&id| id > top).all(is_shown))
    }
}
