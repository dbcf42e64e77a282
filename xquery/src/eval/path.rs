//! Steps, the other uses of `/` and `!`, and the operators on sets of nodes.

use std::cmp::Ordering;

use super::sink::collect;
use super::{Flow, Focus, Scope, Sink};
use crate::compile::facts::Order;
use crate::compile::ir::{Expr, Mapping, Op, Step};
use crate::model::{Id, Item, Node, NodeKind, Sequence, SequenceBuilder};
use crate::syntax::{Axis, SetOperator};
use crate::{Error, Held, Meter, Result};

/// Sorts nodes and drops those that repeat. `not_a_node` is the error for any other item.
pub(crate) fn in_document_order(
    nodes: Sequence,
    meter: &Meter,
    not_a_node: impl Fn(&Item) -> Error,
) -> Result<Sequence> {
    let (mut is_sorted, mut last) = (true, None);
    let Some(items) = nodes.as_slice() else { return Err(not_a_node(&Item::from(0_i64))) };
    meter.spend(items.len())?;
    for item in items {
        let node = item.as_node().ok_or_else(|| not_a_node(item))?;
        is_sorted &= last.replace(node).is_none_or(|last| last < node);
    }
    if is_sorted {
        return Ok(nodes);
    }
    meter.spend(items.len() * items.len().ilog2() as usize)?;
    let mut items = nodes.to_vec(meter)?;
    items.sort_by(|a, b| a.as_node().cmp(&b.as_node()));
    items.dedup_by(|a, b| a.as_node() == b.as_node());
    Ok(items.into())
}

#[cold]
fn no_start_of_step(item: &Item) -> Error {
    Error::new("XPTY0019", format!("a path cannot go on from {}", item.type_name()))
        .with_help("only nodes may stand before `/`; use `!` to map other items")
}

#[cold]
fn no_context_node(item: &Item) -> Error {
    Error::new("XPTY0020", format!("the context item is {}, and no node", item.type_name()))
}

/// Puts the results of a forward axis in order while they are found: what lies before the next
/// context node is final.
#[derive(Default)]
struct Merge {
    /// The last context node that was not passed over.
    context: Option<Node>,
    /// In its tree, the last first.
    waiting: Vec<Id>,
    found: Vec<Id>,
    held: Held,
}

impl Merge {
    /// Gives what lies before `next`, or everything.
    fn release(&mut self, next: Option<&Node>, sink: &mut dyn Sink) -> Flow {
        let Some(context) = &self.context else { return Ok(()) };
        let end = next.filter(|next| next.is_in_tree_of(context)).map(Node::id);
        while let Some(id) = self.waiting.pop_if(|id| end.is_none_or(|end| *id < end)) {
            sink.item(context.at(id).into())?;
        }
        Ok(())
    }

    fn take_found(&mut self, meter: &Meter) -> Result<()> {
        let overlaps =
            self.found.last().zip(self.waiting.last()).is_some_and(|(new, old)| new >= old);
        self.waiting.extend(self.found.drain(..).rev());
        if overlaps {
            meter.spend(self.waiting.len())?;
            self.waiting.sort_by(|a, b| b.cmp(a));
            self.waiting.dedup();
        }
        self.held.set(size_of::<Id>() * (self.waiting.capacity() + self.found.capacity()));
        Ok(())
    }
}

/// Whether the axis has nothing from `node` that it lacks from `done`, which came before it in
/// the direction of the axis.
fn is_covered(axis: Axis, node: &Node, done: &Node, meter: &Meter) -> Result<bool> {
    if !node.is_in_tree_of(done) {
        return Ok(false);
    }
    let tree = node.tree();
    let is_inside = || {
        let mut id = node.id();
        while id > done.id() {
            meter.spend(1)?;
            id = tree.parent(id).unwrap_or(0);
        }
        Ok(id == done.id())
    };
    match axis {
        Axis::Descendant => is_inside(),
        Axis::DescendantOrSelf if node.kind() != NodeKind::Attribute => is_inside(),
        Axis::Following => is_inside().map(|is_inside| !is_inside),
        Axis::Preceding => Ok(true),
        Axis::FollowingSibling | Axis::PrecedingSibling => {
            Ok(done.kind() != NodeKind::Attribute
                && tree.parent(node.id()) == tree.parent(done.id()))
        }
        _ => Ok(false),
    }
}

