//! Keeps the sideways axes linear. When a step has walked the same siblings, or the same document,
//! for long enough, it lists the nodes there that pass it. Each context then takes a slice.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use rustc_hash::FxHashMap;
use xveil_rewriter::plan::Axis;

use super::axis::{Members, Span, is_reverse};
use super::step::Step;
use super::{Node, Run, Sink};
use crate::budget::{Flow, GO};
use crate::tree::{DOCUMENT, Id};

/// A walk of no more steps than this is as cheap as a look in a list.
const SHORT_WALK: u64 = 48;

/// By the parent of the siblings, or by the document node.
#[derive(Default)]
pub(super) struct Shortlists(RefCell<FxHashMap<(u32, Id), State>>);

enum State {
    Walked(u64),
    Listed(Rc<[Id]>),
}

/// The nodes on an axis that pass a step's filters.
pub(super) struct Shortlist {
    /// The parent or document node of the whole list.
    pub group: Node,
    pub ids: Rc<[Id]>,
    range: Range<usize>,
    /// The indexes in `range` of the context's ancestors, descending. They do not precede it.
    holes: Vec<usize>,
    reverse: bool,
}

impl Shortlist {
    pub fn len(&self) -> usize {
        self.range.len() - self.holes.len()
    }

    /// Where in `ids` the node at a position is.
    pub fn index(&self, position: usize) -> usize {
        if !self.reverse {
            return self.range.start + position - 1;
        }
        let skip = |index, &hole: &usize| index - usize::from(hole >= index);
        self.holes.iter().fold(self.range.end - position, skip)
    }

    /// The position of the node at an index in the range, unless it is a hole.
    pub fn position(&self, index: usize) -> Option<usize> {
        if !self.reverse {
            return Some(index - self.range.start + 1);
        }
        let nearer_holes = self.holes.binary_search_by(|hole| index.cmp(hole)).err()?;
        Some(self.range.end - index - nearer_holes)
    }

    pub fn node(&self, index: usize) -> Node {
        self.group.at(self.ids[index])
    }

    /// In document order, or backward.
    pub fn each(&self, run: &Run, backward: bool, sink: Sink) -> Flow {
        let give = |index| {
            run.meter.spend(1)?;
            if self.position(index).is_some() { sink(self.node(index)) } else { GO }
        };
        let mut indexes = self.range.clone();
        if backward { indexes.rev().try_for_each(give) } else { indexes.try_for_each(give) }
    }
}

impl<'a> Step<'a> {
    fn group(&self, run: &Run, context: Node) -> Option<Node> {
        match self.axis {
            Axis::Following | Axis::Preceding => Some(context.at(DOCUMENT)),
            // `../item` asks for the same children again and again.
            Axis::Child => Some(context).filter(|_| run.kind(context).is_parent()),
            Axis::FollowingSibling | Axis::PrecedingSibling => run.parent(context),
            _ => None,
        }
    }

    /// Runs a walk from `context`, and notes what a list would have saved.
    pub fn counting_waste(&self, run: &Run, context: Node, walk: impl FnOnce() -> Flow) -> Flow {
        let before = run.meter.used();
        let flow = walk();
        let waste = (run.meter.used() - before).saturating_sub(SHORT_WALK);
        if waste > 0
            && let Some(group) = self.group(run, context)
        {
            // One walk alone never makes a list worth while.
            let waste = waste.min(u64::from(run.end(group) - group.id));
            let mut lists = self.shortlists.0.borrow_mut();
            if self.axis == Axis::Child && !lists.contains_key(&(group.document, group.id)) {
                lists.clear();
            }
            if let State::Walked(steps) =
                lists.entry((group.document, group.id)).or_insert(State::Walked(0))
            {
                *steps += waste;
            }
        }
        flow
    }

    #[inline]
    pub fn shortlist(&self, run: &Run<'a>, context: Node) -> Option<Shortlist> {
        if self.shortlists.0.borrow().is_empty() { None } else { self.slice(run, context) }
    }

    fn slice(&self, run: &Run<'a>, context: Node) -> Option<Shortlist> {
        let (tree, group) = (run.tree(context), self.group(run, context)?);
        let ids = self.list(run, group)?;
        let span = Span::of(tree, self.axis, context)?;
        let place = |bound: Id| ids.partition_point(|&id| id < bound);
        let range = place(span.ids.start)..place(span.ids.end);
        let mut holes = Vec::new();
        if self.axis == Axis::Preceding {
            let above = std::iter::successors(run.parent(context), |&node| run.parent(node));
            let above = above.take_while(|_| run.meter.spend(4).is_continue());
            holes.extend(above.filter_map(|node| ids[..range.end].binary_search(&node.id).ok()));
        }
        Some(Shortlist { group, ids, range, holes, reverse: is_reverse(self.axis) })
    }

    fn list(&self, run: &Run<'a>, group: Node) -> Option<Rc<[Id]>> {
        let (tree, key) = (run.tree(group), (group.document, group.id));
        match self.shortlists.0.borrow().get(&key)? {
            State::Listed(ids) => return Some(Rc::clone(ids)),
            State::Walked(steps) if *steps <= u64::from(run.end(group) - group.id) => return None,
            State::Walked(_) => {}
        }
        let members = match self.axis {
            Axis::Following | Axis::Preceding => Members::EndingBy(tree.len()),
            _ => Members::ChildrenOf(group.id),
        };
        let (span, mut ids) = (Span { ids: tree.content(group.id), members }, Vec::new());
        let _ = self.along(run, group, span, &self.own_guides, false, &mut |node| {
            ids.push(node.id);
            run.meter.keep(size_of::<Id>())
        });
        let ids = Rc::<[Id]>::from(ids);
        self.shortlists.0.borrow_mut().insert(key, State::Listed(Rc::clone(&ids)));
        Some(ids)
    }
}
