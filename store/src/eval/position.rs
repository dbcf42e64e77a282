//! Predicates that count positions.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use xveil_rewriter::plan::{Arithmetic, Bool, Comparison, Num, Numbers, Predicate};

use super::probe::leading_tests;
use super::shortlist::Shortlist;
use super::uses::{Expression, Uses};
use super::{Compiled, Focus, Node, Run, Sink};
use crate::budget::{Flow, GO, stop_if};

/// One predicate that counts positions, and the tests after it.
pub(super) struct Stage<'a> {
    wanted: Wanted<'a>,
    filters: Vec<Compiled<'a, bool>>,
}

enum Wanted<'a> {
    At(usize),
    /// The node so many before the last.
    BeforeLast(usize),
    Passing {
        test: Compiled<'a, bool>,
        /// Comparisons of the position that the test implies, the same for all nodes.
        bounds: Vec<(Comparison, Compiled<'a, f64>)>,
        needs_size: bool,
    },
}

/// Nodes in the order of their positions.
pub(super) enum Sequence<'s> {
    Forward(&'s dyn Fn(Sink) -> Flow),
    /// From the last one on. Only for a stage that [`Stage::counts_from_end`].
    Backward(&'s dyn Fn(Sink) -> Flow),
    Listed(&'s Shortlist),
}

impl Sequence<'_> {
    fn each(&self, sink: Sink) -> Flow {
        match self {
            Self::Forward(each) | Self::Backward(each) => each(sink),
            Self::Listed(list) => {
                (1..=list.len()).try_for_each(|at| sink(list.node(list.index(at))))
            }
        }
    }
}

/// Gives the nodes that pass all stages, in the order of their positions.
pub(super) fn select<'a>(run: &Run<'a>, stages: &[Stage<'a>], from: &Sequence, sink: Sink) -> Flow {
    match stages {
        [] => from.each(sink),
        [only] => only.apply(run, from, sink),
        [earlier @ .., last] => {
            last.apply(run, &Sequence::Forward(&|sink| select(run, earlier, from, sink)), sink)
        }
    }
}

impl<'a> Stage<'a> {
    /// How many nodes it looks at, at most.
    pub fn reach(&self) -> usize {
        if let Wanted::At(position) = self.wanted { position } else { usize::MAX }
    }

    pub fn picks_one(&self) -> bool {
        matches!(self.wanted, Wanted::At(_) | Wanted::BeforeLast(_))
    }

    pub fn counts_from_end(&self) -> bool {
        matches!(self.wanted, Wanted::BeforeLast(_))
    }

    /// The positions that may pass, among `size` nodes.
    pub fn window(&self, run: &Run<'a>, size: usize) -> RangeInclusive<usize> {
        let bounds = match &self.wanted {
            Wanted::At(position) => return *position..=size.min(*position),
            Wanted::BeforeLast(distance) => {
                let position = size.saturating_sub(*distance);
                return position.max(1)..=position;
            }
            Wanted::Passing { bounds, .. } => bounds,
        };
        let (mut first, mut last) = (1, size);
        for (comparison, bound) in bounds {
            // These conversions saturate, and give 0 for NaN.
            let bound = bound(run, &Focus { size, ..Focus::default() });
            if !matches!(comparison, Comparison::Less | Comparison::LessOrEqual) {
                first = first.max(bound as usize);
            }
            if !matches!(comparison, Comparison::Greater | Comparison::GreaterOrEqual) {
                last = last.min(bound as usize);
            }
        }
        first..=last
    }

    /// For a position in the window.
    pub fn accepts(&self, run: &Run<'a>, focus: &Focus) -> bool {
        let holds = |test: &Compiled<'a, bool>| run.meter.scoped(|| test(run, focus));
        let is_wanted =
            if let Wanted::Passing { test, .. } = &self.wanted { holds(test) } else { true };
        is_wanted && self.filters.iter().all(holds)
    }

    fn apply(&self, run: &Run<'a>, from: &Sequence, sink: Sink) -> Flow {
        let mut offer = |node, position, size| {
            run.meter.spend(1)?;
            if self.accepts(run, &Focus { node, position, size }) { sink(node) } else { GO }
        };
        match (from, &self.wanted) {
            (Sequence::Listed(list), _) => {
                let mut window = self.window(run, list.len());
                window.try_for_each(|at| offer(list.node(list.index(at)), at, list.len()))
            }
            (Sequence::Backward(each), &Wanted::BeforeLast(distance)) => {
                nth(each, distance).map_or(GO, |node| offer(node, 1, 1))
            }
            (_, &Wanted::BeforeLast(distance)) => {
                let mut latest = VecDeque::new();
                from.each(&mut |node| {
                    if latest.len() > distance {
                        latest.pop_front();
                    }
                    latest.push_back(node);
                    GO
                })?;
                latest
                    .front()
                    .filter(|_| latest.len() > distance)
                    .map_or(GO, |&node| offer(node, 1, 1))
            }
            (_, Wanted::Passing { needs_size: true, .. }) => {
                let mut nodes = Vec::new();
                from.each(&mut |node| {
                    nodes.push(node);
                    GO
                })?;
                run.meter.scoped(|| {
                    run.meter.hold(size_of_val(&*nodes))?;
                    let mut window = self.window(run, nodes.len());
                    window.try_for_each(|at| offer(nodes[at - 1], at, nodes.len()))
                })
            }
            _ => {
                let (mut position, mut flow, window) = (0, GO, self.window(run, usize::MAX));
                let _ = from.each(&mut |node| {
                    position += 1;
                    if window.contains(&position) {
                        flow = offer(node, position, 0);
                    }
                    stop_if(flow.is_break() || position >= *window.end())
                });
                flow
            }
        }
    }
}

fn nth(each: &dyn Fn(Sink) -> Flow, index: usize) -> Option<Node> {
    let (mut seen, mut found) = (0, None);
    let _ = each(&mut |node| {
        (found, seen) = ((seen == index).then_some(node), seen + 1);
        stop_if(found.is_some())
    });
    found
}

/// The `n` of `[last() - n]`.
fn distance_from_last(test: &Bool) -> Option<usize> {
    if let Bool::CompareNumbers(Comparison::Equal, left, right) = test
        && **left == Numbers::One(Num::Position)
        && let Numbers::One(Num::Arithmetic(Arithmetic::Subtract, last, distance)) = &**right
        && let (Num::Last, Num::Literal(distance)) = (&**last, &**distance)
    {
        return Some(distance.get() as usize).filter(|&whole| whole as f64 == distance.get());
    }
    None
}

impl<'a> Run<'a> {
    pub(super) fn stages(&self, mut predicates: &'a [Predicate]) -> Vec<Stage<'a>> {
        let mut stages = Vec::new();
        while let Some((first, rest)) = predicates.split_first() {
            let wanted = match first {
                Predicate::At(position) => Wanted::At(*position),
                Predicate::Last => Wanted::BeforeLast(0),
                Predicate::Positional(test) if let Some(distance) = distance_from_last(test) => {
                    Wanted::BeforeLast(distance)
                }
                Predicate::Positional(test) | Predicate::Test(test) => {
                    let mut bounds = Vec::new();
                    self.find_bounds(test, &mut bounds);
                    let needs_size = test.uses().meets(Uses::SIZE);
                    Wanted::Passing { test: self.boolean(test), bounds, needs_size }
                }
            };
            let filters: Vec<_> = leading_tests(rest).map(|test| self.boolean(test)).collect();
            predicates = &rest[filters.len()..];
            stages.push(Stage { wanted, filters });
        }
        stages
    }

    fn find_bounds(&self, test: &'a Bool, bounds: &mut Vec<(Comparison, Compiled<'a, f64>)>) {
        match test {
            Bool::And(parts) => parts.iter().for_each(|part| self.find_bounds(part, bounds)),
            Bool::CompareNumbers(comparison, left, right) => {
                let (comparison, bound) = match (&**left, &**right) {
                    (Numbers::One(Num::Position), Numbers::One(bound)) => (*comparison, bound),
                    (Numbers::One(bound), Numbers::One(Num::Position)) => {
                        (comparison.mirrored(), bound)
                    }
                    _ => return,
                };
                // The nodes of a filter may lie in several documents.
                let varies = bound.uses().meets(Uses::NODE | Uses::POSITION | Uses::DOCUMENT);
                if comparison != Comparison::NotEqual && !varies {
                    bounds.push((comparison, self.number(bound)));
                }
            }
            _ => {}
        }
    }
}