impl Scope<'_> {
    pub(super) fn roots(&self) -> Result<Sequence> {
        let root = |item: Item| {
            self.meter.spend(1)?;
            let root = item.as_node().ok_or_else(|| no_context_node(&item))?.root();
            match root.kind() {
                NodeKind::Document => Ok(root),
                _ => Err(Error::new("XPDY0050", "the context node is in no document").with_help(
                    "a constructed element has no document node; start from `.` or root()",
                )),
            }
        };
        self.focus.items(self.run)?.iter().map(root).collect()
    }

    pub(super) fn step(&self, step: &Step, sink: &mut dyn Sink) -> Flow {
        let not_a_node =
            if matches!(step.input.op, Op::Context) { no_context_node } else { no_start_of_step };
        let mut from_item = |item: &Item| {
            self.step_from(item.as_node().ok_or_else(|| not_a_node(item))?, step, sink)
        };
        if let (Op::Context, Focus::At { item, .. }) = (&step.input.op, self.focus) {
            return from_item(item);
        }
        let order = step.input.shape().order;
        let stays_in_order = match step.axis {
            Axis::Attribute | Axis::Itself => order >= Order::Sorted,
            Axis::Child | Axis::Descendant => order >= Order::Disjoint,
            _ => order == Order::Single,
        };
        if stays_in_order {
            if let Op::Local(slot) = step.input.op
                && let Ok(item) = self.get(slot).into_single()
            {
                return from_item(&item);
            }
            return self.each(&step.input, &mut |item: Item| from_item(&item));
        }
        if order >= Order::Sorted && !step.axis.is_reverse() {
            return self.merged(
                &mut |contexts| self.each(&step.input, contexts),
                step,
                not_a_node,
                sink,
            );
        }
        let contexts = match self.value(&step.input)?.into_single() {
            Ok(item) => return from_item(&item),
            Err(contexts) => in_document_order(contexts, self.meter, not_a_node)?,
        };
        if step.axis.is_reverse() {
            return sink.items(self.reverse_step(&contexts, step)?, self.meter);
        }
        self.merged(&mut |each| each.items(contexts.clone(), self.meter), step, not_a_node, sink)
    }

    /// The step from one node, in document order.
    #[inline]
    fn step_from(&self, node: &Node, step: &Step, sink: &mut dyn Sink) -> Flow {
        if !step.axis.is_reverse() || step.axis == Axis::Parent {
            return self.along_axis(node, step, sink);
        }
        let nodes = collect(self.meter, |sink| self.along_axis(node, step, sink))?;
        nodes.iter().rev().try_for_each(|node| sink.item(node))
    }

    /// The step from one node, in the order of its axis.
    #[inline]
    fn along_axis(&self, node: &Node, step: &Step, sink: &mut dyn Sink) -> Flow {
        let mut source = |sink: &mut dyn Sink| {
            node.select(step.axis, &step.test, self.meter, &mut |id| sink.item(node.at(id).into()))
        };
        if step.predicates.is_empty() {
            source(sink)
        } else {
            self.filter_all(&mut source, &step.predicates, sink)
        }
    }

    #[inline(never)]
    fn merged(
        &self,
        contexts: &mut dyn FnMut(&mut dyn Sink) -> Flow,
        step: &Step,
        not_a_node: fn(&Item) -> Error,
        sink: &mut dyn Sink,
    ) -> Flow {
        let mut merge = Merge::default();
        contexts(&mut |item: Item| {
            let Item::Node(node) = item else { return Err(not_a_node(&item).into()) };
            self.meter.descend()?;
            merge.release(Some(&node), sink)?;
            if let (Some(done), []) = (&merge.context, &step.predicates[..])
                && is_covered(step.axis, &node, done, self.meter)?
            {
                return Ok(());
            }
            if step.predicates.is_empty() {
                // No later context node can add to the descendants of this one.
                if step.axis == Axis::Descendant {
                    return self.along_axis(merge.context.insert(node), step, sink);
                }
                node.select::<Error>(step.axis, &step.test, self.meter, &mut |id| {
                    merge.found.push(id);
                    Ok(())
                })?;
            } else {
                self.along_axis(&node, step, &mut |item: Item| {
                    merge.found.extend(item.as_node().map(Node::id));
                    Ok(())
                })?;
            }
            merge.context = Some(node);
            Ok(merge.take_found(self.meter)?)
        })?;
        merge.release(None, sink)
    }

    #[inline(never)]
    fn reverse_step(&self, contexts: &Sequence, step: &Step) -> Result<Sequence> {
        let nodes = contexts.as_slice().unwrap_or_default().iter().filter_map(Item::as_node);
        let found = collect(self.meter, |sink| {
            if !matches!(step.axis, Axis::Preceding | Axis::PrecedingSibling)
                || !step.predicates.is_empty()
            {
                return nodes.into_iter().try_for_each(|node| self.along_axis(node, step, sink));
            }
            let mut done = None;
            for node in nodes.rev() {
                if done.map_or(Ok(false), |done| is_covered(step.axis, node, done, self.meter))? {
                    continue;
                }
                self.along_axis(done.insert(node), step, sink)?;
            }
            Ok(())
        })?;
        in_document_order(found, self.meter, no_start_of_step)
    }

    /// Evaluates `visit` with each item of the source as the focus.
    #[inline]
    fn focus_on_each(
        &self,
        mapping: &Mapping,
        mut visit: impl FnMut(&Scope, &Item) -> Flow,
    ) -> Flow {
        let mut position = 0;
        let whole = if mapping.needs_size { Some(self.value(&mapping.source)?) } else { None };
        let size = whole.as_ref().map_or(0, Sequence::len);
        let mut sink = |item: Item| {
            position += 1;
            visit(&self.at(&item, position, size), &item)
        };
        match whole {
            Some(items) => sink.items(items, self.meter),
            None => self.each(&mapping.source, &mut sink),
        }
    }

    #[inline(never)]
    pub(super) fn map(&self, mapping: &Mapping, sink: &mut dyn Sink) -> Flow {
        self.focus_on_each(mapping, |scope, _| scope.each(&mapping.body, sink))
    }

    #[inline(never)]
    pub(super) fn slash(&self, mapping: &Mapping, sink: &mut dyn Sink) -> Flow {
        let unsorted = |sink: &mut dyn Sink| {
            self.focus_on_each(mapping, |scope, item| match item {
                Item::Node(_) => scope.each(&mapping.body, sink),
                _ => Err(no_start_of_step(item).into()),
            })
        };
        let body = mapping.body.shape();
        let is_one_step = mapping.source.shape().is_single() && body.is_single();
        // New elements are in the order in which they are made.
        if body.kind.is_atomic() || is_one_step || matches!(mapping.body.op, Op::Element(_)) {
            return unsorted(sink);
        }
        let items = collect(self.meter, unsorted)?;
        if items.as_slice().unwrap_or_default().iter().all(|item| item.as_node().is_none()) {
            return sink.items(items, self.meter);
        }
        let mixed = |_: &Item| {
            Error::new("XPTY0018", "the last step of a path gives both nodes and other items")
        };
        sink.items(in_document_order(items, self.meter, mixed)?, self.meter)
    }

    #[inline(never)]
    pub(super) fn set_operation(
        &self,
        operator: SetOperator,
        left: &Expr,
        right: &Expr,
    ) -> Result<Sequence> {
        let not_a_node = |item: &Item| {
            Error::new(
                "XPTY0004",
                format!("only nodes form sets, but there is {}", item.type_name()),
            )
        };
        let left = in_document_order(self.value(left)?, self.meter, not_a_node)?;
        let right = in_document_order(self.value(right)?, self.meter, not_a_node)?;
        self.meter.fits((left.len() + right.len()) * size_of::<Item>())?;
        let (mut left, mut right) = (left.iter().peekable(), right.iter().peekable());
        let mut result = SequenceBuilder::new();
        loop {
            let order = match (left.peek(), right.peek()) {
                (Some(ours), Some(theirs)) => ours.as_node().cmp(&theirs.as_node()),
                (Some(_), None) => Ordering::Less,
                (None, Some(_)) => Ordering::Greater,
                (None, None) => return Ok(result.finish()),
            };
            let ours = left.next_if(|_| order.is_le());
            let theirs = right.next_if(|_| order.is_ge());
            let kept = match operator {
                SetOperator::Union => ours.or(theirs),
                SetOperator::Intersect => ours.and(theirs),
                SetOperator::Except => ours.filter(|_| theirs.is_none()),
            };
            kept.into_iter().for_each(|item| result.push(item));
        }
    }
}
